"""Another library's parameters as variables of the search. Steps and choices are searched by their index."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    log: bool = False

    def variable(self) -> dict[str, Any]:
        return {"low": self.low, "high": self.high, "scale": "log" if self.log else "linear"}

    def to_user(self, entry: float) -> Any:
        return entry

    def to_search(self, value: Any) -> float:
        return float(value)


@dataclass(frozen=True)
class Steps:
    """origin + k * step, for every whole k from `first` to `last`."""

    first: int
    last: int
    step: float = 1
    origin: float = 0
    log: bool = False
    kind: type = int

    def variable(self) -> dict[str, Any]:
        return Range(self.first, self.last, self.log).variable() | {"type": "integer"}

    def to_user(self, entry: int) -> Any:
        return self.kind(Decimal(str(self.origin)) + entry * Decimal(str(self.step)))  # 0.3, not 0.30000000000000004

    def to_search(self, value: Any) -> int:
        steps = (value - self.origin) / self.step
        if not abs(steps - round(steps, 0)) < 1e-6:
            raise ValueError(f"{value!r} is not on a step of {self.step}")
        return round(steps)


@dataclass(frozen=True)
class Categories:
    options: Sequence[Any]

    def variable(self) -> dict[str, Any]:
        return {"choices": list(range(len(self.options)))}

    def to_user(self, entry: int) -> Any:
        return self.options[entry]

    def to_search(self, value: Any) -> int:
        return list(self.options).index(value)


Parameter = Range | Steps | Categories


def variables_of(parameters: Mapping[str, Parameter]) -> dict[str, dict[str, Any]]:
    return {name: parameter.variable() for name, parameter in parameters.items()}


def to_user(parameters: Mapping[str, Parameter], x: Mapping[str, Any]) -> dict[str, Any]:
    return {name: parameter.to_user(x[name]) for name, parameter in parameters.items()}


def to_search(parameters: Mapping[str, Parameter], values: Mapping[str, Any]) -> dict[str, Any]:
    """Of the parameters that `values` holds. ValueError for a value off its steps or choices."""
    return {name: parameter.to_search(values[name]) for name, parameter in parameters.items() if name in values}
