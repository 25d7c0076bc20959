"""Which variables matter to each output, and slices through the best design, as far as the samples tell."""

from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from msamt_dist.analysis.cube import varies
from msamt_dist.analysis.emulator import Band
from msamt_dist.analysis.extreme import Extreme
from msamt_dist.analysis.run_table import Factor, Response, Run
from msamt_dist.analysis.sobol import SobolIndices, sobol_indices
from msamt_dist.analysis.sweeps import moved, saltelli_points
from msamt_dist.analysis.training import FEWEST_SAMPLES, training_rows
from msamt_dist.surrogates.geometry import squared_distances

TRUSTED = 0.7
"""The least R² of a model whose indices are worth reading."""
_MOST_OUTPUTS = 6
_SLICE_POINTS = 41
_OVERHANG = 0.05  # how far a slice may pass a variable's outermost sample, in the unit cube
_WIDEST_BAND = 1.0  # as a share of the range of the output's samples
_UNSETTLED = 0.5  # the width of a share's range
_SOBOL_POINTS = 16_000  # for all variables together
_LEAST_DESIGNS, _MOST_DESIGNS = 64, 2048  # for each
_NEAR = 0.1  # of its range: how far a sample speaks for a variable
_UNVARIED = 1e-3  # of its range: a variable that moved less is held, since no model could tell its effect


@dataclass(frozen=True)
class Slice:
    """The output at those values of one variable where the samples support an estimate."""

    values: list[Any]
    points: np.ndarray
    """The designs, in the unit cube."""
    band: Band


@dataclass(frozen=True)
class Influence:
    """`columns` are the variables that the evaluations varied. The indices and `slices` have an entry for each."""

    output: Response
    model: Extreme
    samples: int
    columns: list[Factor]
    indices: SobolIndices
    slices: list[Slice]

    @property
    def order(self) -> list[int]:
        return np.argsort(-self.indices.shares.estimate, kind="stable").tolist()

    @property
    def warning(self) -> str:
        if self.model.r_squared < TRUSTED:
            return "The surrogate predicts this output poorly: do not rely on this ranking."
        if np.max(self.indices.shares.high - self.indices.shares.low) > _UNSETTLED:
            return "The evaluations cover too little of the ranges to settle this ranking: go by the likely ranges."
        return ""


class _Path(NamedTuple):
    """One variable's way through the best design, which is at index `own`."""

    values: list[Any]
    points: np.ndarray
    allowed: np.ndarray
    own: int


def influences(run: Run, outputs: list[Response] | None = None) -> list[Influence]:
    """By default, of the objectives and the first constrained outputs. None for one that is flat or has few samples."""
    if len(run.ranked) < FEWEST_SAMPLES or not run.free_columns:
        return []
    candidates = training_rows(run, as_many_as_fit=run.history.start.table)
    points_for = cache(lambda varied: saltelli_points(run, list(varied), _design_count(len(varied))))
    path_of, found = cache(lambda at: _path(run, at)), []
    for output in [*run.objectives, *run.limited_outputs][:_MOST_OUTPUTS] if outputs is None else outputs:
        usable = candidates.where(output.ordinary)
        x, y = run.points[usable.rows], output.values[usable.rows]
        if usable.tuned < FEWEST_SAMPLES or not varies(y):
            continue
        if not (
            varied := tuple(at for at, span in enumerate(run.spans) if np.ptp(x[:, span], axis=0).max() >= _UNVARIED)
        ):
            continue
        most_models = int(np.clip(150 // len(run.free_columns), 1, 12))
        model = Extreme(x, output.entries(usable.rows), output.side, run.space.ratios(), most_models, usable.tuned)
        points, rng = points_for(varied), np.random.default_rng(0)
        values = model.draws(points.reshape(-1, x.shape[1]), rng).reshape(-1, *points.shape[:2])
        spans = [run.spans[at] for at in varied]
        unexplored = [
            _unexplored(swapped[:, span], x[:, span]) for swapped, span in zip(points[2:], spans, strict=True)
        ]
        indices = sobol_indices(values, np.array(unexplored), rng, are_independent=not run.rules)
        bands = _bands(model, [path_of(at) for at in varied])
        slices = [_slice(run, at, path_of(at), band, x, y) for at, band in zip(varied, bands, strict=True)]
        found.append(Influence(output, model, len(y), [run.free_columns[at] for at in varied], indices, slices))
    return found


def _unexplored(wanted: np.ndarray, sampled: np.ndarray) -> float:
    return float(np.mean(squared_distances(wanted, sampled).min(axis=1) > _NEAR**2))


def _design_count(variables: int) -> int:
    """A power of 2, as Sobol's sequence needs."""
    return int(np.clip(2 ** int(np.log2(_SOBOL_POINTS / (2 + variables))), _LEAST_DESIGNS, _MOST_DESIGNS))


def _path(run: Run, at: int) -> _Path:
    column, best = run.free_columns[at], run.ranked[:1]
    values = list(dict.fromkeys([*column.grid(_SLICE_POINTS), column.values[best[0]]]))
    values = [values[place] for place in np.argsort(column.positions(values))]
    points, possible = moved(run, run.designs[best.repeat(len(values))], at, values)
    allowed = possible & run.rules.holds(run.in_cube_of(run.rules, points))
    own = values.index(column.values[best[0]])
    allowed[own] = True  # rounding may put a design that lies on a rule's limit just beyond it
    return _Path(values, points, allowed, own)


def _bands(model: Extreme, paths: list[_Path]) -> list[Band]:
    """In one call, which is much quicker than one for each."""
    band, ends = model.band(np.vstack([path.points for path in paths])), np.cumsum([len(path.points) for path in paths])
    return [Band(*part) for part in np.split(np.array([band.estimate, band.low, band.high]), ends[:-1], axis=1)]


def _slice(run: Run, at: int, path: _Path, band: Band, x: np.ndarray, y: np.ndarray) -> Slice:
    column, span, (values, points, allowed, own) = run.free_columns[at], run.spans[at], path
    beyond = np.maximum(x[:, span].min(axis=0) - points[:, span], points[:, span] - x[:, span].max(axis=0))
    shown = allowed & (beyond.max(axis=1) <= _OVERHANG) & (band.high - band.low <= _WIDEST_BAND * np.ptp(y))
    if column.variable.choices is None:  # a curve ends at its first gap on either side of the best design
        gaps = np.cumsum(~shown)
        shown &= gaps == gaps[own]
    kept = [value for value, is_shown in zip(values, shown, strict=True) if is_shown]
    return Slice(kept, points[shown], Band(band.estimate[shown], band.low[shown], band.high[shown]))
