"""Earlier designs and results in the terms of a study that has changed since."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from msamt_dist.formulation.ranking import violation
from msamt_dist.runs.records import Point, Result, Start
from msamt_dist.simulators.outcome import Failure

Variables = Mapping[str, Mapping[str, Any]]  # as a journal holds them


def restate(point: Point, before: Variables, now: Variables, *, follows_constants: bool) -> None:
    point.x = restated(point.x, before, now, follows_constants=follows_constants)
    if point.is_as_built:
        point.info = point.info | {"nominal": restated(point.nominal, before, now, follows_constants=follows_constants)}


def restated(x: Any, before: Variables, now: Variables, *, follows_constants: bool) -> Any:
    """The design with the value that each new variable `was`, and if it follows them, with the new constants."""
    if not isinstance(x, dict):
        return x
    design = {}
    for name, variable in now.items():
        constant = _for_each_entry(variable, "value")
        if name not in x:
            design[name] = _for_each_entry(variable, "was") if constant is None else constant
        elif follows_constants and constant is not None and x[name] == _for_each_entry(before.get(name, {}), "value"):
            design[name] = constant
        else:
            design[name] = x[name]
    return design


def _for_each_entry(variable: Mapping[str, Any], key: str) -> Any:
    value, size = variable.get(key), variable.get("size")
    return [value] * size if size and not isinstance(value, list | None) else value


def rescore(results: Iterable[Result], start: Start) -> None:
    """Give successful results the value and the violation of the study in force, or none if they lack an output."""
    study = start.parsed_study()
    for result in results:
        try:
            value, constraints = study.scoring.score(result.outputs)
            result.value, result.violation = None if math.isnan(value) else value, violation(constraints)
        except Failure:
            result.value = result.violation = None
