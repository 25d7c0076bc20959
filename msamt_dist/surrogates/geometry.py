"""Distances and scaling that the models share."""

import numpy as np


def squared_distances(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """(len(a), len(b)), by one matrix product. Centre the points first, or near ones lose their digits."""
    squared = a @ (-2 * b.T)
    squared += np.einsum("ij,ij->i", a, a)[:, None]
    squared += np.einsum("ij,ij->i", b, b)
    return np.maximum(squared, 0, out=squared)


def spread_rows(x: np.ndarray, order: np.ndarray, spacing: float, most: int) -> np.ndarray:
    """The first rows in `order`, without those that lie within `spacing` of an earlier one that is kept."""
    kept: list[int] = []
    while len(order) and len(kept) < most:
        kept.append(order[0])
        order = order[((x[order] - x[order[0]]) ** 2).sum(axis=1) > spacing**2]
    return np.array(kept, int)


class Frame:
    """Moves the samples' mean to 0 and their root-mean-square radius to 1, keeping all angles."""

    def __init__(self, x: np.ndarray) -> None:
        self.centre = x.mean(axis=0)
        self.radius = float(np.sqrt(((x - self.centre) ** 2).sum(axis=1).mean())) or 1.0

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return (x - self.centre) / self.radius
