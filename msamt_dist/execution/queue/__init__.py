"""`simulator.queue`: each evaluation is a batch job of its own. All that is Slurm's is in `slurm.py`."""
