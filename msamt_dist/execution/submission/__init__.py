"""Handing a run to a batch system: Ray Jobs or Slurm."""
