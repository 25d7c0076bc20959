"""Turns what a simulator returned into named outputs of plain JSON."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from msamt_dist.simulators.numerals import read_number
from msamt_dist.simulators.outcome import Failure, Outputs

RESERVED_PREFIX = "eval_"
MAX_OUTPUT_VALUES = 100_000
MAX_OUTPUT_DEPTH = 8
MAX_TEXT_LENGTH = 1000


def named_outputs(returned: Any, variables: Mapping[str, Any]) -> Outputs:
    """A bare number is the output `value`. Nested mappings give dotted names, and nested lists are flattened."""
    if hasattr(returned, "_asdict"):
        returned = returned._asdict()
    if not hasattr(returned, "items"):
        if returned is None or isinstance(returned, tuple):
            raise Failure("output", f"the simulator returned {returned!r:.80}; return a number or named outputs")
        returned = {"value": single_number("value", returned)}
    outputs: Outputs = {}
    count = 0
    for name, raw in _leaves(returned, "", 1):
        if name in variables and _plain(raw) == variables[name]:
            continue  # Many scripts echo their inputs.
        if name in variables or name in outputs or name.startswith(RESERVED_PREFIX):
            raise Failure("output", f"the output {name!r} has the name of another column of the results; rename it")
        outputs[name] = value = _output(name, _plain(raw))
        count += len(value) if isinstance(value, list) else 1
        if count > MAX_OUTPUT_VALUES:
            raise _too_many(name)
    return outputs


def single_number(name: str, raw: Any) -> float:
    values = numbers(name, raw)
    if len(values) != 1:
        raise Failure("output", f"the output {name!r} must be one number, but holds {len(values)}")
    return values[0]


def numbers(name: str, raw: Any) -> list[float]:
    """Every number in `raw`, in order."""
    values: list[float] = []

    def collect(item: Any, depth: int) -> None:
        item = _plain(item)
        if isinstance(item, list | tuple):
            if depth >= MAX_OUTPUT_DEPTH:
                raise _too_deep(name)
            for element in item:
                collect(element, depth + 1)
        elif len(values) >= MAX_OUTPUT_VALUES:
            raise _too_many(name)
        else:
            values.append(_number(f"{name}[{len(values)}]" if depth else name, item))

    collect(raw, 0)
    return values


def _leaves(mapping: Any, prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    if depth > MAX_OUTPUT_DEPTH:
        raise _too_deep(prefix.rstrip("."))
    for key, value in mapping.items():
        name = prefix + _printable(str(key))
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{name}.", depth + 1)
        else:
            yield name, value


def _plain(raw: Any) -> Any:
    return raw.tolist() if hasattr(raw, "tolist") else raw


def _printable(text: str) -> str:
    return text[:MAX_TEXT_LENGTH].encode(errors="replace").decode()


def _output(name: str, raw: Any) -> float | list[float] | str:
    if isinstance(raw, list | tuple):
        return numbers(name, raw)
    if isinstance(raw, str):
        try:
            return read_number(raw)
        except ValueError:
            return _printable(raw)  # A remark. If the study needs a number here, scoring says so.
    return _number(name, raw)


def _number(label: str, raw: Any) -> float:
    try:
        value = read_number(raw) if isinstance(raw, str) else float(raw)
    except (TypeError, ValueError, OverflowError) as error:
        reason = str(error) if isinstance(raw, str) else "is not a usable number"
        shown = "its value" if isinstance(raw, int) else f"{raw!r:.80}"
        raise Failure("output", f"the output {label!r}: {shown} {reason}") from None
    if not math.isfinite(value):
        raise Failure("output", f"the output {label!r} is {'NaN' if math.isnan(value) else 'infinite'}")
    return value


def _too_many(name: str) -> Failure:
    return Failure("output", f"the outputs pass the limit of {MAX_OUTPUT_VALUES:,} values at {name!r}; return fewer")


def _too_deep(name: str) -> Failure:
    return Failure("output", f"the output {name!r} is nested deeper than the limit of {MAX_OUTPUT_DEPTH} levels")
