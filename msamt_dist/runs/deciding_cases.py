"""Which case decides a design's objective, and each of its limits."""

import math
from collections import Counter
from itertools import cycle
from typing import Any

from msamt_dist.runs.records import Result, Start
from msamt_dist.simulators.numbering import in_case
from msamt_dist.study.case_outputs import are_same, entries_of
from msamt_dist.study.limits import ACTIVE, Limits, limits_of
from msamt_dist.study.signs import objectives_of

_MOST_NAMED = 4
_CLEARLY_NEARER = 0.1  # with noise, the mean of a worst case lies near the worst of the means, but not on it


def deciding_cases(start: Start, result: Result) -> dict[str, str]:
    """By objective and constraint. One that is the same in all cases, or a blend of them, is left out."""
    return {name: cases[0] for name, cases in _tightest_cases(start, result).items()}


def deciding_remarks(start: Start, result: Result) -> dict[str, str]:
    """The same in words. An optimum often lies where several cases meet a limit at once."""
    remarks = {}
    for name, (case, *others) in _tightest_cases(start, result).items():
        is_limit = name in start.study["constraints"]
        if not name.startswith(f"{case}.") or (others and is_limit):
            more = f" and {len(others) - _MOST_NAMED} more" if len(others) > _MOST_NAMED else ""
            how = "also at or beyond the limit" if is_limit else f"within {ACTIVE:.0%} of it"
            also = f" ({how}: {', '.join(others[:_MOST_NAMED])}{more})" if others else ""
            remarks[name] = f"the case {case} decides{also}" if is_limit else f"The case {case} decides {name}{also}."
    return remarks


def entry_names(start: Start, result: Result) -> dict[str, str]:
    """Of the objectives and the constraints: `stress[3]` is `stress[1] in hot`, and a worst case says whose it is."""
    found = {}
    for name, cases in _cases_of_entries(start, result).items():
        counts, seen = Counter(cases), Counter[str | None]()
        for at, case in enumerate(cases):
            if case and not name.startswith(f"{case}."):
                found[f"{name}[{at}]"] = f"{name}{f'[{seen[case]}]' * (counts[case] > 1)} in {case}"
            seen[case] += 1
    return found


def _tightest_cases(start: Start, result: Result) -> dict[str, list[str]]:
    """The one that decides, and then the others that reach the limit, or come as near to the worst case."""
    found = {}
    for name, cases in _cases_of_entries(start, result, only_differing=True).items():
        if constraint := start.study["constraints"].get(name):
            entries = list(zip(entries_of(result.outputs[name]), cycle(limits_of(constraint)), cases, strict=False))
            first, *others = sorted(entries, key=lambda entry: -entry[1].excess(entry[0]))
            cases = [first[2], *(case for value, limits, case in others if _reaches(value, limits))]
        elif cases[0] and isinstance(result.outputs[name], float):
            own = {case: outputs.get(name) for case, outputs in _in_each_case(start, result, [name]).items()}
            value = result.outputs[name]
            cases += [
                case for case, its in own.items() if isinstance(its, float) and math.isclose(its, value, rel_tol=ACTIVE)
            ]
        if cases[0]:
            found[name] = list(dict.fromkeys(filter(None, cases)))
    return found


def _reaches(value: float, limits: Limits) -> bool:
    width = math.inf if limits.lower is None or limits.upper is None else limits.upper - limits.lower
    return limits.excess(value) >= -ACTIVE * min(abs(value), width)


def _cases_of_entries(start: Start, result: Result, only_differing: bool = False) -> dict[str, list[str | None]]:
    """By objective and constraint, the case from which each entry comes. That of `max(stress)` is the worst."""
    if not (cases := start.study.get("cases")):
        return {}
    goals = [name for name in [*objectives_of(start.study), *start.study["constraints"]] if name in result.outputs]
    alone = _in_each_case(start, result, goals)
    found: dict[str, list[str | None]] = {}
    for name in goals:
        whole = entries_of(result.outputs[name])
        parts = {case: entries_of(alone[case][name]) for case in cases if name in alone[case]}
        is_joined = sum(map(len, parts.values())) == len(whole) and not only_differing
        if len(parts) == len(cases) > 1 and (is_joined or not are_same(list(parts.values()))):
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

    cases, space = start.study.get("cases", {}), start.space()
    formulas = Derived(start.study["derived"], goals, Space(Cases(cases).with_all_words(space.variables)))
    named = {name: value for name, value in result.outputs.items() if "." in name and name.partition(".")[0] in cases}
    named = {name: value for name, value in named.items() if name not in formulas.expressions}
    found = {}
    for case, constants in cases.items():
        prefix = in_case(case, "")
        own = {name.removeprefix(prefix): value for name, value in named.items() if name.startswith(prefix)}
        found[case] = formulas.added_to(with_constants(result.x, constants), named | own)[0]
    return found
