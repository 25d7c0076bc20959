"""The optimiser against its peers. docs/benchmarks.md has the method and the commands."""

import os

# Before NumPy loads: every solver gets one thread, so that CPU seconds compare and digits repeat.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
