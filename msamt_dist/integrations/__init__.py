"""Adapters through which Optuna, Ray Tune and SciPy use the search."""
