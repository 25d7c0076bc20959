from msamt_dist.runs.status import space_of

__all__ = ["space_of"]
