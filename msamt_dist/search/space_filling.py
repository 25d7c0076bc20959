"""Points that need no model: designs, gap fillers, and stand-ins for a point that is taken."""

from collections.abc import Iterator
from itertools import islice, product

import numpy as np

from msamt_dist.search.method import SearchProblem
from msamt_dist.space import Rules, Space
from msamt_dist.surrogates.geometry import squared_distances

_RECENT = 500
_ENUMERABLE = 1_000_000


def latin_hypercube(count: int, dim: int, rng: np.random.Generator) -> np.ndarray:
    strata = rng.permuted(np.tile(np.arange(count)[:, None], dim), axis=0)
    return (strata + rng.random((count, dim))) / max(count, 1)


def design(problem: SearchProblem, count: int, rng: np.random.Generator) -> np.ndarray:
    """A Latin hypercube of points that exist and keep the rules."""
    return problem.rules.spread(problem.space.snap(latin_hypercube(count, problem.space.dim, rng)), rng)


def extended_design(problem: SearchProblem, count: int, earlier: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """`count` more points, in those strata of a Latin hypercube of the whole size that the earlier ones leave empty."""
    total = len(earlier) + count
    taken = np.minimum((earlier * total).astype(int), total - 1)
    strata = [rng.permutation(np.setdiff1d(np.arange(total), column))[:count] for column in taken.T]
    points = (np.reshape(strata, (problem.space.dim, count)).T + rng.random((count, problem.space.dim))) / total
    return problem.rules.spread(problem.space.snap(points), rng)


def fill_gaps(problem: SearchProblem, count: int, visited: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Of four times as many design points, those that are farthest from the visited ones and each other."""
    candidates = design(problem, 4 * count, rng)
    gap = squared_distances(candidates, visited[-_RECENT:]).min(axis=1, initial=np.inf)
    chosen = []
    for _ in range(count):
        chosen.append(candidates[gap.argmax()])
        gap = np.minimum(gap, ((candidates - chosen[-1]) ** 2).sum(axis=1))
    return np.array(chosen)


def reflect(problem: SearchProblem, point: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The point plus each offset, mirrored at the bounds and kept within the rules."""
    return problem.rules.pull(problem.space.snap(1 - abs(1 - abs(point + offsets))), point)


def stand_ins(problem: SearchProblem, point: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """The point, then others ever farther from it, and last every point of a discrete space. All keep the rules."""
    space, rules = problem.space, problem.rules
    point = space.snap(np.nan_to_num(point[None], nan=0.5))
    yield from point[rules.holds(point)]
    for reach in np.geomspace(1e-4, 1, 13):
        moved = rng.random((16, space.dim)) < max(reach, 2 / max(space.dim, 1))
        near = space.snap(point + moved * reach * rng.standard_normal(moved.shape))
        yield from near[rules.holds(near) & (near != point).any(axis=1)]
    yield from design(problem, 200, rng)
    if space.size <= _ENUMERABLE:
        for chunk in _grid(space):
            yield from chunk[rules.holds(chunk)]


def why_no_more(rules: Rules) -> str:
    """What it means that `stand_ins` gave no new point: only a small space is searched to its end."""
    if rules.space.size <= _ENUMERABLE:
        return "Every possible design has been evaluated: the space is used up."
    return "No further design was found that keeps the rules, though there may be more. Loosen the rules to go on."


def _grid(space: Space) -> Iterator[np.ndarray]:
    levels = product(*(range(axis.scale.size or 0) for axis in space.axes))
    while chunk := list(islice(levels, 4096)):
        table, points = np.array(chunk), np.empty((len(chunk), space.dim))
        for index, axis in enumerate(space.axes):
            points[:, axis.span] = axis.scale.position(table[:, [index]])
        yield points
