"""What easing a limit would gain: Lagrange multipliers at the best design, from the slopes of nearby samples.

At an optimum, the slope of the objective f is balanced by those of the limits g <= 0 that it touches:

    grad f + normals @ multipliers = 0,  multipliers >= 0

Such limits are constraints, rules and bounds. Only real variables move; the others stay as they are.
"""

from dataclasses import astuple, dataclass, field

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linprog, nnls

from msamt_dist.report.charts import number
from msamt_dist.report.data import Output, Run, entries_of
from msamt_dist.report.design import Limit, Margin
from msamt_dist.space import Rules
from msamt_dist.surrogates.committee import spaced_out
from msamt_dist.surrogates.slopes import likely_slopes

EASED_BY = 0.01
_NEAR = 0.01  # a bound or a rule within this distance in the unit cube may bind
_APART = 1e-3
_MOST_ENTRIES = 20
_DRAWS = 24
_WIDEST = 0.5  # a gain is known if its range is within this share of it,
_NEGLIGIBLE = 0.03  # or within this share of the largest known gain


@dataclass(frozen=True)
class Gain:
    """How much the objective would improve if these limits were eased together."""

    name: str
    limits: list[Limit]
    estimate: float
    low: float
    high: float
    known: bool

    @property
    def binds(self) -> str:
        if not self.known:
            return "not known"
        return "yes" if self.low > 0 else "hardly" if self.high > 0 else "not alone"

    @property
    def change(self) -> str:
        """Each limit as it is and as it would be."""
        ends = {(limit.value, limit.value + limit.sign * EASED_BY * limit.size) for limit in self.limits}
        if len(ends) > 2:
            return f"each by {EASED_BY:.0%}"
        return ", ".join(f"{number(old)} to {number(new)}" for old, new in sorted(ends))

    @property
    def rate(self) -> float | None:
        """The multiplier: the gain for each unit of the output. None if the limits move by different amounts."""
        sizes = {limit.size for limit in self.limits}
        return self.estimate / (EASED_BY * sizes.pop()) if len(sizes) == 1 else None


@dataclass(frozen=True)
class Easing:
    gains: list[Gain] = field(default_factory=list)
    why_unknown: str = ""


def easing(run: Run, margins: list[Margin]) -> Easing:
    """The gains of the constraints that the best design touches, the largest first."""
    groups = _groups(margins)
    if not groups:
        return Easing()
    if not run.feasible.any():
        return Easing(why_unknown="no design is feasible")
    if run.history.estimate and any(run.history.estimate.errors):
        return Easing(why_unknown="noise hides the slopes around the best design")
    if not run.rules.space.continuous.any():
        return Easing(why_unknown="every variable is discrete, so easing a limit gains a whole step or nothing")
    limits = sorted({limit for group in groups.values() for limit in group}, key=astuple)
    slopes = _slopes(run, limits)
    if slopes is None:
        return Easing(why_unknown="too few evaluations lie around the best design")

    eased = np.array([[limit in group for limit in limits] for group in groups.values()])
    steps = eased * np.array([EASED_BY * limit.size for limit in limits])
    gains = _likely_gains(run, slopes, np.array([limit.margin for limit in limits]), steps)
    estimates, lows, highs = _combined(gains)
    known = (highs - lows <= _WIDEST * estimates) & (estimates > 0)
    known |= highs - lows <= _NEGLIGIBLE * estimates[known].max(initial=0)
    found = [
        Gain(name, group, float(estimates[at]), float(lows[at]), float(highs[at]), bool(known[at]))
        for at, (name, group) in enumerate(groups.items())
    ]
    why = "the best design is not yet an optimum, or the evaluations around it do not settle the slopes there"
    return Easing(sorted(found, key=lambda gain: (not gain.known, -gain.estimate)), "" if known.all() else why)


def binding_rules(run: Run) -> list[str]:
    """The rules at whose limit the best design lies."""
    alone = {text: Rules(text, run.space) for text in run.rules.texts}
    return [text for text, rule in alone.items() if len(rule.equalities[1]) or len(_rule_limits(run, rule)[1])]


def _groups(margins: list[Margin]) -> dict[str, list[Limit]]:
    """The limits that are eased together: those of a whole vector, and those of each of the tightest entries."""
    touching = [margin for margin in margins if margin.touched]
    entries = {margin.name: margin.touched for margin in touching[:_MOST_ENTRIES]}
    wholes = {}
    for output in dict.fromkeys(margin.output for margin in touching):
        own = [margin for margin in touching if margin.output == output]
        if len(own) > 1 or own[0].name not in entries:
            wholes[f"all of {output}" if len(own) > 1 else own[0].name] = [at for one in own for at in one.touched]
    return wholes | entries


