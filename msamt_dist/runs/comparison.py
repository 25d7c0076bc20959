"""The initial design beside another, for the summary and the report."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from msamt_dist.runs.choice import initial_result
from msamt_dist.runs.history import History
from msamt_dist.runs.records import Result
from msamt_dist.runs.status import labelled, unit_of, units_of
from msamt_dist.study.case_outputs import entries_of, shown_outputs


class Change(NamedTuple):
    label: str
    before: Any
    after: Any

    @property
    def share(self) -> str:
        """Such as -12.5%. Empty for text, and from 0."""
        if not all(type(value) in (int, float) for value in (self.before, self.after)) or not self.before:
            return ""
        return f"{(self.after - self.before) / abs(self.before):+.1%}" if self.after != self.before else "same"


@dataclass(frozen=True)
class Comparison:
    initial: Result
    outputs: list[Change]
    """The objectives and the constrained outputs. A vector is shown by its least and its largest entry."""
    variables: list[Change]
    """Those that differ."""
    remark: str


def beside_initial(history: History, design: Result) -> Comparison | None:
    """None if no initial design has succeeded, or `design` is that one."""
    initial, study = initial_result(history), history.start.study
    if initial is None or not initial.ok or initial.x == design.x:
        return None
    old, new = (shown_outputs(study, result.outputs) for result in (initial, design))
    outputs = []
    for name in dict.fromkeys([*history.objectives, *study["constraints"]]):
        before, after, unit = entries_of(old.get(name, [])), entries_of(new.get(name, [])), unit_of(history, name)
        ends = {"": max} if len(before) == len(after) == 1 else {"min ": min, "max ": max}
        for end, pick in ends.items() if before and after else ():
            outputs.append(Change(labelled(end + name, unit), pick(before), pick(after)))
    units, (start, end_point) = units_of(history), map(_entries, (initial.x, design.x))
    variables = [
        Change(labelled(name, units.get(name.partition("[")[0])), start[name], value)
        for name, value in end_point.items()
        if start.get(name, value) != value
    ]
    remark = f"evaluation {initial.id}, {'feasible' if initial.feasible else 'not feasible'}"
    remark += " without its scatter" * history.has_scatter
    return Comparison(initial, outputs, variables, remark + ", a single noisy result" * history.is_noisy)


def _entries(x: Any) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in (x if isinstance(x, dict) else {"x": x}).items():
        found |= (
            {f"{name}[{at}]": entry for at, entry in enumerate(value)} if isinstance(value, list) else {name: value}
        )
    return found
