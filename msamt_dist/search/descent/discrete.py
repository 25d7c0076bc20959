"""Moves among the levels of integer, catalogue and unordered variables."""

import numpy as np

from msamt_dist.search.descent.region_models import RegionModels
from msamt_dist.space import Space
from msamt_dist.surrogates.geometry import squared_distances

_CANDIDATES = 48
_ROUNDS = 4
_TRIES = 3
_MOST_VISITED = 1000


def neighbours(space: Space, point: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Points that differ in one or two discrete variables: by a level or a few, or by another choice."""
    axes = [axis for axis in space.axes if axis.scale.size]
    points = np.tile(point, (count, 1))
    picked = rng.integers(len(axes), size=(count, 2))
    picked[: count // 2, 1] = picked[: count // 2, 0]
    jumps = rng.choice([-1, 1], (count, 2)) * rng.geometric(0.75, (count, 2))
    for index in np.unique(picked):
        scale, span = axes[index].scale, axes[index].span
        assert scale.size is not None
        rows, columns = np.nonzero(picked == index)
        level, jump = scale.level(point[None, span]), jumps[rows, columns, None]
        if scale.width > 1:
            levels = (level + rng.integers(1, scale.size, jump.shape)) % scale.size
        else:
            levels = np.clip(np.where(level == 0, abs(jump), level + jump), 0, scale.size - 1)
            levels = np.where(levels == level, level - 1, levels)
        points[rows, span] = scale.position(levels)
    return points


def least_tried(space: Space, points: np.ndarray, visited: np.ndarray) -> np.ndarray:
    """The points whose levels have been tried least. Fitting the real variables to new levels takes a few tries."""
    discrete = ~space.continuous
    tries = (squared_distances(points[:, discrete], visited[-_MOST_VISITED:, discrete]) < 1e-12).sum(axis=1) // _TRIES
    return points[tries == tries.min()]


def round_well(models: RegionModels, relaxed: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Points that exist around the step `relaxed`, best first by the models."""
    space, target = models.problem.space, models.frame.x(relaxed)
    nearest = space.snap(target[None])
    # Mirroring the step in its nearest level reaches the level on its other side only if the step is well on the way.
    points = space.snap(target + 2 * rng.random((_CANDIDATES, space.dim)) * (target - nearest) * space.ordered)
    points = ranked(models, np.vstack([nearest, points]))
    if not space.continuous.any():
        reach = max(
            models.radius, np.median(np.linalg.norm(models.z(neighbours(space, models.centre, 16, rng)), axis=1))
        )
        for _ in range(_ROUNDS):
            around = neighbours(space, points[0], _CANDIDATES, rng)
            around = around[np.linalg.norm(models.z(around), axis=1) <= 1.5 * reach]
            points = ranked(models, np.vstack([points[:_CANDIDATES], around]))
    return points


def ranked(models: RegionModels, points: np.ndarray) -> np.ndarray:
    points = np.unique(points, axis=0)
    z = models.z(points)
    return points[np.lexsort((models.objective(z), models.violation(z), models.problem.rules.violation(points)))]
