"""The `objective`, `constraints`, `budget` and `warm_start` sections of a study file."""

import re
import sys
from functools import cached_property
from itertools import cycle
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from msamt_dist.study.fit import MISFIT, Series, fitted_outputs
from msamt_dist.study.limits import Limits, limits_of
from msamt_dist.study.section import Duration, KeyFault, Section

MAX_EVALUATIONS = 100_000
Limit = float | list[float]


class Objective(Section):
    """The output to improve: one of `minimize`, `maximize` and `fit`."""

    minimize: str | None = Field(None, description="The output to make small. A bare number is the output `value`.")
    maximize: str | None = Field(None, description="The output to make large.")
    fit: dict[str, Series] | None = Field(None, description="Outputs, each with the measurements that it should match.")

    @classmethod
    def expand(cls, given: Any) -> Any:
        if isinstance(given, str):
            raise ValueError(f"say which way: write {{minimize: {given}}} or {{maximize: {given}}}")
        if isinstance(given, dict) and any(isinstance(name, list) for name in given.values()):
            raise ValueError("a study has one objective; make the others constraints")
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.fit is not None and (self.minimize or self.maximize or not self.fit):
            raise ValueError("`fit` stands alone, and names an output: {fit: {force: {data: test.csv}}}")
        if not self.fit and bool(self.minimize) == bool(self.maximize):
            raise ValueError("give exactly one of `minimize` and `maximize`, with the name of an output")
        return self

    @property
    def output(self) -> str:
        return self.minimize or self.maximize or MISFIT

    @property
    def needs(self) -> list[str]:
        """The outputs, derived or not, from which its value is taken."""
        return fitted_outputs(self.fit) if self.fit else [self.output]

    @property
    def sign(self) -> float:
        """The search minimises `sign` times the output."""
        return -1.0 if self.maximize else 1.0


class Constraint(Section):
    """Limits on one output, or on every entry of a vector."""

    min: Limit | None = Field(None, description="The least value allowed, or a list with one for each entry.")
    max: Limit | None = Field(None, description="The largest value allowed, or a list of them.")
    equals: Limit | None = Field(None, description="The value to meet within `tolerance`, or a list of them.")
    tolerance: Limit = Field(0.0, description="How far a limit may be passed, in the output's units.")

    @field_validator("min", "max", "equals", mode="before")
    @classmethod
    def _no_formula(cls, given: Any) -> Any:
        if isinstance(given, str) and re.search(r"^[^\W\d]|[*/+(]|\s-\s", given):
            mend = "for a limit that varies, limit a `derived` output such as `margin: lift - 20 * drag`"
            raise ValueError(f"found {given!r:.80}; write a number or a list of numbers. Or, {mend}")
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.min is None and self.max is None) == (self.equals is None):
            raise ValueError("give `min`, `max` or both, or else `equals` with `tolerance`")
        for key, limit in self.model_dump().items():
            if isinstance(limit, list) and (not limit or len(limit) != self.size):
                raise KeyFault((key,), f"it lists {len(limit)} values; give one for each entry of the output")
        for entry in self.entries(self.size or 1):
            if entry.tolerance < 0:
                raise KeyFault(("tolerance",), f"found {entry.tolerance:g}; it must be at least 0")
            if entry.min is not None and entry.max is not None and entry.min > entry.max:
                raise KeyFault(("min",), f"{entry.min:g} is above `max` ({entry.max:g}); swap them")
            if entry.lower == entry.upper:
                raise ValueError("a simulation hardly ever meets a value exactly; add a `tolerance` above 0")
        return self

    @cached_property
    def size(self) -> int | None:
        """How many entries the output must have; None if one limit serves them all."""
        return next((len(limit) for limit in self.model_dump().values() if isinstance(limit, list)), None)

    @cached_property
    def _limits(self) -> list[Limits]:
        return limits_of(self.model_dump())

    def entries(self, count: int) -> list[Limits]:
        """The limits of each entry of an output that has `count` of them."""
        return self._limits if self.size else self._limits * count

    @property
    def lower(self) -> Any:
        """The least feasible value, tolerance included: None, a number, or a list with one for each entry."""
        first = self._limits[0].lower
        return [entry.lower for entry in self._limits] if self.size and first is not None else first

    @property
    def upper(self) -> Any:
        first = self._limits[0].upper
        return [entry.upper for entry in self._limits] if self.size and first is not None else first

    @cached_property
    def sides(self) -> list[tuple[int, list[float], list[float]]]:
        """The sign, the limits and their sizes: for the lower side, then the upper."""
        sides = []
        for sign, limit, key in ((-1, self.lower, "min"), (1, self.upper, "max")):
            if limit is not None:
                sizes = [abs(getattr(e, key) or e.equals or e.min or e.max or 1.0) for e in self._limits]
                sides.append((sign, limit if self.size else [limit], sizes))
        return sides

    def excesses(self, values: list[float]) -> list[float]:
        """g <= 0 for each value against the lower limit, then the upper, as a share of the limit's size."""
        g = [
            sign * (value - limit) / size
            for sign, limits, sizes in self.sides
            for value, limit, size in zip(values, cycle(limits), cycle(sizes))
        ]
        return [max(-sys.float_info.max, min(excess, sys.float_info.max)) for excess in g]


class Budget(Section):
    """The run ends when the first of these is reached."""

    evaluations: int | None = Field(None, ge=1, description="Simulations. Default: 11 per variable, at least 100.")
    time: Duration | None = Field(None, description="Wall time: seconds, or 30m, 8h, 2d.")
    target: float | None = Field(None, description="An objective value that is good enough, if feasible.")

    @classmethod
    def expand(cls, given: Any) -> Any:
        return {"evaluations": given} if isinstance(given, int | float) else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.evaluations or 0) > MAX_EVALUATIONS:
            message = f"{self.evaluations:,} is more than the limit of {MAX_EVALUATIONS:,} evaluations; lower it"
            raise KeyFault(("evaluations",), message)
        return self


class WarmStart(Section):
    """A table of earlier results, or of designs to try first."""

    file: str = Field(min_length=1, description="The table: CSV or other text, or an .xlsx workbook.")
    sheet: str | None = Field(None, description="The workbook's sheet. Default: the first that names the variables.")
    columns: dict[str, str | list[str]] = Field(
        {}, description="A variable or output -> the title of its column, or a list of titles for a vector."
    )

    @classmethod
    def expand(cls, given: Any) -> Any:
        return {"file": given} if isinstance(given, str) else given

    def __str__(self) -> str:
        return self.file
