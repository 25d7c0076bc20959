"""Problems on other people's simulators and data. `benchmarks.comparison` runs and scores them."""
