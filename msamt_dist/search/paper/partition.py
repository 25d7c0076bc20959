"""The decision space partition (Algorithm 1, lines 5 to 18)."""

from dataclasses import dataclass

import numpy as np

from msamt_dist.search.table import OutputTable
from msamt_dist.surrogates.geometry import squared_distances

MAX_TRAINING = 500  # samples in one model: its cost is cubic in this


@dataclass(frozen=True)
class Cell:
    """The points nearer to centre `index` than to any other centre."""

    centres: np.ndarray
    index: int
    members: np.ndarray  # rows of the samples, best first
    training: np.ndarray

    def outside(self, x: np.ndarray) -> np.ndarray:
        """0 inside the region, and growing beyond its border."""
        closeness = x @ self.centres.T - 0.5 * np.einsum("ij,ij->i", self.centres, self.centres)
        return closeness.max(axis=1) - closeness[:, self.index]


def k_means(x: np.ndarray, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Lloyd's iteration from random samples: the centres, less any that lose all samples, and each sample's centre."""
    centres = x[rng.permutation(len(x))[:count]]
    labels = np.full(len(x), -1)
    for _ in range(50):
        nearest = squared_distances(x, centres).argmin(axis=1)
        if (nearest == labels).all():
            break
        used, labels = np.unique(nearest, return_inverse=True)
        members = (labels == np.arange(len(used))[:, None]).astype(float)
        centres = members @ x / members.sum(axis=1, keepdims=True)
    return centres, labels


def partition(
    table: OutputTable, count: int, fewest: int, rng: np.random.Generator, most: int = MAX_TRAINING
) -> list[Cell]:
    """Up to `count` regions, ordered by their best sample. Of over `most` samples, the best and a random draw count."""
    rows = table.order
    if len(rows) > most:
        rows = rows[np.r_[: most // 2, most // 2 + np.sort(rng.permutation(len(rows) - most // 2)[: most // 2])]]
    x = table.x[rows]
    centres, labels = k_means(x, count, rng)
    regions = []
    for index in labels[np.sort(np.unique(labels, return_index=True)[1])]:
        members = training = rows[labels == index]
        if len(members) < fewest:
            training = rows[np.argsort(((x - centres[index]) ** 2).sum(axis=1), kind="stable")[:fewest]]
        regions.append(Cell(centres, int(index), members, training))
    return regions
