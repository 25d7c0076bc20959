"""Repeats the study of Li et al. (2025), and builds docs/paper-study.md from the results.

python -m benchmarks.paper_study --help
"""
