"""Designs in which one variable takes other values. Those that an equality ties to it make up for the change."""

from typing import Any

import numpy as np

from msamt_dist.analysis.run_table import Factor, Run

_TOLERANCE = 1e-9  # of an equality, as a share of what its terms can vary by


def moved(run: Run, rows: np.ndarray, at: int, values: list[Any]) -> tuple[np.ndarray, np.ndarray]:
    """(rows, values, D) points of the unit cube as free column `at` takes each value, and which keep the equalities."""
    shape, column = (len(rows), len(values)), run.free_columns[at]
    points = np.repeat(run.points[rows], len(values), axis=0)
    points[:, run.spans[at]] = np.tile(column.coordinates(values), (len(rows), 1))
    possible = np.ones(len(points), bool)
    matrix, target = run.rules.equalities
    tied = [run.columns[place] for place in np.flatnonzero(matrix.any(axis=0))]
    if column in tied:
        table = np.array([other.values[rows] for other in tied], dtype=float).T.repeat(len(values), axis=0)
        table[:, tied.index(column)] = np.tile(values, len(rows))
        table, possible = _balanced(table, tied, column, matrix[:, matrix.any(axis=0)], target)
        for other, entries in zip(tied, table.T, strict=True):
            if other.scale.width and not other.levels:
                points[:, run.spans[run.free_columns.index(other)]] = other.coordinates(entries)
    return points.reshape(*shape, -1), possible.reshape(shape)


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
