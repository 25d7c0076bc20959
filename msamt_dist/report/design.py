"""The best design: each variable within its range, and its constraints in words."""

from dataclasses import dataclass, replace
from typing import Any

from msamt_dist.analysis.run_table import Factor, Run, entries_of
from msamt_dist.analysis.shadow_prices import RELAXED_BY, ShadowPrice
from msamt_dist.report.charts import number
from msamt_dist.simulators.numbering import in_case
from msamt_dist.study.case_outputs import set_by_cases, shown_outputs
from msamt_dist.study.limits import Limits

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


def settings(run: Run) -> list[Setting]:
    varied = set_by_cases(run.study)
    found = {column.name: _setting(column, run.ranked[0]) for column in run.columns}
    return [
        replace(each, note="unless a case sets it") if name.partition("[")[0] in varied else each
        for name, each in found.items()
    ]


def other_outputs(run: Run) -> dict[str, str]:
    best, shown = run.best or run.results[run.ranked[0]], {}
    best = best.model_copy(update={"outputs": shown_outputs(run.study, best.outputs)})
    of_cases = tuple(in_case(case, "") for case in run.study.get("cases", ()))  # they have a section of their own
    for name in best.outputs:
        is_other = name not in run.signs and name not in run.constraints and not name.startswith(of_cases)
        if is_other and (values := entries_of(best, name)):
            shown[run.label_of(name)] = values_text(values)
    return shown


def values_text(values: list[Any]) -> str:
    if len(values) <= 3 or any(isinstance(value, str) for value in values):
        return ", ".join(map(number, values))
    return f"{number(min(values))} to {number(max(values))} ({len(values):,} values)"


def _setting(column: Factor, row: int) -> Setting:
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


def limit_text(constraint: Limits) -> str:
    lower, upper = constraint.lower, constraint.upper
    if constraint.equals is not None:
        return f"{number(constraint.equals)} ± {number(float(constraint.tolerance))}"
    if lower is None or upper is None:
        return f"≤ {number(upper)}" if lower is None else f"≥ {number(lower)}"
    return f"{number(lower)} to {number(upper)}"


def relaxation_text(price: ShadowPrice) -> str:
    """Each limit as it is and as it would be."""
    ends = {(side.limit, side.limit + side.sign * RELAXED_BY * side.size) for side in price.sides}
    if len(ends) > 2:
        return f"each by {RELAXED_BY:.0%}"
    return ", ".join(f"{number(old)} to {number(new)}" for old, new in sorted(ends))
