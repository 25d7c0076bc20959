"""The best design: each variable within its range, and each constraint with its margin."""

from dataclasses import dataclass

import numpy as np

from msamt_dist.report.charts import number
from msamt_dist.report.data import Column, Run, entries_of
from msamt_dist.study.goals import Constraint

ACTIVE = 0.01
"""A constraint that is met by at most this share of its scale is active."""
_AT_BOUND = 1e-3


@dataclass(frozen=True)
class Setting:
    name: str
    value: str
    low: str
    high: str
    position: float | None
    """None if it has no order to show: a fixed variable, or a choice."""
    note: str
    at_bound: bool


@dataclass(frozen=True)
class Margin:
    name: str
    value: str
    limit: str
    margin: float
    share: float
    state: str


def settings(run: Run) -> list[Setting]:
    return [_setting(column, run.ranked[0]) for column in run.columns]


def margins(run: Run) -> list[Margin]:
    """One for each entry of each constrained output, the tightest first."""
    best, found = run.results[run.ranked[0]], []
    for name, constraint in run.constraints.items():
        values = entries_of(best, name)
        for index, value in enumerate(values):
            sides = ((constraint.lower, 1), (constraint.upper, -1))
            margin, limit = min((sign * (value - limit), limit) for limit, sign in sides if limit is not None)
            share = margin / _scale(run, name, index, constraint, limit)
            state = "broken" if margin < 0 else "active" if share <= ACTIVE or constraint.equals is not None else "met"
            shown = name if len(values) == 1 else f"{name}[{index}]"
            found.append(Margin(shown, number(float(value)), _limit_text(constraint), margin, share, state))
    return sorted(found, key=lambda entry: (entry.state == "met", entry.share))


def other_outputs(run: Run) -> dict[str, str]:
    best, shown = run.results[run.ranked[0]], {}
    for name in best.outputs:
        if name != run.objective.name and name not in run.constraints and (values := entries_of(best, name)):
            ends = f"{number(min(values))} to {number(max(values))} ({len(values):,} values)"
            shown[name] = ", ".join(map(number, values)) if len(values) <= 3 else ends
    return shown


def _setting(column: Column, row: int) -> Setting:
    value, variable = column.values[row], column.variable
    if not column.scale.width:
        return Setting(column.name, number(value), "", "", None, "fixed", False)
    if variable.choices is not None:
        return Setting(
            column.name, number(value), "", "", None, f"of {', '.join(map(number, variable.choices))}", False
        )
    low, high = (number(end, 4 + column.extra_digits) for end in column.grid(2))
    position = float(column.positions([value])[0])
    note = "log scale" if variable.scale == "log" else ""
    shown = number(value, 6 + column.extra_digits)
    return Setting(column.name, shown, low, high, position, note, min(position, 1 - position) <= _AT_BOUND)


def _scale(run: Run, name: str, index: int, constraint: Constraint, limit: float) -> float:
    """What a margin is a share of: the limit, or a narrower band's width. A limit of 0 has no size of its own."""
    lower, upper = constraint.lower, constraint.upper
    if lower is not None and upper is not None:
        return min(abs(limit) or np.inf, upper - lower)
    if nominal := constraint.min or constraint.max:
        return abs(nominal)
    # The earliest evaluations are spread over the box; later ones crowd the limit.
    earliest = (entries_of(run.results[row], name) for row in np.flatnonzero(run.ok)[:10])
    return float(np.median([abs(values[index]) for values in earliest])) or 1.0


def _limit_text(constraint: Constraint) -> str:
    lower, upper = constraint.lower, constraint.upper
    if constraint.equals is not None:
        return f"{number(constraint.equals)} ± {number(float(constraint.tolerance))}"
    if lower is None or upper is None:
        return f"≤ {number(upper)}" if lower is None else f"≥ {number(lower)}"
    return f"{number(lower)} to {number(upper)}"
