"""One entry of `variables`, and the checks on it."""

import math
from numbers import Real
from typing import Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, field_validator, model_validator

MAX_VARIABLES = 1000
Level = bool | int | FiniteFloat | str
_LARGEST_INTEGER = 2**50  # beyond it, neighbouring integers share a position in the unit cube


class Variable(BaseModel):
    """A range (`low`, `high`), an ordered catalogue (`values`) or unordered `choices`."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    low: FiniteFloat | None = Field(None, description="Lower bound. Equal to `high`, it fixes the variable.")
    high: FiniteFloat | None = Field(None, description="Upper bound.")
    scale: Literal["linear", "log"] = Field("linear", description="`log` searches a positive range by ratios.")
    type: Literal["real", "integer"] = Field("real", description="`integer` allows whole numbers only.")
    values: list[Level] | None = Field(None, description="An ordered catalogue, such as sheet gauges.")
    choices: list[Level] | None = Field(None, description="Unordered alternatives, such as materials.")
    size: int | None = Field(None, ge=1, le=MAX_VARIABLES, description="Makes it a vector of this many entries.")
    initial: Level | list[Level] | None = Field(None, description="A known design's value, evaluated first.")

    @field_validator("values", "choices", "initial", mode="before")
    @classmethod
    def _plain(cls, given: Any) -> Any:
        if isinstance(given, np.ndarray | np.generic):
            return given.tolist()
        if isinstance(given, list | tuple | range):
            return [item.item() if isinstance(item, np.generic) else item for item in given]
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        has_range = self.low is not None or self.high is not None
        if has_range + (self.values is not None) + (self.choices is not None) != 1:
            raise ValueError("give exactly one of `low` with `high`, `values` or `choices`")
        if self.levels is None:
            self._check_range()
        else:
            self._check_levels(self.levels)
        try:
            self.initial_entries()
        except ValueError as error:
            raise ValueError(f"`initial`: {error}") from None
        return self

    def _check_range(self) -> None:
        if self.low is None or self.high is None:
            raise ValueError(f"`{'low' if self.low is None else 'high'}` is missing; a range needs `low` and `high`")
        if self.low > self.high:
            raise ValueError(f"`low` ({self.low:g}) is above `high` ({self.high:g}); swap them")
        if not math.isfinite(self.high - self.low):
            raise ValueError("the range is too wide for a number to hold; narrow it")
        if self.scale == "log" and self.low <= 0:
            raise ValueError(f"`scale: log` needs `low` above 0, found {self.low:g}; raise it or remove `scale`")
        for bound in (self.low, self.high):
            if self.type == "integer" and (bound != round(bound) or abs(bound) > _LARGEST_INTEGER):
                raise ValueError(f"an integer needs whole bounds within 1e15, found {bound:g}")

    def _check_levels(self, levels: list[Level]) -> None:
        key = "values" if self.choices is None else "choices"
        if not levels:
            raise ValueError(f"`{key}` is empty; list at least one")
        seen: set[Level] = set()
        for level in levels:
            if level in seen:
                raise ValueError(f"`{key}` lists {level!r} twice; remove one")
            seen.add(level)
        if self.scale == "log" and not (self.is_numeric_catalogue and min(map(float, levels)) > 0):
            raise ValueError("`scale: log` needs a range or `values` above 0; remove `scale`")
        if self.type == "integer" and not all(isinstance(level, int) for level in levels):
            raise ValueError(f"`type: integer` does not fit these `{key}`; remove `type`")

    @property
    def levels(self) -> list[Level] | None:
        """The catalogue or the choices; None for a range."""
        return self.choices if self.values is None else self.values

    @property
    def is_numeric_catalogue(self) -> bool:
        return self.values is not None and not any(isinstance(value, str | bool) for value in self.values)

    @property
    def count(self) -> int:
        """How many table columns it takes."""
        return self.size or 1

    def initial_entries(self) -> list[Level] | None:
        """`initial` for each entry; a single value serves a whole vector."""
        if self.initial is None:
            return None
        if self.size is not None and not isinstance(self.initial, list):
            return [self.checked(self.initial)] * self.size
        return self.entries(self.initial)

    def entries(self, value: Any) -> list[Level]:
        """A point's value as a checked list of `count` entries."""
        if self.size is None:
            return [self.checked(value)]
        if not isinstance(value, list | tuple | np.ndarray) or len(value) != self.size:
            raise ValueError(f"expected a list of {self.size} values, found {value!r}")
        return [self.checked(entry) for entry in value]

    def checked(self, entry: Any) -> Level:
        """One entry as this variable spells it. ValueError if the variable cannot take it."""
        entry = entry.item() if isinstance(entry, np.generic) else entry
        if (levels := self.levels) is not None:
            if not isinstance(entry, Real | str) or entry not in levels:
                raise ValueError(f"{entry!r} is not one of {', '.join(map(repr, levels))}")
            return levels[levels.index(entry)]  # type: ignore[arg-type]
        assert self.low is not None and self.high is not None
        if not isinstance(entry, int | float):
            raise ValueError(f"{entry!r} is not a number")
        if not self.low <= entry <= self.high:
            raise ValueError(f"{entry!r} is outside the bounds {self.low:.15g} to {self.high:.15g}")
        if self.type == "integer" and entry != round(entry):
            raise ValueError(f"{entry!r} is not a whole number")
        return round(entry) if self.type == "integer" else float(entry)
