"""What a worker runs. Nothing here imports Ray, scikit-learn or the search."""
