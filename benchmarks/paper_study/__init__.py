"""Repeats the study of Li et al. (2025), and builds docs/paper-study.md from the results.

python -m benchmarks.paper_study --help

published.csv holds Tables A3 to A5 of Li, Chen, Zhang and Li, Algorithms 18(1):4, doi:10.3390/a18010004 (CC BY 4.0).
"""
