"""One entry of `variables`, and the checks on it."""

import math
import re
from collections.abc import Mapping
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, ValidationError, field_validator, model_validator

from msamt_dist.errors import explain
from msamt_dist.space.scatter import Scatter, Written

MAX_VARIABLES = 1000
Numbers = FiniteFloat | list[FiniteFloat]
Level = bool | int | FiniteFloat | str
_LARGEST_INTEGER = 2**50  # beyond it, neighbouring integers share a position in the unit cube
_FOR_EACH_ENTRY = ("low", "high", "step", "value", "scatter")
_WORD = re.compile(r"[^\W\d][\w./-]*")
_OFF_STEP = 1e-9  # as a share of the step: no more than rounding


class Variable(BaseModel):
    """A range (`low`, `high`), an ordered catalogue (`values`), unordered `choices` or a constant `value`."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    low: Numbers | None = Field(None, description="Lower bound, or a list with one for each entry of a vector.")
    high: Numbers | None = Field(None, description="Upper bound, or a list of them.")
    step: Numbers | None = Field(None, description="Allows only `low` plus whole multiples of this.")
    scale: Literal["linear", "log"] = Field("linear", description="`log` searches a positive range by ratios.")
    type: Literal["real", "integer"] = Field("real", description="`integer` allows whole numbers only.")
    values: list[Level] | None = Field(None, description="An ordered catalogue, such as sheet gauges.")
    choices: list[Level] | None = Field(None, description="Unordered alternatives, such as materials.")
    size: int | None = Field(None, ge=1, le=MAX_VARIABLES, description="Makes it a vector of this many entries.")
    initial: Level | list[Level] | None = Field(None, description="A known design's value, evaluated first.")
    was: Level | list[Level] | None = Field(
        None, exclude_if=lambda given: given is None, description="Its value in designs from before it was a variable."
    )
    value: Level | list[Level] | None = Field(None, description="Makes it a constant.")
    unit: str | None = Field(None, max_length=40, description="A label, such as mm. It converts nothing.")
    scatter: Written | list[Written] | None = Field(
        None,
        exclude_if=lambda given: given is None,
        description="As built: a standard deviation, a share such as 2%, {uniform: 0.2} or {lognormal: 8%}.",
    )

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, given: Any) -> Any:
        """A bare number or word is a constant, and a list for each entry gives the size."""
        if isinstance(given, Real | np.generic) or (isinstance(given, str) and _WORD.fullmatch(given)):
            return {"value": given}
        if isinstance(given, Mapping) and given.get("size") is None:
            for key in _FOR_EACH_ENTRY:
                entries = cls._plain(given.get(key))
                if isinstance(entries, list):
                    if not 1 <= len(entries) <= MAX_VARIABLES:
                        raise ValueError(f"`{key}` lists {len(entries):,} entries; give 1 to {MAX_VARIABLES:,}")
                    return {**given, "size": len(entries)}
        return given

    @field_validator("values", "choices", "initial", "was", *_FOR_EACH_ENTRY, mode="before")
    @classmethod
    def _plain(cls, given: Any) -> Any:
        if isinstance(given, np.ndarray | np.generic):
            return given.tolist()
        if isinstance(given, list | tuple | range):
            return [item.item() if isinstance(item, np.generic) else item for item in given]
        return given

    @field_validator("scatter", mode="before")
    @classmethod
    def _one_spelling(cls, given: Any) -> Any:
        if isinstance(given := cls._plain(given), list):
            return [Scatter.parse(entry).written for entry in given]
        return None if given is None else Scatter.parse(given).written

    @model_validator(mode="after")
    def _check(self) -> Self:
        has_range = self.low is not None or self.high is not None
        if has_range + sum(form is not None for form in (self.values, self.choices, self.value)) != 1:
            raise ValueError("give exactly one of `low` with `high`, `values`, `choices` or a constant `value`")
        if self.step is not None and not has_range:
            raise ValueError("`step` needs `low` and `high`; remove it")
        if not self.is_uniform:
            self.parts  # noqa: B018
        elif self.levels is None:
            self._check_range()
        else:
            self._check_levels(self.levels)
        if self.is_uniform and self.scatter is not None:
            self._check_scatter(Scatter.parse(self.scatter))
        for key in ("initial", "was"):
            try:
                self.entries_of(getattr(self, key))
            except ValueError as error:
                raise ValueError(f"`{key}`: {error}") from None
        return self

    def _check_range(self) -> None:
        if self.low is None or self.high is None:
            raise ValueError(f"`{'low' if self.low is None else 'high'}` is missing; a range needs `low` and `high`")
        low, high = self.bounds
        if low > high:
            raise ValueError(f"`low` ({low:g}) is above `high` ({high:g}); swap them")
        if not math.isfinite(high - low):
            raise ValueError("the range is too wide for a number to hold; narrow it")
        if self.scale == "log" and low <= 0:
            raise ValueError(f"`scale: log` needs `low` above 0, found {low:g}; raise it or remove `scale`")
        for bound in (low, high):
            if self.type == "integer" and (bound != round(bound) or abs(bound) > _LARGEST_INTEGER):
                raise ValueError(f"an integer needs whole bounds within 1e15, found {bound:g}")
        if isinstance(step := self.step, float):
            if step <= 0 or (low < high and step * (1 - _OFF_STEP) > high - low):
                raise ValueError(f"`step` must be above 0 and at most the range of {high - low:g}, found {step:g}")
            if self.type == "integer" and step != round(step):
                raise ValueError(f"an integer needs a whole `step`, found {step:g}")
            if max(abs(low), abs(high)) / step > 1e14:
                raise ValueError(f"`step` ({step:g}) is too fine for numbers of this size; remove it")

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

    def _check_scatter(self, scatter: Scatter) -> None:
        if self.levels is not None and not self.is_numeric_catalogue:
            raise ValueError("`scatter` needs numbers; a choice or a word cannot scatter. List sizes under `values`")
        numbers = self.bounds if self.levels is None else [float(level) for level in self.levels]
        if scatter.kind == "lognormal" and min(numbers) <= 0:
            raise ValueError(f"a lognormal `scatter` needs values above 0, found {min(numbers):g}")
        if scatter.is_share and scatter.size and not any(numbers):
            raise ValueError("`scatter` is a share of the value 0, which is none; give it in the value's own unit")

    @property
    def scatters(self) -> bool:
        entries = self.scatter if isinstance(self.scatter, list) else [self.scatter]
        return any(entry is not None and Scatter.parse(entry).size > 0 for entry in entries)

    @property
    def levels(self) -> list[Level] | None:
        """The catalogue, the choices or the constant; None for a range."""
        if self.value is not None:
            return list(dict.fromkeys(self.value)) if isinstance(self.value, list) else [self.value]
        return self.choices if self.values is None else self.values

    @property
    def is_numeric_catalogue(self) -> bool:
        levels = None if self.choices is not None else self.levels
        return levels is not None and not any(isinstance(level, str | bool) for level in levels)

    @property
    def is_uniform(self) -> bool:
        """Whether all its entries are alike."""
        return not any(isinstance(getattr(self, key), list) for key in _FOR_EACH_ENTRY)

    @cached_property
    def parts(self) -> list["Variable"]:
        """For each entry, a uniform variable that tells which values it takes."""
        if self.is_uniform:
            return [self.model_copy()] * self.count
        shared = self.model_dump(exclude_defaults=True, exclude={"size", "initial", "was"})
        lists = {key: shared[key] for key in _FOR_EACH_ENTRY if isinstance(shared.get(key), list)}
        for key, entries in lists.items():
            if len(entries) != self.count:
                raise ValueError(f"`{key}` lists {len(entries)} entries, but the vector has {self.count}")
        parts = []
        for index in range(self.count):
            try:
                parts.append(Variable.model_validate(shared | {key: lists[key][index] for key in lists}))
            except ValidationError as error:
                raise ValueError(f"entry {index}: {explain(error, ())}") from None
        return parts

    @property
    def is_continuous(self) -> bool:
        """Whether a uniform variable takes every number of a range."""
        return self.levels is None and self.grid is None and self.low != self.high

    @property
    def only_value(self) -> Level | None:
        """The value of a uniform variable that has just one."""
        if (levels := self.levels) is not None:
            return levels[0] if len(levels) == 1 else None
        return self.checked(self.low) if self.low == self.high else None

    @property
    def bounds(self) -> tuple[float, float]:
        """`low` and `high` of a uniform range."""
        assert isinstance(self.low, float) and isinstance(self.high, float)
        return self.low, self.high

    @cached_property
    def grid(self) -> "Grid | None":
        """The values of a uniform range that has a `step` or is integer."""
        if self.levels is not None or (self.step is None and self.type == "real"):
            return None
        assert not isinstance(self.step, list)
        return Grid(*self.bounds, self.step or 1.0, whole=self.type == "integer")

    @property
    def count(self) -> int:
        """How many table columns it takes."""
        return self.size or 1

    def initial_entries(self) -> list[Level] | None:
        return self.entries_of(self.initial)

    @property
    def constant(self) -> Any:
        """A constant's value as a design holds it: for a vector, that of each entry."""
        return self.entries_of(self.value) if self.size else self.value

    def entries_of(self, given: Level | list[Level] | None) -> list[Level] | None:
        """`initial` or `was` for each entry; a single value serves a whole vector."""
        if given is None:
            return None
        return self.entries([given] * self.size if self.size and not isinstance(given, list) else given)

    def entries(self, value: Any) -> list[Level]:
        """A point's value as a checked list of `count` entries."""
        if self.size is None:
            return [self.checked(value)]
        if not isinstance(value, list | tuple | np.ndarray) or len(value) != self.size:
            raise ValueError(f"expected a list of {self.size} values, found {value!r}")
        return [part.checked(entry) for part, entry in zip(self.parts, value, strict=True)]

    def checked(self, entry: Any) -> Level:
        """One entry as a uniform variable spells it. ValueError if the variable cannot take it."""
        entry = entry.item() if isinstance(entry, np.generic) else entry
        if (levels := self.levels) is not None:
            if not isinstance(entry, Real | str) or entry not in levels:
                raise ValueError(f"{entry!r} is not one of {', '.join(map(repr, levels))}")
            return levels[levels.index(entry)]  # type: ignore[arg-type]
        low, high = self.bounds
        if not isinstance(entry, int | float):
            raise ValueError(f"{entry!r} is not a number")
        slack = _OFF_STEP * self.step if isinstance(self.step, float) else 0
        if not low - slack <= entry <= high + slack:
            raise ValueError(f"{entry!r} is outside the bounds {low:.15g} to {high:.15g}")
        if self.type == "integer" and entry != round(entry):
            raise ValueError(f"{entry!r} is not a whole number")
        if self.step is None or (grid := self.grid) is None:
            return round(entry) if self.type == "integer" else float(entry)
        nearest = grid.value(grid.index(np.array(entry))).item()
        if abs(entry - nearest) > slack + 4 * math.ulp(nearest):
            raise ValueError(f"{entry!r} is not {low:.15g} plus a multiple of the step {grid.step:.15g}")
        return nearest


class Grid:
    """The numbers low, low + step, ... up to high, as they are written: 0.3, not 0.30000000000000004."""

    def __init__(self, low: float, high: float, step: float, whole: bool) -> None:
        self.low, self.step, self._high, self._whole = low, step, high, whole
        first, last, gap = (Decimal(repr(number)) for number in (low, high, step))
        self.size = int((last - first) / gap + Decimal(_OFF_STEP)) + 1
        factor = 10 ** max(0, *(-int(number.normalize().as_tuple().exponent) for number in (first, gap)))
        exact = factor <= 10**22 and max(abs(first), abs(last)) * factor < 2**52
        self._terms = (float(first * factor), float(gap * factor), float(factor)) if exact else (low, step, 1.0)

    def index(self, values: np.ndarray) -> np.ndarray:
        """The number of the nearest value, from 0."""
        return np.clip(np.rint((values.astype(float) - self.low) / self.step), 0, self.size - 1).astype(np.int64)

    def value(self, index: np.ndarray) -> np.ndarray:
        first, gap, factor = self._terms
        values = np.minimum((first + index * gap) / factor, self._high)
        return values.astype(np.int64) if self._whole else values
