"""Chances of failing, on a cheap model of constraints g(u) <= 0 of independent standard normal deviations u.

Each constraint's likeliest failure point is found as by Hasofer and Lind, and Rackwitz and Fiessler. Its distance is
the first-order reliability index. Quasi-random draws around all those points, weighted by the balance heuristic (Owen
and Zhou 2000), then correct the chances for curvature, and give the chance that any constraint fails.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri
from scipy.stats import qmc

from msamt_dist.surrogates.geometry import spread_rows

FARTHEST = 7.0  # an index: the chance beyond it is 1e-12
_NEGLIGIBLE = 2.5  # beyond the least index that matters, first order serves
_WIDE = 2.5  # the standard deviation of the draws that look for failures elsewhere
_ITERATIONS = 30
_RING = 8  # points around a failure point, over which a model's error is averaged
_MOST_CENTRES = 128
_MOST_TURNED = 3000  # constraints times deviations; beyond it, a failure point keeps the direction of the first slope


class Failures(NamedTuple):
    """For each constraint. Its likeliest failure point is `distances * directions`."""

    directions: np.ndarray  # unit vectors; 0 where the scatter has no effect
    distances: np.ndarray  # negative if the nominal design fails
    slopes: np.ndarray  # of the constraint there
    chances: np.ndarray
    any_chance: float

    @property
    def points(self) -> np.ndarray:
        return self.distances[:, None] * self.directions

    @property
    def indices(self) -> np.ndarray:
        return index_of(self.chances)

    def ring(self, at: int) -> np.ndarray:
        """A constraint's likeliest failure point, and then usual ones around it."""
        return self.points[at] + np.vstack([0 * self.directions[at], sideways(self.directions[at], _RING)])


def index_of(chance: np.ndarray | float) -> np.ndarray:
    return np.clip(-ndtri(chance), -FARTHEST, FARTHEST)


