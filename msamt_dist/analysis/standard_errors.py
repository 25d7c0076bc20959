"""How well the data determine a fit's variables: standard errors from the Jacobian at the best design."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import chdtrc

from msamt_dist.analysis.jacobian import estimate_jacobian, neighbours
from msamt_dist.analysis.measured_slopes import measured_slopes
from msamt_dist.runs.findings import converged_since
from msamt_dist.runs.history import History
from msamt_dist.simulators.outcome import Failure
from msamt_dist.space import Rules, Space
from msamt_dist.study.fit import Series, fitted_outputs, residuals
from msamt_dist.surrogates.differences import Directions

_LEAST_SIGNAL = 4.0  # a slope over its own error, below which it may as well be 0
_CLEAR_SIGNAL = 10.0  # below it, a slope that was not checked gives no error at all
_NO_EFFECT = 1e-6  # what is left of the variables' effects, where they make up for each other
_STRONG_CORRELATION = 0.95
_ON_BOUND = 1e-6  # of the range
_UNLIKELY = 1e-3  # the chance of so large a misfit, if the model and the sigmas are right
_MOST_NAMED = 10


@dataclass
class FitErrors:
    """Variables are known by their columns, such as `k` or `rate[2]`."""

    space: Space
    residuals: np.ndarray
    has_sigmas: bool
    errors: list[float]
    """For each column. Infinite where the data do not determine it, NaN where it cannot be estimated."""
    on_bound: list[str]
    correlated: list[tuple[str, str, float]] = field(default_factory=list)
    freedom: int | None = None  # measured values less determined directions; None without a Jacobian
    is_checked: bool = False  # the Jacobian was measured by differences
    has_converged: bool = False

    @property
    def undetermined(self) -> list[str]:
        return [name for name, error in zip(self.space.columns, self.errors, strict=True) if error == math.inf]

    def shaped_like_x(self) -> Any:
        return np.array(self.errors) if self.space.is_array else self.space.unflatten(self.errors)

    def error_texts(self) -> list[str]:
        """For each column; empty for a constant, or where there is no estimate."""
        return [
            ""
            if entry.only_value is not None or (math.isnan(error) and self.freedom is None)
            else "not known"
            if math.isnan(error)
            else "not determined"
            if error == math.inf
            else f"{error:.3g} {entry.unit or ''}".rstrip()
            for entry, error in zip(self.space.entries, self.errors, strict=True)
        ]

    def as_json(self) -> dict[str, Any]:
        return {
            "errors": self.space.unflatten([error if math.isfinite(error) else None for error in self.errors]),
            "undetermined": self.undetermined,
            "errors_checked": self.is_checked,
            "on_bound": self.on_bound,
            "correlated": [list(pair) for pair in self.correlated],
        }

    def findings(self) -> Iterator[str]:
        """In sentences, with what the errors assume."""
        if self.undetermined:
            yield f"The data do not determine {_listed(self.undetermined)}: other values fit as well."
        if self.on_bound:
            yield f"On a bound: {_listed(self.on_bound)}. A better fit may lie beyond it."
        if self.correlated:
            pairs = [f"{a} and {b} ({r:+.3f})" for a, b, r in self.correlated]
            yield f"Strongly correlated, so that one can make up for the other: {_listed(pairs)}."
        if not _sloped_coordinates(self.space).any():
            yield "No number is free to vary, so there are no standard errors."
            return
        if self.freedom is None:
            yield "There are too few simulations near the best design to estimate standard errors."
            return
        if self.freedom <= 0 and not self.has_sigmas:
            yield "With no more measured values than variables, standard errors need a `sigma` for each series."
            return
        if unknown := [name for name, error in zip(self.space.columns, self.errors, strict=True) if math.isnan(error)]:
            yield f"The simulations cannot tell how well the data determine {_listed(unknown)}."
        if self.is_checked:
            yield "The standard errors were checked: they rest on simulations on both sides of the best design."
        else:
            yield "The standard errors are not checked: they rest on a model of whatever simulations lie nearby."
        if not self.has_converged:
            yield "The fit is not known to have converged, so they are those of the best design so far."
        scatter = "the given sigmas" if self.has_sigmas else "the scatter that the residuals show"
        yield (
            f"The standard errors assume independent measurements with {scatter}, a simulator that can reproduce them, "
            "and a response that is linear within the errors. They ignore bounds and constraints."
        )
        misfit = float(self.residuals @ self.residuals)
        if self.has_sigmas and self.freedom > 0 and chdtrc(self.freedom, misfit) < _UNLIKELY:
            yield (
                f"The misses are {math.sqrt(misfit / self.freedom):.3g} times what the sigmas allow. If the sigmas are "
                "too small, the errors are too small by that factor; else the fit or the model is poor."
            )


def fit_of(history: History) -> dict[str, Series]:
    """Empty if the run is no fit."""
    given = history.start.study["objective"].get("fit") or {}
    return {name: Series.model_validate(series) for name, series in given.items()}


def fit_errors(history: History) -> FitErrors | None:
    """None unless the run is a fit, and the outputs of its best design are known."""
    fit, best = fit_of(history), history.best
    if not fit or best is None:
        return None
    try:
        at_best = residuals(fit, best.outputs, best.x)
    except Failure:  # it was imported with only its misfit
        return None
    rules = Rules(history.start.study["rules"], history.start.space())
    space, centre = rules.space, rules.space.encode(best.x)
    varied = [entry.only_value is None for entry in space.entries]
    has_sigmas = all(series.sigma is not None for series in fit.values())
    found = FitErrors(
        space, at_best, has_sigmas, [math.nan if free else 0.0 for free in varied], _on_bound(space, best.x)
    )

    sloped, found.has_converged = _sloped_coordinates(space), converged_since(history) is not None
    if sloped.any() and (slopes := measured_slopes(history, space, lambda r: residuals(fit, r.outputs, r.x))):
        found.is_checked, moved = True, slopes.steps.any(axis=0) & sloped
        directions = slopes.of_rays(abs(slopes.steps) @ moved > 0).directions()
        _fill_in(found, directions._replace(moves=directions.moves[moved]), _value_slopes(space, centre, moved))
        return found
    needed = set(fitted_outputs(fit))
    known = [r for r in history.in_order() if r.ok and needed <= r.outputs.keys() and rules.is_in_cube(r.x)]
    x = np.array([centre, *(space.encode(result.x) for result in known)])
    alike = np.flatnonzero((x[:, ~sloped] == centre[~sloped]).all(axis=1))
    rows, misses = [0], [at_best]
    for row in alike[neighbours(x[alike])][1:]:
        try:
            if len(other := residuals(fit, known[row - 1].outputs, known[row - 1].x)) == len(at_best):
                rows.append(row)
                misses.append(other)
        except Failure:
            continue
    if sloped.any() and (jacobian := estimate_jacobian(x[rows][:, sloped], np.array(misses), space.ratios()[sloped])):
        _fill_in(found, jacobian.directions(), _value_slopes(space, centre, sloped))
    return found


def _fill_in(found: FitErrors, directions: Directions, value_slopes: np.ndarray) -> None:
    """The covariance is the inverse of J'J. Only a check can show that the data leave a variable open."""
    moves, strengths, doubts = value_slopes @ directions.moves, directions.strengths, directions.doubts
    seen = strengths > np.maximum((_LEAST_SIGNAL if found.is_checked else _CLEAR_SIGNAL) * doubts, 1e-13)
    root = moves[:, seen] / strengths[seen]
    deviations = np.linalg.norm(root, axis=1)
    found.freedom = len(found.residuals) - int(seen.sum())
    scatter = np.linalg.norm(found.residuals) / math.sqrt(found.freedom) if found.freedom > 0 else math.nan
    scatter = 1.0 if found.has_sigmas else scatter
    # A direction that is not seen leans a little towards the determined variables, by the slopes' error.
    most_strengths = (strengths + 2 * doubts)[~seen] + 1e-13
    least_deviations = abs(moves[:, ~seen]) / most_strengths
    is_loose = least_deviations > deviations[:, None]
    determined = []
    for column in np.flatnonzero(value_slopes.any(axis=1)).tolist():
        (low, high), loose = _ends(found.space, column), is_loose[column]
        least = scatter * max(deviations[column], least_deviations[column].max(initial=0))
        if least > high - low or (most_strengths[loose] < _NO_EFFECT).any():
            found.errors[column] = math.inf if found.is_checked else math.nan
        elif not loose.any():
            found.errors[column] = float(scatter * deviations[column])
            determined.append(column)
    unit = root[determined] / deviations[determined, None]
    correlations, names = np.triu(unit @ unit.T, 1), [found.space.columns[column] for column in determined]
    pairs = [
        (names[a], names[b], float(correlations[a, b])) for a, b in np.argwhere(abs(correlations) > _STRONG_CORRELATION)
    ]
    found.correlated = sorted(pairs, key=lambda pair: -abs(pair[2]))


