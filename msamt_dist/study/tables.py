from msamt_dist.tables.designs import read_points

__all__ = ["read_points"]
