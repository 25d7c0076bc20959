"""Which variables matter to each output, and slices through the best design, as far as the samples tell."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from msamt_dist.analysis.committee import Band
from msamt_dist.analysis.cube import spaced_out, varies
from msamt_dist.analysis.extreme import Extreme
from msamt_dist.analysis.run_table import Response, Run, spread
from msamt_dist.analysis.sweeps import moved

FEWEST_SAMPLES = 10
_MOST_OUTPUTS = 6
_MOST_CANDIDATES = 3000
_SPACING = 0.02  # between samples, in the unit cube
_SLICE_POINTS, _SWEEP_POINTS = 41, 7
_OVERHANG = 0.05  # how far a slice may pass a variable's outermost sample, in the unit cube
_WIDEST_BAND = 1.0  # as a share of the range of the output's samples
_DRAWS = 100


@dataclass(frozen=True)
class Slice:
    """The output at those values of one variable where the samples support an estimate."""

    values: list[Any]
    points: np.ndarray
    """The designs, in the unit cube."""
    band: Band


@dataclass(frozen=True)
class Influence:
    """`shares` and `slices` have an entry for each of the run's free columns."""

    output: Response
    model: Extreme
    samples: int
    sweeps: list[np.ndarray]
    """For each column, the (designs, values, D) points over which its share is taken."""
    shares: Band
    slices: list[Slice]

    @property
    def order(self) -> list[int]:
        return np.argsort(-self.shares.estimate, kind="stable").tolist()


class _Path(NamedTuple):
    """One variable's way through the best design, which is at index `own`."""

    values: list[Any]
    points: np.ndarray
    allowed: np.ndarray
    own: int


def influences(run: Run) -> list[Influence]:
    """Of the objectives and the first constrained outputs; none for an output that is flat or has too few samples."""
    columns = run.free_columns
    if len(run.ranked) < FEWEST_SAMPLES or not columns:
        return []
    rows = run.ranked[spread(len(run.ranked), _MOST_CANDIDATES)]
    x = run.points[rows]
    kept = spaced_out(x, _SPACING, most=int(np.clip(3 * x.shape[1], 250, 800)))
    rows, x = rows[kept], x[kept]
    allowed = rows[run.allowed[rows]]
    bases = allowed[spread(len(allowed), int(np.clip(200 // len(columns), 4, 16)))]
    sweeps = [_sweep(run, bases, at) for at in range(len(columns))]
    paths = [_path(run, at) for at in range(len(columns))]
    found = []
    for output in [*run.objectives, *run.limited_outputs][:_MOST_OUTPUTS]:
        usable = output.ordinary[rows]
        y = output.values[rows][usable]
        if len(y) < FEWEST_SAMPLES or not varies(y):
            continue
        entries, most_models = output.entries(rows[usable]), int(np.clip(150 // len(columns), 1, 12))
        model = Extreme(x[usable], entries, output.side, run.space.ratios(), most_models)
        slices = [_slice(run, at, path, model, x[usable], y) for at, path in enumerate(paths)]
        found.append(Influence(output, model, len(y), sweeps, _shares(model, sweeps, y.std()), slices))
    return found


def _sweep(run: Run, bases: np.ndarray, at: int) -> np.ndarray:
    """Where the equalities rule a value out, the nearest that they allow stands in for it."""
    values = run.free_columns[at].grid(_SWEEP_POINTS)
    points, possible = moved(run, bases, at, values)
    places = np.arange(len(values))
    nearest = np.where(possible[:, None, :], abs(places[:, None] - places), len(values)).argmin(axis=2)
    return np.take_along_axis(points, nearest[:, :, None], axis=1)


def _path(run: Run, at: int) -> _Path:
    column, best = run.free_columns[at], run.ranked[:1]
    values = list(dict.fromkeys([*column.grid(_SLICE_POINTS), column.values[best[0]]]))
    values = [values[place] for place in np.argsort(column.positions(values))]
    [points], [possible] = moved(run, best, at, values)
    allowed = possible & run.rules.holds(run.in_cube_of(run.rules, points))
    own = values.index(column.values[best[0]])
    allowed[own] = True  # rounding may put a design that lies on a rule's limit just beyond it
    return _Path(values, points, allowed, own)


def _slice(run: Run, at: int, path: _Path, model: Extreme, x: np.ndarray, y: np.ndarray) -> Slice:
    column, span, (values, points, allowed, own) = run.free_columns[at], run.spans[at], path
    band = model.band(points)
    beyond = np.maximum(x[:, span].min(axis=0) - points[:, span], points[:, span] - x[:, span].max(axis=0))
    shown = allowed & (beyond.max(axis=1) <= _OVERHANG) & (band.high - band.low <= _WIDEST_BAND * np.ptp(y))
    if column.variable.choices is None:  # a curve ends at its first gap on either side of the best design
        gaps = np.cumsum(~shown)
        shown &= gaps == gaps[own]
    kept = [value for value, is_shown in zip(values, shown, strict=True) if is_shown]
    return Slice(kept, points[shown], Band(band.estimate[shown], band.low[shown], band.high[shown]))


def _shares(model: Extreme, sweeps: list[np.ndarray], unit: float) -> Band:
    """Each variable's share of the summed variances, between the least and the most that the model finds likely."""
    rng, shares = np.random.default_rng(0), []
    for opinion in range(model.opinions):
        variances = np.empty((1 + _DRAWS, len(sweeps)))
        for at, sweep in enumerate(sweeps):
            curves = model.draws(opinion, sweep.reshape(-1, sweep.shape[2]), _DRAWS, rng) / unit
            variances[:, at] = curves.reshape(-1, *sweep.shape[:2]).var(axis=2).mean(axis=1) + 1e-300
        estimate, *drawn = variances / variances.sum(axis=1, keepdims=True)
        shares += [estimate, *np.quantile(drawn, [0.02, 0.98], axis=0)]
    return Band(shares[0], np.min(shares, axis=0), np.max(shares, axis=0))
