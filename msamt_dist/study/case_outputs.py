"""A design's joined outputs as users see them. It needs no schema, so that `status` can use it and start fast.

The journal holds `mass` as the vector of all cases even if they agree, so that its length never depends on the design.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from msamt_dist.simulators.numbering import in_case

_ROUNDING = 1e-9  # sums in another order, as threads make them, differ by less


def entries_of(output: Any) -> list[Any]:
    return output if isinstance(output, list) else [output]


def are_same(values: list[Any]) -> bool:
    first = entries_of(values[0])

    def is_close(a: Any, b: Any) -> bool:
        return a == b or (isinstance(a, float) and isinstance(b, float) and math.isclose(a, b, rel_tol=_ROUNDING))

    return all(len(other) == len(first) and all(map(is_close, first, other)) for other in map(entries_of, values[1:]))


def set_by_cases(study: Mapping[str, Any]) -> list[str]:
    return list(dict.fromkeys(name for constants in study.get("cases", {}).values() for name in constants))


def shown_outputs(study: Mapping[str, Any], outputs: Mapping[str, Any]) -> dict[str, Any]:
    """An output that is the same in all cases is given once."""
    cases = study.get("cases") or ()
    return {
        name: parts[0] if (parts := _parts(cases, outputs, name)) and are_same(parts) else value
        for name, value in outputs.items()
    }


class CaseColumns:
    """Of a table. `stress` is left out beside `hot.stress`, unless in every row it is the same in all cases."""

    def __init__(self, cases: Collection[str], rows: Iterable[Mapping[str, Any]]) -> None:
        self._cases = cases
        self._differing: set[str] = set()
        for outputs in rows if cases else ():
            self._differing.update(
                name for name in outputs if (parts := _parts(cases, outputs, name)) and not are_same(parts)
            )

    def of(self, outputs: Mapping[str, Any]) -> Mapping[str, Any]:
        if not self._cases:
            return outputs
        found = dict(outputs)
        for name in outputs:
            if parts := _parts(self._cases, outputs, name):
                if name not in self._differing:
                    found[name] = parts[0]
                elif all(in_case(case, name) in outputs for case in self._cases):
                    del found[name]
        return found


def _parts(cases: Collection[str], outputs: Mapping[str, Any], name: str) -> list[Any]:
    """Each case's part of a vector of all cases; nothing for any other output."""
    if not cases or not isinstance(whole := outputs[name], list) or (name.partition(".")[0] in cases and "." in name):
        return []
    parts = [outputs.get(in_case(case, name)) for case in cases]
    if None in parts:  # a derived output
        return whole if len(whole) == len(cases) else []
    return parts if sum(len(entries_of(part)) for part in parts) == len(whole) else []
