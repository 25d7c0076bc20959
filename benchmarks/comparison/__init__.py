"""The optimiser against its peers. docs/benchmarks.md has the method and the commands."""
