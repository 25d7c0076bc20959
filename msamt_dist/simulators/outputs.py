"""Turns what a simulator returned into named outputs of plain JSON."""

import math
from collections.abc import Collection, Iterator, Mapping
from numbers import Complex, Real
from typing import Any

from msamt_dist.simulators.numerals import read_number
from msamt_dist.simulators.outcome import Failure, Outputs

RESERVED_PREFIX = "eval_"
MAX_OUTPUT_VALUES = 100_000
MAX_OUTPUT_DEPTH = 8
MAX_TEXT_LENGTH = 1000
_MOST_UNREAD = 100


def named_outputs(
    returned: Any, variables: Mapping[str, Any], used: Collection[str], unread: dict[str, str]
) -> Outputs:
    """A bare number is the output `value`. Nested mappings give dotted names, and nested lists are flattened.

    Only an output in `used` can fail the evaluation. Another that is of no use goes to `unread`, with the reason.
    """
    found = [
        (name, raw)
        for name, raw in leaves(returned)
        if name not in variables or not _is_echo(raw, variables[name])  # Many scripts echo their inputs.
    ]
    outputs: Outputs = {}
    count = 0
    for name, raw in sorted(found, key=lambda leaf: leaf[0] not in used):
        try:
            if isinstance(raw, Failure):
                raise raw
            if name in variables or name in outputs or name.startswith(RESERVED_PREFIX):
                raise Failure("output", f"the output {name!r} has the name of another column of the results; rename it")
            value = _output(name, _plain(raw))
            if count + (size := len(value) if isinstance(value, list) else 1) > MAX_OUTPUT_VALUES:
                raise _too_many(name)
            outputs[name], count = value, count + size
        except Exception as error:  # Anything may have been returned, and may raise anything when it is converted.
            if name in used:
                raise
            if len(unread) < _MOST_UNREAD:
                unread[name] = _printable(str(error))
    return {name: outputs[name] for name, _ in found if name in outputs}


def leaves(returned: Any) -> Iterator[tuple[str, Any]]:
    """Each output's name and raw value. A Failure stands in for one that could not be had."""
    if hasattr(returned, "_asdict"):
        returned = returned._asdict()
    if not hasattr(returned, "items"):
        if returned is None or isinstance(returned, tuple):
            raise Failure("output", f"the simulator returned {returned!r:.80}; return a number or named outputs")
        returned = {"value": single_number("value", returned)}
    return _leaves(returned, "", 1)


def _is_echo(raw: Any, value: Any) -> bool:
    return isinstance(plain := _plain(raw), int | float | str | list) and plain == value


def single_number(name: str, raw: Any) -> float:
    values = numbers(name, raw)
    if len(values) != 1:
        raise Failure("output", f"the output {name!r} must be one number, but holds {len(values)}")
    return values[0]


def numbers(name: str, raw: Any) -> list[float]:
    """Every number in `raw`, in order."""
    if not isinstance(raw := _plain(raw), list | tuple):
        return [_number(name, raw)]
    return [_number(f"{name}[{index}]", entry) for index, entry in enumerate(_entries(name, raw))]


def real_and_imaginary_parts(name: str, raw: Any) -> list[float]:
    """As `numbers`, but if one of them is complex, each gives two."""
    entries = _entries(name, raw) if isinstance(raw := _plain(raw), list | tuple) else [raw]
    if any(map(_is_complex, entries)):
        entries = [part for z in entries for part in ((z.real, z.imag) if _is_complex(z) else (z, 0.0))]
    return numbers(name, entries)


def _entries(name: str, nested: list[Any] | tuple[Any, ...]) -> list[Any]:
    entries: list[Any] = []

    def collect(items: list[Any] | tuple[Any, ...], depth: int) -> None:
        if depth > MAX_OUTPUT_DEPTH:
            raise _too_deep(name)
        for item in map(_plain, items):
            if isinstance(item, list | tuple):
                collect(item, depth + 1)
            elif len(entries) >= MAX_OUTPUT_VALUES:
                raise _too_many(name)
            else:
                entries.append(item)

    collect(nested, 1)
    return entries


def _is_complex(raw: Any) -> bool:
    return not isinstance(raw, float | Real) and isinstance(raw, Complex)


def _leaves(mapping: Any, prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    for key, value in mapping.items():
        name = prefix + _printable(str(key))
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{name}.", depth + 1) if depth < MAX_OUTPUT_DEPTH else [(name, _too_deep(name))]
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
    if _is_complex(raw):
        mend = "give its abs(), or its .real and .imag apart. If it should be real, look for a negative number's root"
        raise Failure("output", f"the output {label!r} is the complex number {complex(raw):.6g}; {mend}")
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