def _sloped_coordinates(space: Space) -> np.ndarray:
    """Those of numbers that have an order. The others are held at their best level."""
    sloped = space.ordered.copy()
    start = np.zeros(space.dim)
    before = space.flatten(space.decode(start))
    for at in np.flatnonzero(sloped & ~space.continuous):
        after = space.flatten(space.decode(start + (np.arange(space.dim) == at)))
        changed = [entry for entry, old, new in zip(space.entries, before, after, strict=True) if old != new]
        sloped[at] = all(entry.levels is None or entry.is_numeric_catalogue for entry in changed)
    return sloped


def _value_slopes(space: Space, centre: np.ndarray, sloped: np.ndarray) -> np.ndarray:
    """(columns, sloped): how each value changes with each coordinate; from level to level if that is discrete."""
    slopes, sides = [], np.array([[-1], [1]])
    for axis in (axis for axis in space.axes if sloped[axis.span.start]):
        ends = np.array([centre, centre])
        if axis.scale.size is None:
            ends[:, axis.span] = np.clip(ends[:, axis.span] + 1e-6 * sides, 0, 1)
        else:
            levels = np.clip(axis.scale.level(ends[:, axis.span]) + sides, 0, axis.scale.size - 1)
            ends[:, axis.span] = axis.scale.position(levels)
        below, above = (space.flatten(space.decode(end)) for end in ends)
        step = (ends[1] - ends[0]).sum()
        slopes.append([0.0 if a == b else (b - a) / step for a, b in zip(below, above, strict=True)])
    return np.array(slopes).T


def _ends(space: Space, column: int) -> tuple[float, float]:
    entry = space.entries[column]
    if entry.levels is None:
        return entry.bounds
    return min(map(float, entry.levels)), max(map(float, entry.levels))


def _on_bound(space: Space, x: Any) -> list[str]:
    found = []
    for column, (entry, value) in enumerate(zip(space.entries, space.flatten(x), strict=True)):
        if entry.only_value is None and (entry.levels is None or entry.is_numeric_catalogue):
            low, at, high = map(math.log if entry.scale == "log" else float, sorted([*_ends(space, column), value]))
            found += [space.columns[column]] * (min(at - low, high - at) <= _ON_BOUND * (high - low))
    return found


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f", and {more:,} more" if more > 0 else "")
