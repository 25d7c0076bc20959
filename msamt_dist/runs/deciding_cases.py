"""Which case decides a design's objective, and each of its limits."""

from itertools import cycle
from typing import Any

from msamt_dist.runs.records import Result, Start
from msamt_dist.simulators.numbering import in_case
from msamt_dist.study.case_outputs import are_same, entries_of
from msamt_dist.study.limits import limits_of
from msamt_dist.study.signs import objectives_of

_CLEARLY_NEARER = 0.1  # with noise, the mean of a worst case lies near the worst of the means, but not on it


def deciding_cases(start: Start, result: Result) -> dict[str, str]:
    """By objective and constraint. One that is the same in all cases, or a blend of them, is left out."""
    found = {}
    for name, cases in cases_of_entries(start, result).items():
        at = 0
        if constraint := start.study["constraints"].get(name):
            values = zip(entries_of(result.outputs[name]), cycle(limits_of(constraint)))
            excesses = [limits.excess(value) for value, limits in values]
            at = excesses.index(max(excesses))
        if case := cases[at]:
            found[name] = case
    return found


def cases_of_entries(start: Start, result: Result) -> dict[str, list[str | None]]:
    """By objective and constraint, the case from which each entry comes. That of `max(stress)` is the worst."""
    if not (cases := start.study.get("cases")):
        return {}
    goals = [name for name in [*objectives_of(start.study), *start.study["constraints"]] if name in result.outputs]
    alone = _in_each_case(start, result, goals)
    found: dict[str, list[str | None]] = {}
    for name in goals:
        whole = entries_of(result.outputs[name])
        parts = {case: entries_of(alone[case][name]) for case in cases if name in alone[case]}
        if len(parts) == len(cases) > 1 and not are_same(list(parts.values())):
            found[name] = _origins(whole, parts, bool(start.study.get("noisy")))
        elif (case := name.partition(".")[0]) in cases and name.removeprefix(f"{case}.").isidentifier():
            found[name] = [case] * len(whole)
    return found


def _origins(whole: list[float], parts: dict[str, list[float]], is_noisy: bool) -> list[str | None]:
    if sum(map(len, parts.values())) == len(whole):
        return [case for case, part in parts.items() for _ in part]
    if any(len(part) != len(whole) for part in parts.values()):
        return [None] * len(whole)
    origins: list[str | None] = []
    for at, value in enumerate(whole):
        nearest, second, *_ = sorted(parts, key=lambda case: abs(parts[case][at] - value))
        is_near = abs(parts[nearest][at] - value) < _CLEARLY_NEARER * abs(parts[second][at] - value)
        origins.append(nearest if are_same([parts[nearest][at], value]) or (is_noisy and is_near) else None)
    return origins


def _in_each_case(start: Start, result: Result, goals: list[str]) -> dict[str, dict[str, Any]]:
    """The outputs that the design would have if that case were the only one."""
    from msamt_dist.space import Space  # `status` starts faster without numpy
    from msamt_dist.study.cases import Cases
    from msamt_dist.study.constants import with_constants
    from msamt_dist.study.derived import Derived

    cases, space = start.study["cases"], start.space()
    formulas = Derived(start.study["derived"], goals, Space(Cases(cases).with_all_words(space.variables)))
    named = {name: value for name, value in result.outputs.items() if "." in name and name.partition(".")[0] in cases}
    named = {name: value for name, value in named.items() if name not in formulas.expressions}
    found = {}
    for case, constants in cases.items():
        prefix = in_case(case, "")
        own = {name.removeprefix(prefix): value for name, value in named.items() if name.startswith(prefix)}
        found[case] = formulas.added_to(with_constants(result.x, constants), named | own)[0]
    return found
