"""What relaxing a constraint would gain at a run's best design, beside the rules and bounds that hold it too.

Only real variables move; the others stay as they are.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from msamt_dist.analysis.cube import spaced_out
from msamt_dist.analysis.margins import ConstraintSide, Margin
from msamt_dist.analysis.measured_slopes import measured_slopes
from msamt_dist.analysis.multipliers import likely_gains
from msamt_dist.analysis.run_table import Response, Run, entries_of
from msamt_dist.analysis.slopes import likely_slopes
from msamt_dist.runs.records import Result
from msamt_dist.space import Rules

RELAXED_BY = 0.01
_NEAR = 0.01  # a bound or a rule within this distance in the unit cube may bind
_APART = 1e-3
_MOST_ENTRIES, _MOST_OUTPUTS = 20, 50
_DRAWS = 24
_WIDEST = 0.5  # a gain is known if its range is within this share of it,
_NEGLIGIBLE = 0.03  # or within this share of the largest known gain


@dataclass(frozen=True)
class ShadowPrice:
    """How much the objective would improve if these limits were relaxed together."""

    name: str
    sides: list[ConstraintSide]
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
    def multiplier(self) -> float | None:
        """The gain for each unit of the output. None if the limits move by different amounts."""
        sizes = {side.size for side in self.sides}
        return self.estimate / (RELAXED_BY * sizes.pop()) if len(sizes) == 1 else None


@dataclass(frozen=True)
class ShadowPrices:
    prices: list[ShadowPrice] = field(default_factory=list)
    why_unknown: str = ""
    is_checked: bool = False  # the slopes were measured by differences


def shadow_prices(run: Run, margins: list[Margin]) -> ShadowPrices:
    """The gains of the constraints that the best design touches, the largest first."""
    groups = _groups(margins)
    if not groups:
        return ShadowPrices()
    if not run.feasible.any():
        return ShadowPrices(why_unknown="no design is feasible")
    if run.history.estimate and any(run.history.estimate.errors):
        return ShadowPrices(why_unknown="noise hides the slopes around the best design")
    if not run.rules.space.continuous.any():
        return ShadowPrices(why_unknown="every variable is discrete, so easing a limit gains a whole step or nothing")
    limits = sorted({side for margin in margins for side in margin.touched})
    measured = _measured_slopes(run, limits)
    slopes = _slopes(run, limits) if measured is None else measured
    if slopes is None:
        return ShadowPrices(why_unknown="too few evaluations lie around the best design")

    relaxed = np.array([[limit in group for limit in limits] for group in map(set, groups.values())])
    steps = relaxed * np.array([RELAXED_BY * limit.size for limit in limits])
    estimates, lows, highs = _gains(run, slopes, np.array([limit.margin for limit in limits]), steps)
    known = (highs - lows <= _WIDEST * estimates) & (estimates > 0)
    known |= highs - lows <= _NEGLIGIBLE * estimates[known].max(initial=0)
    found = [
        ShadowPrice(name, group, float(estimates[at]), float(lows[at]), float(highs[at]), bool(known[at]))
        for at, (name, group) in enumerate(groups.items())
    ]
    why = "the best design is not yet an optimum, or the evaluations around it do not settle the slopes there"
    found.sort(key=lambda price: (not price.known, -price.estimate))
    return ShadowPrices(found, "" if known.all() else why, measured is not None)


def binding_rules(run: Run) -> list[str]:
    """The rules at whose limit the best design lies."""
    alone = {text: Rules(text, run.space) for text in run.rules.texts}
    return [text for text, rule in alone.items() if len(rule.equalities[1]) or len(_rule_limits(run, rule)[1])]


def _groups(margins: list[Margin]) -> dict[str, list[ConstraintSide]]:
    """The limits that are relaxed together: those of a whole vector, and those of each of the tightest entries."""
    touching = [margin for margin in margins if margin.touched]
    entries = {margin.name: margin.touched for margin in touching[:_MOST_ENTRIES]}
    by_output, wholes = defaultdict(list), {}
    for margin in touching:
        by_output[margin.output].append(margin)
    for output, own in islice(by_output.items(), _MOST_OUTPUTS):
        if len(own) > 1 or own[0].name not in entries:
            wholes[f"all of {output}" if len(own) > 1 else own[0].name] = [at for one in own for at in one.touched]
    return wholes | entries


def _measured_slopes(run: Run, limits: list[ConstraintSide]) -> np.ndarray | None:
    """`_slopes`, if the best design has had its check."""

    def read(result: Result) -> np.ndarray:
        entries = {name: entries_of(result, name) for name in {limit.output for limit in limits}}
        return np.array([result.value, *(limit.sign * entries[limit.output][limit.index] for limit in limits)])

    if (found := measured_slopes(run.history, run.rules.space, read)) is None:
        return None
    draws = found.slopes + np.vstack([[0 * found.slopes], found.slope_errors(_DRAWS, np.random.default_rng(0))])
    return draws.transpose(0, 2, 1)[None][:, :, run.rules.space.continuous]


def _slopes(run: Run, limits: list[ConstraintSide]) -> np.ndarray | None:
    """Of the minimised objective and then each limit's g, along the real coordinates. `limits` are sorted by output."""
    names = {name: at for at, name in enumerate(dict.fromkeys(limit.output for limit in limits))}
    entries = {name: [entries_of(result, name) for result in run.results] for name in names}
    columns = [run.sign * run.objective.values]
    for limit in limits:
        values = [row[limit.index] if limit.index < len(row) else np.nan for row in entries[limit.output]]
        columns.append(limit.sign * np.array(values, dtype=float))
    usable = run.allowed & np.all([Response("", column).ordinary for column in columns], axis=0)
    if not usable[run.ranked[0]]:
        return None
    rows = run.ranked[usable[run.ranked]]
    x, real = run.in_cube_of(run.rules, run.points[rows]), run.rules.space.continuous
    kinds = np.array([-1] + [names[limit.output] for limit in limits])
    groups = np.split(np.column_stack(columns)[rows], np.flatnonzero(np.diff(kinds)) + 1, axis=1)
    # Designs with other discrete values lie on other surfaces, and serve only if too few share the best one's.
    alike = (x[:, ~real] == x[0, ~real]).all(axis=1)
    if len(spaced_out(x[alike], _APART, 4 * real.sum())) == 4 * real.sum():
        return likely_slopes(x[alike][:, real], [y[alike] for y in groups], run.rules.space.ratios()[real], _DRAWS)
    slopes = likely_slopes(x, groups, run.rules.space.ratios(), _DRAWS)
    return None if slopes is None else slopes[:, :, real]


def _gains(run: Run, slopes: np.ndarray, slacks: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, ...]:
    """`likely_gains`, with the bounds and rules near the best design."""
    best = _best_point(run, run.rules)[0, run.rules.space.continuous]
    to_bounds, (rule_normals, to_rules) = np.append(best, 1 - best), _rule_limits(run, run.rules)
    bound_normals = np.hstack([-np.eye(len(best)), np.eye(len(best))])[:, to_bounds <= _NEAR]
    slacks = np.concatenate([slacks, to_bounds[to_bounds <= _NEAR], to_rules])
    # A search seldom moves a variable off a bound that holds it, so its slope is the least known, and matters least.
    slopes = np.where(np.minimum(best, 1 - best)[:, None] <= _NEAR, slopes[:, :1], slopes)
    return likely_gains(slopes, np.hstack([bound_normals, rule_normals]), slacks, steps)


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
