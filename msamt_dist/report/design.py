"""The best design: each variable within its range, and each constraint with its margin."""

from dataclasses import dataclass

import numpy as np

from msamt_dist.report.charts import number
from msamt_dist.report.data import Column, Run, entries_of
from msamt_dist.study.limits import Limits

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
class Limit:
    """One side of a constraint on one entry of an output."""

    output: str
    index: int
    sign: int
    """1 for an upper limit, -1 for a lower one."""
    value: float
    margin: float
    size: float
    """The limit's own size, or for a limit of 0 the output's usual one."""


@dataclass(frozen=True)
class Margin:
    name: str
    output: str
    value: str
    limit: str
    margin: float
    share: float
    state: str
    touched: list[Limit]
    """Its limits that are near enough to bind."""
    has_zero_limit: bool


def settings(run: Run) -> list[Setting]:
    return [_setting(column, run.ranked[0]) for column in run.columns]


def margins(run: Run) -> list[Margin]:
    """One for each entry of each constrained output, the tightest first."""
    best, found = run.history.best or run.results[run.ranked[0]], []
    for name, whole in run.constraints.items():
        values = entries_of(best, name)
        for index, (value, constraint) in enumerate(zip(values, whole.entries(len(values)), strict=False)):
            limits = _limits(run, name, index, value, constraint)
            nearest, is_equality = min(limits, key=lambda limit: limit.margin), constraint.equals is not None
            width = limits[1].value - limits[0].value if len(limits) == 2 else np.inf
            margin, share = nearest.margin, nearest.margin / min(nearest.size, width)
            state = "broken" if margin < 0 else "active" if share <= ACTIVE or is_equality else "met"
            touched = [limit for limit in limits if is_equality or limit.margin <= ACTIVE * min(limit.size, width)]
            shown = name if len(values) == 1 else f"{name}[{index}]"
            text, is_zero = _limit_text(constraint), not (constraint.min or constraint.max or constraint.equals)
            found.append(Margin(shown, name, number(float(value)), text, margin, share, state, touched, is_zero))
    return sorted(found, key=lambda entry: (entry.state == "met", entry.share))


def other_outputs(run: Run) -> dict[str, str]:
    best, shown = run.history.best or run.results[run.ranked[0]], {}
    for name in best.outputs:
        if name not in run.signs and name not in run.constraints and (values := entries_of(best, name)):
            ends = f"{number(min(values))} to {number(max(values))} ({len(values):,} values)"
            shown[name] = ", ".join(map(number, values)) if len(values) <= 3 else ends
    return shown


def _setting(column: Column, row: int) -> Setting:
    value, variable = column.values[row], column.variable
    if not column.scale.width:
        return Setting(
            column.label, number(value), "", "", None, "fixed" if variable.value is None else "constant", False
        )
    if variable.choices is not None:
        return Setting(
            column.label, number(value), "", "", None, f"of {', '.join(map(number, variable.choices))}", False
        )
    low, high = (number(end, 4 + column.extra_digits) for end in column.grid(2))
    position = float(column.positions([value])[0])
    note = "log scale" if variable.scale == "log" else ""
    shown = number(value, 6 + column.extra_digits)
    return Setting(column.label, shown, low, high, position, note, min(position, 1 - position) <= _AT_BOUND)


def _limits(run: Run, name: str, index: int, value: float, constraint: Limits) -> list[Limit]:
    found = []
    for sign, limit, nominal in ((-1, constraint.lower, constraint.min), (1, constraint.upper, constraint.max)):
        if limit is not None:
            size = abs(nominal or constraint.equals or constraint.min or constraint.max or _usual(run, name, index))
            found.append(Limit(name, index, sign, limit, sign * (limit - value), size))
    return found


def _usual(run: Run, name: str, index: int) -> float:
    # The earliest evaluations are spread over the box; later ones crowd the limit.
    earliest = (entries_of(run.results[row], name) for row in np.flatnonzero(run.ok)[:10])
    return float(np.median([abs(values[index]) for values in earliest])) or 1.0


def _limit_text(constraint: Limits) -> str:
    lower, upper = constraint.lower, constraint.upper
    if constraint.equals is not None:
        return f"{number(constraint.equals)} ± {number(float(constraint.tolerance))}"
    if lower is None or upper is None:
        return f"≤ {number(upper)}" if lower is None else f"≥ {number(lower)}"
    return f"{number(lower)} to {number(upper)}"
