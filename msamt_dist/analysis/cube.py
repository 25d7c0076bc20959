"""Samples in the unit cube: which to give a model, and on which scale."""

import numpy as np

from msamt_dist.surrogates.geometry import squared_distances


def varies(y: np.ndarray) -> bool:
    return bool(y.std() > 1e-14 * abs(y).max())


def spaced_out(x: np.ndarray, spacing: float, most: int) -> np.ndarray:
    """Row 0, then always the row farthest from those taken, while that is at least `spacing` away.

    A search crowds its best point, and a held-out sample with a twin among the others would flatter a model.
    """
    x = x - x[0]
    squares = np.einsum("ij,ij->i", x, x)
    distances, taken = np.full(len(x), np.inf), [0]
    while len(taken) < most:
        distances = np.minimum(distances, squares + squares[taken[-1]] - 2 * (x @ x[taken[-1]]))
        if distances.max() < spacing**2:
            break
        taken.append(int(distances.argmax()))
    return np.array(taken)


def usual_spacing(x: np.ndarray) -> float:
    """The distance within which three in four rows have a neighbour."""
    gaps = np.sqrt(np.partition(squared_distances(x, x), 1, axis=1)[:, 1])
    return float(np.quantile(gaps, 0.75)) or float(np.ptp(x, axis=0).max())


def nearest_apart(x: np.ndarray, spacing: float, most: int) -> np.ndarray:
    """Of the `most` rows nearest to row 0, those that lie at least `spacing` apart, by their distance from it."""
    nearest = np.argsort(np.linalg.norm(x - x[0], axis=1), kind="stable")[:most]
    return nearest[np.sort(spaced_out(x[nearest], spacing, most))]


def by_logarithm(x: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    """The unit cube with each coordinate spaced by the logarithm of a range of that high / low; 1 changes nothing."""
    growth = np.maximum(ratios - 1, 1e-12)
    return np.log1p(growth * x) / np.log1p(growth)


def offsets_by_logarithm(x: np.ndarray, ratios: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The other rows less row 0, `by_logarithm`, and the slope of each such coordinate at row 0."""
    centre = by_logarithm(x[0], ratios)
    return by_logarithm(x[1:], ratios) - centre, (by_logarithm(x[0] + 1e-8, ratios) - centre) / 1e-8
