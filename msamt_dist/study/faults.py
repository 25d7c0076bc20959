"""Pydantic's errors in a user's words."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from msamt_dist.errors import suggest
from msamt_dist.space import Variable
from msamt_dist.study.section import KeyFault, KeyPath, unknown_key

_EXPECTED = {
    "float": "a number such as 2.5 or 1e-3, without a unit",
    "finite": "a finite number",
    "int": "a whole number",
    "string": "text",
    "list": "a list such as [a, b]",
    "dict": "a mapping of `name: value` entries",
    "model": "a mapping of `key: value` entries",
    "bool": "a number or text",
}
_BOUNDS = {
    "greater_than": "above {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than_equal": "at most the limit of {le:,}",
}


def faults_of(error: ValidationError) -> list[KeyFault]:
    faults: dict[KeyPath, KeyFault] = {}
    for detail in error.errors():
        fault = _fault(detail)
        if detail["type"] == "float_type" and isinstance(detail["input"], list) and detail["loc"][-1] == "float":
            continue  # A number or a list may stand here, and the list's own fault follows.
        faults.setdefault(fault.path, fault)
    return list(faults.values())


def _fault(detail: Mapping[str, Any]) -> KeyFault:
    path, kind, found = tuple(key for key in detail["loc"] if key != "[key]"), detail["type"], detail["input"]
    context = detail.get("ctx", {})
    if path[:1] in (("variables",), ("cases",), ("constraints",), ("warm_start",)):
        path = path[:3]  # Deeper lie the names of a union's members.
    if path[:2] == ("objective", "fit"):
        path = path[:4]
    if isinstance(cause := context.get("error"), KeyFault):
        return KeyFault(path + cause.path, cause.message)
    if cause is not None:
        return KeyFault(path, str(cause))
    if kind == "extra_forbidden":
        key = str(path[-1])
        meant = {"min": "low", "lower": "low", "max": "high", "upper": "high"}.get(key, key)
        return KeyFault(path, unknown_key(meant, list(Variable.model_fields)))
    if kind == "missing":
        example = ", such as `simulator: {function: model.py:evaluate}`" if path == ("simulator",) else ""
        return KeyFault(path, f"this key is missing; add it{example}")
    shown = "nothing" if found is None else f"{found!r:.80}"
    if kind == "literal_error":
        allowed = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return KeyFault(path, f"found {shown}; {suggest(str(found).lower(), allowed)}")
    if kind in _BOUNDS:
        return KeyFault(path, f"found {shown}; it must be {_BOUNDS[kind].format(**context)}")
    if kind.endswith("too_short"):
        return KeyFault(path, "it is empty; fill it in")
    if len(path) == 2 and path[0] in ("variables", "constraints"):
        example = "{low: 0, high: 1}, or {value: 2000} for a constant" if path[0] == "variables" else "{max: 250e6}"
        return KeyFault(path, f"found {shown}; write a mapping such as {example}")
    expected = _EXPECTED.get(kind.partition("_")[0])
    return KeyFault(path, f"found {shown}; write {expected}" if expected else f"found {shown}: {detail['msg']}")