def _slopes(run: Run, limits: list[Limit]) -> np.ndarray | None:
    """Of the minimised objective and then each limit's g, along the real coordinates. `limits` are sorted by output."""
    names = dict.fromkeys(limit.output for limit in limits)
    entries = {name: [entries_of(result, name) for result in run.results] for name in names}
    columns = [run.sign * run.objective.values]
    for limit in limits:
        values = [row[limit.index] if limit.index < len(row) else np.nan for row in entries[limit.output]]
        columns.append(limit.sign * np.array(values, dtype=float))
    usable = run.allowed & np.all([Output("", column).ordinary for column in columns], axis=0)
    if not usable[run.ranked[0]]:
        return None
    rows = run.ranked[usable[run.ranked]]
    x, real = run.in_cube_of(run.rules, run.points[rows]), run.rules.space.continuous
    kinds = np.array([-1] + [list(entries).index(limit.output) for limit in limits])
    groups = np.split(np.column_stack(columns)[rows], np.flatnonzero(np.diff(kinds)) + 1, axis=1)
    # Designs with other discrete values lie on other surfaces, and serve only if too few share the best one's.
    alike = (x[:, ~real] == x[0, ~real]).all(axis=1)
    if len(spaced_out(x[alike], _APART, 4 * real.sum())) == 4 * real.sum():
        return likely_slopes(x[alike][:, real], [y[alike] for y in groups], run.rules.space.ratios()[real], _DRAWS)
    slopes = likely_slopes(x, groups, run.rules.space.ratios(), _DRAWS)
    return None if slopes is None else slopes[:, :, real]


def _likely_gains(run: Run, slopes: np.ndarray, slacks: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """(models, 1 + draws, groups): the gain of each row of `steps`, for each set of slopes."""
    rng, best = np.random.default_rng(0), _best_point(run, run.rules)[0, run.rules.space.continuous]
    to_bounds, (rule_normals, to_rules) = np.append(best, 1 - best), _rule_limits(run, run.rules)
    bound_normals = np.hstack([-np.eye(len(best)), np.eye(len(best))])[:, to_bounds <= _NEAR]
    slacks = np.concatenate([slacks, to_bounds[to_bounds <= _NEAR], to_rules])
    steps = np.pad(steps, ((0, 0), (0, len(slacks) - steps.shape[1])))
    # A search seldom moves a variable off a bound that holds it, so its slope is the least known, and matters least.
    slopes = np.where(np.minimum(best, 1 - best)[:, None] <= _NEAR, slopes[:, :1], slopes)
    gains = np.empty((*slopes.shape[:2], len(steps)))
    for place in np.ndindex(slopes.shape[:2]):
        gradient, normals = slopes[place][:, 0], np.hstack([slopes[place][:, 1:], bound_normals, rule_normals])
        lengths = np.hypot.reduce(normals, axis=0, initial=0)
        lengths[lengths == 0] = np.inf  # an output that no variable moves holds nothing back
        size, normals = np.hypot.reduce(gradient, initial=0) or 1.0, normals / lengths
        if place[1] == 0:
            multipliers, imbalance = nnls(normals, -gradient / size, maxiter=100 * len(slacks))
        else:
            # Short of the optimum, the slopes there differ from these by about as much as these fail to balance.
            error = 0.5 * imbalance * rng.standard_normal(len(gradient))
            multipliers, _ = nnls(normals, error - gradient / size, maxiter=100 * len(slacks))
        gains[place] = size * _gains(normals, multipliers, slacks / lengths, steps / lengths)
    return gains


def _combined(gains: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Estimates, lows and highs: the surest model's if every other's range holds its estimate, else all together."""
    estimates, lows, highs = gains[:, 0], gains.min(axis=1), gains.max(axis=1)
    surest = (highs - lows).argmin(axis=0), np.arange(gains.shape[2])
    agreed = ((lows <= estimates[surest]) & (estimates[surest] <= highs)).all(axis=0)
    return (
        np.where(agreed, estimates[surest], estimates.mean(axis=0)),
        np.where(agreed, lows[surest], lows.min(axis=0)),
        np.where(agreed, highs[surest], highs.max(axis=0)),
    )


def _gains(normals: np.ndarray, multipliers: np.ndarray, slacks: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """By duality, the least that any balancing multipliers promise: of two twin limits, one alone gains nothing."""
    freedom = null_space(normals, rcond=1e-7)
    if not freedom.size:
        return steps @ multipliers

    def least(room: np.ndarray) -> float:
        solution = linprog(room @ freedom / (room.max() or 1), -freedom, multipliers, bounds=(None, None))
        return float(room @ (multipliers + freedom @ solution.x if solution.success else multipliers))

    before = least(slacks)
    gains = np.array([least(slacks + step) - before for step in steps])
    return np.where(gains > 1e-6 * gains.max(), gains, 0)


def _rule_limits(run: Run, rules: Rules) -> tuple[np.ndarray, np.ndarray]:
    """The unit normals (real coordinates, limits) of the comparisons near the best design, and the distances."""
    real, best = np.eye(rules.space.dim)[rules.space.continuous.astype(bool)], _best_point(run, rules)
    if not rules or not len(real):
        return np.empty((len(real), 0)), np.empty(0)
    above, below = (np.clip(best + step * real, 0, 1) for step in (1e-6, -1e-6))
    slopes = (rules.excess(above) - rules.excess(below)) / (above - below).sum(axis=1)[:, None]
    lengths, slacks = np.linalg.norm(slopes, axis=0), -rules.excess(best)[0]
    near = (lengths > 0) & (abs(slacks) <= _NEAR * lengths)
    return slopes[:, near] / lengths[near], np.maximum(slacks[near], 0) / lengths[near]


def _best_point(run: Run, rules: Rules) -> np.ndarray:
    return run.in_cube_of(rules, run.points[run.ranked[:1]])
