"""Designs in which one variable takes other values. Those that an equality ties to it make up for the change."""

from typing import Any

import numpy as np
from scipy.stats import qmc

from msamt_dist.analysis.run_table import Factor, Run
from msamt_dist.errors import InputError
from msamt_dist.space import Space

_TOLERANCE = 1e-9  # of an equality, as a share of what its terms can vary by


def moved(run: Run, designs: np.ndarray, at: int, values: Any) -> tuple[np.ndarray, np.ndarray]:
    """The points of the unit cube when free column `at` takes a value in each design, and which keep the equalities.

    `designs` is (n, columns) of the variables' values, and there are n `values`.
    """
    designs, place = designs.copy(), run.columns.index(run.free_columns[at])
    designs[:, place], possible = values, np.ones(len(designs), bool)
    matrix, target = run.rules.equalities
    if place in (places := np.flatnonzero(matrix.any(axis=0))):
        tied = [run.columns[other] for other in places]
        table, possible = _balanced(
            designs[:, places].astype(float), tied, run.columns[place], matrix[:, places], target
        )
        ranges = np.array([not other.levels for other in tied])
        designs[:, places[ranges]] = table[:, ranges]
    return run.points_of(designs), possible


def saltelli_points(run: Run, varied: list[int], count: int) -> np.ndarray:
    """(2 + varied, count, D) for `sobol_indices`. Free columns that are not `varied` stay at the best design.

    A keeps the rules. From there a variable takes any value of its range that the equalities allow.
    With rules, B serves only for the variance, and is A again.
    """
    a, b = _two_samples(run, varied, count)
    points = [start := run.points_of(a), start if run.rules else run.points_of(b)]
    tied = np.flatnonzero(run.rules.equalities[0].any(axis=0))
    for at in varied:
        place, swapped = run.columns.index(run.free_columns[at]), start.copy()
        if place in tied:
            changed, possible = moved(run, a, at, b[:, place])
            swapped[possible] = changed[possible]
        else:
            swapped[:, run.spans[at]] = run.free_columns[at].coordinates(b[:, place])
        points.append(swapped)
    return np.array(points)


def swapped_points(run: Run, varied: list[int], groups: list[tuple[int, ...]], count: int) -> np.ndarray:
    """(groups, count, D): A, with the values of each group of free columns from B."""
    a, b = map(run.points_of, _two_samples(run, varied, count))
    points = np.tile(a, (len(groups), 1, 1))
    for swapped, group in zip(points, groups, strict=True):
        for at in group:
            swapped[:, run.spans[at]] = b[:, run.spans[at]]
    return points


def _two_samples(run: Run, varied: list[int], count: int) -> tuple[np.ndarray, np.ndarray]:
    space, dim = run.rules.space, run.rules.space.dim
    unit = qmc.Sobol(dim + run.space.dim, rng=0).random(count)
    a = _designs(space, _keeping_rules(run, space.snap(unit[:, :dim])))
    b = _designs(run.space, unit[:, dim:])
    for at in sorted(set(range(len(run.free_columns))) - set(varied)):
        place = run.columns.index(run.free_columns[at])
        a[:, place] = b[:, place] = run.designs[run.ranked[0], place]
    return a, b


def _designs(space: Space, unit: np.ndarray) -> np.ndarray:
    return np.hstack([values.astype(object) for values in space.values(unit).values()])


def _keeping_rules(run: Run, unit: np.ndarray) -> np.ndarray:
    try:
        return run.rules.spread(unit, np.random.default_rng(0))
    except InputError:  # no search finds such designs, so the evaluated ones stand in
        return run.in_cube_of(run.rules, run.points[np.resize(run.ranked, len(unit))])


def _balanced(
    table: np.ndarray, tied: list[Factor], given: Factor, matrix: np.ndarray, target: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The least change of the other ranges that meets the equalities. One that meets a bound or a step stays there."""
    low, high = np.array([(-np.inf, np.inf) if other.levels else other.variable.bounds for other in tied]).T
    widths = np.where(np.isfinite(low), high - low, 0)
    freedom = np.tile(widths**2 * [other is not given for other in tied], (len(table), 1))
    stepped = [(place, other.variable.grid) for place, other in enumerate(tied) if other.variable.grid]
    for place, grid in [*stepped, (0, None)]:
        for _ in tied:
            directions = freedom[:, None, :] * matrix
            amounts = np.linalg.pinv(directions @ matrix.T) @ (target - table @ matrix.T)[:, :, None]
            wanted = table + (amounts * directions).sum(axis=1)
            table = np.clip(wanted, low, high)
            if not (stopped := (table != wanted) & (freedom > 0)).any():
                break
            freedom[stopped] = 0
        if grid:
            table[:, place], freedom[:, place] = grid.value(grid.index(table[:, place])), 0
    return table, (abs(table @ matrix.T - target) <= _TOLERANCE * abs(matrix) @ widths).all(axis=1)
