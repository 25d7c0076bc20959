"""A constraint's limits, entry by entry. It needs no schema, so that `status` can use it and start fast."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any, NamedTuple

ACTIVE = 0.01
"""A constraint that is met by at most this share of its scale is active."""


class Limits(NamedTuple):
    min: float | None
    max: float | None
    equals: float | None
    tolerance: float

    @property
    def lower(self) -> float | None:
        """The least feasible value, tolerance included."""
        limit = self.min if self.equals is None else self.equals
        return None if limit is None else limit - self.tolerance

    @property
    def upper(self) -> float | None:
        limit = self.max if self.equals is None else self.equals
        return None if limit is None else limit + self.tolerance

    def excess(self, value: float) -> float:
        """By how much the value passes the nearer limit; at most 0 if it is feasible."""
        sides = ((self.lower, -1), (self.upper, 1))
        return max(sign * (value - limit) for limit, sign in sides if limit is not None)

    def __str__(self) -> str:
        parts = [f"{key} {limit:g}" for key, limit in zip(self._fields[:3], self, strict=False) if limit is not None]
        return ", ".join(parts + ([f"tolerance {self.tolerance:g}"] if self.tolerance else []))


def margin_of(output: Any, constraint: Mapping[str, Any]) -> float | None:
    """The room to the nearest limit, at the output's tightest entry and in its own unit. Negative if it is broken."""
    values = output if isinstance(output, list) else [output]
    if not values or not all(isinstance(value, int | float) for value in values):
        return None
    return 0.0 - max(limits.excess(value) for value, limits in zip(values, cycle(limits_of(constraint))))


def limits_of(constraint: Mapping[str, Any]) -> list[Limits]:
    """One for each entry if the constraint has lists, else one for all."""
    given: list[Any] = [
        constraint.get("min"),
        constraint.get("max"),
        constraint.get("equals"),
        constraint.get("tolerance") or 0.0,
    ]
    count = max(len(limit) if isinstance(limit, list) else 1 for limit in given)
    return [Limits(*(limit[at] if isinstance(limit, list) else limit for limit in given)) for at in range(count)]
