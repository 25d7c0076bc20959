"""Which results meet a condition on their variables and outputs."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from msamt_dist.errors import InputError, suggest
from msamt_dist.runs.history import History
from msamt_dist.runs.records import Result
from msamt_dist.space.expressions import Expression
from msamt_dist.study.case_outputs import entries_of
from msamt_dist.study.cases import Cases
from msamt_dist.study.derived import Derived
from msamt_dist.study.fit import MISFIT
from msamt_dist.study.section import KeyFault

_HOLDS = "the condition"


def meeting(history: History, where: str, results: Sequence[Result]) -> list[Result]:
    """The feasible ones that do. One that lacks an output which the condition reads does not."""
    designs = [result for result in results if result.ok and not (result.is_as_built or result.aside)]
    try:
        return _meeting(history, where, designs)
    except ValueError as error:
        raise InputError(f"--where {where!r:.200}: {error}") from None


def _meeting(history: History, where: str, results: list[Result]) -> list[Result]:
    if history.start.study.get("cases"):
        return _meeting_in_cases(history, where, results)
    space = history.start.space()
    condition = Expression(where, space.variables)
    variables = ["x"] if space.is_array else list(space.variables)
    outputs = [name for name in condition.names if name not in variables]
    _require_known(history, outputs, variables)

    groups: dict[tuple[Any, ...], list[tuple[Result, list[list[Any]]]]] = defaultdict(list)
    for result in results:
        cells = [entries_of(result.outputs.get(name)) for name in outputs]
        if all(shape := tuple(map(_shape, cells))):
            groups[shape].append((result, cells))
    found, faults = set[int](), []
    for shape, group in groups.items():
        values = space.operands_of([result.x for result, _ in group], condition.names)
        for at, (name, (kind, _)) in enumerate(zip(outputs, shape, strict=True)):
            values[name] = np.array([cells[at] for _, cells in group], dtype=kind)
        try:
            holds = condition.condition(values, len(group)).holds
        except ValueError as fault:  # such as an entry that only the longer vectors have
            faults.append(fault)
        else:
            found.update(result.id for (result, _), is_met in zip(group, holds, strict=True) if is_met)
    if faults and len(faults) == len(groups):
        raise faults[0]
    return [result for result in results if result.feasible and result.id in found]


def _meeting_in_cases(history: History, where: str, results: list[Result]) -> list[Result]:
    """As one more derived output, so that its names mean what they do in the study."""
    study, space = history.start.study, history.start.space()
    cases = Cases(study.get("cases", {}))
    Expression(where, cases.with_all_words(space.variables))  # refused in the user's own words
    try:
        single = [_HOLDS, *[MISFIT] * bool(study["objective"].get("fit"))]
        formulas = Derived(study["derived"] | {_HOLDS: f"1 if ({where}) else 0"}, [], space, cases, single)
    except KeyFault as fault:
        raise ValueError(fault.message.partition("else 0")[2].lstrip("'\": ") or fault.message) from None
    _require_known(history, formulas.sources([_HOLDS]), list(space.variables))
    found = [formulas.added_to(result.x, result.outputs, given=result.outputs) for result in results]
    if found and all(_HOLDS in failures for _, failures in found):
        raise ValueError(found[0][1][_HOLDS])
    return [result for result, (own, _) in zip(results, found, strict=True) if result.feasible and own.get(_HOLDS)]


def _require_known(history: History, outputs: list[str], variables: list[str]) -> None:
    known = dict.fromkeys(name for result in history.results.values() if result.ok for name in result.outputs)
    if known and (unknown := [name for name in outputs if name not in known]):
        mend = suggest(unknown[0], [*variables, *known])
        raise ValueError(f"`{unknown[0]}` is no variable or output (text needs quotes); {mend}")


def _shape(entries: list[Any]) -> Any:
    """Their type and number; None unless they are all text, or all finite numbers."""
    if entries and all(isinstance(entry, int | float) and math.isfinite(entry) for entry in entries):
        return float, len(entries)
    return (object, len(entries)) if entries and all(isinstance(entry, str) for entry in entries) else None
