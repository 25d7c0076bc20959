"""How well the data determine a fit's variables: standard errors from the Jacobian at the best design."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from msamt_dist.analysis.calibration import FitErrors, loss_unit
from msamt_dist.analysis.jacobian import Jacobian, estimate_jacobian, neighbours
from msamt_dist.analysis.measured_slopes import measured_slopes
from msamt_dist.analysis.noisy_slopes import noisy_slopes
from msamt_dist.analysis.outliers import find_outliers
from msamt_dist.analysis.propagation import DirectionEffects, Propagation
from msamt_dist.formulation.goals import Loss, sum_of_losses
from msamt_dist.runs.findings import converged_since
from msamt_dist.runs.history import History
from msamt_dist.runs.records import Result, as_objective
from msamt_dist.simulators.function import RESIDUALS_OUTPUT
from msamt_dist.simulators.outcome import Failure
from msamt_dist.space import Rules, Space
from msamt_dist.study.case_outputs import shown_outputs
from msamt_dist.study.fit import MISFIT, Series, fitted_outputs, residuals

_ON_BOUND = 1e-6  # of the range
_LEAST_WEIGHT = 0.01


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
    unknown = [math.nan if entry.only_value is None else 0.0 for entry in space.entries]
    loss = history.start.study["objective"].get("loss")
    found = FitErrors(space, space.flatten(best.x), fit, loss, at_best, unknown, _on_bound(space, best.x))

    sloped, found.has_converged = _sloped_coordinates(space), converged_since(history) is not None
    found.outliers = find_outliers(fit, best, history.in_order(), int(sloped.sum()))
    singles = _single_outputs(history.start.study, best)
    found.outputs, found.output_errors = singles, dict.fromkeys(singles, math.nan)
    weights, lacking = np.sqrt(_curvatures(at_best, found.loss)), set[str]()

    def read(result: Result) -> np.ndarray:
        """The weighted residuals, and then the single outputs."""
        values = {name: _first_entry(result.outputs.get(name)) for name in singles}
        lacking.update(name for name, value in values.items() if value is None)
        if len(misses := residuals(fit, result.outputs, result.x)) != len(at_best):
            raise Failure("output", "its residuals are not those of the best design")
        return np.append(weights * misses, [value or 0.0 for value in values.values()])

    if not sloped.any():
        found.has_free_numbers = False
        return found
    pulls = None
    if slopes := measured_slopes(history, space, read):
        found.is_checked, sloped = True, slopes.steps.any(axis=0) & sloped
        slopes = slopes.of_rays(abs(slopes.steps) @ sloped > 0)
        directions = slopes.of_columns(slice(len(at_best))).directions()
        response = DirectionEffects.measured(slopes.of_columns(slice(len(at_best), None)), directions)
        directions = directions._replace(moves=directions.moves[sloped])
    elif jacobian := _modelled_jacobian(history, rules, sloped, read, len(at_best)):
        directions, pulls = jacobian.directions(), jacobian.pulls
        if pulls is not None:
            found.without_noise = math.sqrt(jacobian.misfit / (((weights * at_best) ** 2).sum() + 1e-300))
        response = jacobian.response(directions)
    else:
        return found
    propagation = Propagation(directions, found.is_checked, pulls)
    _fill_in(found, propagation, _value_slopes(space, centre, sloped))
    errors = propagation.output_errors(response, found.scatter).tolist()
    found.output_errors |= {name: error for name, error in zip(singles, errors, strict=True) if name not in lacking}
    return found


def _modelled_jacobian(
    history: History, rules: Rules, sloped: np.ndarray, read: Callable[[Result], np.ndarray], count: int
) -> Jacobian | None:
    """From whatever lies near the best design. The first `count` numbers that `read` gives are residuals."""
    assert history.best is not None
    needed = set(fitted_outputs(fit_of(history)))
    known = [r for r in history.in_order() if r.ok and needed <= r.outputs.keys() and rules.is_in_cube(r.x)]
    known.insert(0, history.best)
    x = np.array([rules.space.encode(result.x) for result in known])
    alike = np.flatnonzero((x[:, ~sloped] == x[0, ~sloped]).all(axis=1))
    samples, is_noisy = {}, history.estimate is not None and any(history.estimate.errors)
    for row in alike if is_noisy else alike[neighbours(x[alike])]:
        with suppress(Failure):
            samples[row] = read(known[row])
    misses, others = np.hsplit(np.array(list(samples.values())), [count])
    estimate = noisy_slopes if is_noisy else estimate_jacobian
    return estimate(x[list(samples)][:, sloped], misses, rules.space.ratios()[sloped], others)


def _fill_in(found: FitErrors, propagation: Propagation, value_slopes: np.ndarray) -> None:
    directions, columns = propagation.directions, np.flatnonzero(value_slopes.any(axis=1))
    found.freedom = len(found.residuals) - int(propagation.seen.sum())
    changes = value_slopes[columns] @ directions.moves
    widths = np.diff([_ends(found.space, column) for column in columns.tolist()]).ravel()
    errors = propagation.errors(changes, found.scatter, widths)
    for column, error in zip(columns.tolist(), errors.tolist(), strict=True):
        found.errors[column] = error
    scatter = 1.0 if propagation.pulls is None else found.scatter
    determined, root = columns[np.isfinite(errors)], propagation.whole_root(changes[np.isfinite(errors)], scatter)
    unit = root / np.linalg.norm(root, axis=1, keepdims=True)
    found.determined, found.correlations = determined, unit @ unit.T


def _curvatures(misses: np.ndarray, loss: Loss | None) -> np.ndarray:
    """Each residual's weight in J'J, as in SciPy. Where the loss does not curve upwards, a little is left."""
    slopes, curvatures = sum_of_losses(loss).weights(misses / loss_unit(misses))
    return np.maximum(curvatures, _LEAST_WEIGHT * slopes)


def _single_outputs(study: Mapping[str, Any], best: Result) -> dict[str, float]:
    values = {name: as_objective(output) for name, output in shown_outputs(study, best.outputs).items()}
    own = (MISFIT, RESIDUALS_OUTPUT) if study["simulator"].get("callable") else (MISFIT,)
    return {name: value for name, value in values.items() if value is not None and name not in own}


def _first_entry(output: Any) -> float | None:
    """An output that is the same in all cases is recorded once for each."""
    return as_objective(output[:1] if isinstance(output, list) else output)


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