@lru_cache(maxsize=8)
def normal_draws(count: int, dim: int) -> np.ndarray:
    """Always the same ones, in opposite pairs, with a variance of exactly 1. `count` is a power of 2."""
    half = ndtri(qmc.Sobol(dim, rng=0).random(count // 2).clip(1e-9, 1 - 1e-9))
    half /= np.sqrt((half**2).mean(axis=0))
    return np.stack([half, -half], axis=1).reshape(count, dim)


def sideways(direction: np.ndarray, count: int) -> np.ndarray:
    """Those draws, at right angles to a direction."""
    draws = normal_draws(count, len(direction))
    return draws - np.outer(draws @ direction, direction)


def failures(
    values: Callable[[np.ndarray], np.ndarray],
    tangent: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    dim: int,
    wanted: np.ndarray,
) -> Failures:
    """`values` gives (points, constraints). `wanted` is the index that each constraint must have, or 0."""
    level, gradients = tangent(np.zeros(dim))
    slopes = np.linalg.norm(gradients, axis=1)
    directions = gradients / (slopes[:, None] + 1e-300)
    distances = -np.clip(level, -FARTHEST * slopes, FARTHEST * slopes) / (slopes + 1e-300)
    distances[slopes == 0] = np.where(level[slopes == 0] > 0, -FARTHEST, FARTHEST)
    draws = [normal_draws(1024, dim), _WIDE * normal_draws(512, dim)]
    broken = [values(part) > 0 for part in draws]
    radii = np.where(np.vstack(broken), np.linalg.norm(np.vstack(draws), axis=1)[:, None], np.inf)
    seen = np.minimum(distances, radii.min(axis=0))
    matters = np.maximum(wanted, max(seen.min(), 1))
    near = np.flatnonzero((seen < matters + _NEGLIGIBLE) & (distances > -4) | (abs(seen) < 4) & (slopes > 0))
    if len(near) * dim > _MOST_TURNED:
        straight, near = near[seen[near] >= distances[near] - 0.5], near[seen[near] < distances[near] - 0.5]
        for _ in range(3):
            there = values(distances[straight, None] * directions[straight])[np.arange(len(straight)), straight]
            distances[straight] = np.clip(
                distances[straight] - there / (slopes[straight] + 1e-300), -FARTHEST, FARTHEST
            )
    starts = distances[:, None] * directions
    for at in near.tolist():
        if seen[at] < distances[at] - 0.5:  # the slope at the nominal design does not lead to the nearest failure
            starts[at] = np.vstack(draws)[radii[:, at].argmin()]
        direction, distances[at], slopes[at] = _likeliest(tangent, at, starts[at])
        if distances[at] < FARTHEST:  # else it may have run past the end of a uniform input, and lost its direction
            directions[at] = direction
        if distances[at] > radii[:, at].min() + 0.5:  # it was lost on the way
            nearest = np.vstack(draws)[radii[:, at].argmin()]
            directions[at], distances[at] = nearest / radii[:, at].min(), min(radii[:, at].min(), FARTHEST)

    is_sampled = (distances < np.maximum(wanted, max(distances.min(), 1)) + _NEGLIGIBLE / 2) & (distances < FARTHEST)
    rare = np.flatnonzero(is_sampled & (distances > 1))
    points = distances[:, None] * directions
    centres = spread_rows(points, rare[np.argsort(distances[rare])], 0.5, _MOST_CENTRES)
    each = 1024 if len(centres) <= 4 else 256 if len(centres) <= 16 else 64
    draws += [points[at] + _turned(normal_draws(each, dim), directions[at]) for at in centres]
    fails = np.vstack(broken + [values(part) > 0 for part in draws[2:]])
    weights = _weights(np.vstack(draws), [len(part) for part in draws], points[centres])
    chances = _share(weights, fails)
    chances = np.where(is_sampled & (chances > 0), chances, np.maximum(ndtr(-distances), np.mean(broken[0], axis=0)))
    together = np.clip(_share(weights, np.reshape(fails.any(axis=1), (-1, 1)))[0], chances.max(), min(chances.sum(), 1))
    return Failures(directions, distances, slopes, chances, float(together))


def _likeliest(
    tangent: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]], at: int, point: np.ndarray
) -> tuple[np.ndarray, float, float]:
    """The direction, the distance and the slope. Full steps swing about it near the end of a uniform input's range."""
    direction, distance, slope, share, change = 0 * point, FARTHEST, 0.0, 1.0, 0 * point
    for _ in range(_ITERATIONS):
        values, gradients = tangent(point)
        if (slope := float(np.linalg.norm(gradients[at]))) < 1e-200:
            return direction, -FARTHEST if values[at] > 0 else FARTHEST, 0.0
        direction = gradients[at] / slope
        distance = float(np.clip(direction @ point - values[at] / slope, -FARTHEST, FARTHEST))
        before, change = change, distance * direction - point
        share = share / 2 if change @ before < 0 else share
        if (length := np.linalg.norm(change)) < 0.1:
            break
        point = point + change * min(share, 3 / length)
    return direction, distance, slope


def _turned(draws: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """Mirrored so that their first coordinate, which decides most, lies along the direction."""
    normal = direction - np.eye(len(direction))[0]
    return draws - 2 * np.outer(draws @ normal, normal) / max(normal @ normal, 1e-300)


def _weights(draws: np.ndarray, counts: list[int], centres: np.ndarray) -> np.ndarray:
    wide = (draws**2).sum(axis=1) * (1 - _WIDE**-2) / 2 - draws.shape[1] * np.log(_WIDE)
    log_ratios = np.column_stack([0 * wide, wide, draws @ centres.T - (centres**2).sum(axis=1) / 2])
    return np.exp(-logsumexp(log_ratios + np.log(counts), axis=1))


def _share(weights: np.ndarray, fails: np.ndarray) -> np.ndarray:
    """Only the rarer outcome's weights are summed as they are, so that a sure failure has the chance 1."""
    failing, holding = weights @ fails, weights @ ~fails
    return np.where(failing < 0.2, failing, failing / (failing + holding))
