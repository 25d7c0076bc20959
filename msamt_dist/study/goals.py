"""The `objective`, `constraints` and `budget` sections of a study file."""

import sys
from typing import Any, Self

from pydantic import Field, model_validator

from msamt_dist.study.section import Duration, KeyFault, Section

MAX_EVALUATIONS = 100_000


class Objective(Section):
    """The output to improve: one of `minimize` and `maximize`."""

    minimize: str | None = Field(None, description="The output to make small. A bare number is the output `value`.")
    maximize: str | None = Field(None, description="The output to make large.")

    @classmethod
    def expand(cls, given: Any) -> Any:
        if isinstance(given, str):
            raise ValueError(f"say which way: write {{minimize: {given}}} or {{maximize: {given}}}")
        if isinstance(given, dict) and any(isinstance(name, list) for name in given.values()):
            raise ValueError("a study has one objective; make the others constraints")
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.minimize) == bool(self.maximize):
            raise ValueError("give exactly one of `minimize` and `maximize`, with the name of an output")
        return self

    @property
    def output(self) -> str:
        return self.minimize or self.maximize or ""

    @property
    def sign(self) -> float:
        """The search minimises `sign` times the output."""
        return 1.0 if self.minimize else -1.0


class Constraint(Section):
    """Limits on one output, or on every entry of a vector."""

    min: float | None = Field(None, description="The least value allowed.")
    max: float | None = Field(None, description="The largest value allowed.")
    equals: float | None = Field(None, description="The value to meet, within `tolerance`.")
    tolerance: float = Field(0, ge=0, description="How far a limit may be passed, in the output's units.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.min is None and self.max is None) == (self.equals is None):
            raise ValueError("give `min`, `max` or both, or else `equals` with `tolerance`")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise KeyFault(("min",), f"{self.min:g} is above `max` ({self.max:g}); swap them")
        if self.lower == self.upper:
            raise ValueError("a simulation hardly ever meets a value exactly; add a `tolerance` above 0")
        return self

    @property
    def lower(self) -> float | None:
        """The least feasible value, tolerance included."""
        limit = self.min if self.equals is None else self.equals
        return None if limit is None else limit - self.tolerance

    @property
    def upper(self) -> float | None:
        limit = self.max if self.equals is None else self.equals
        return None if limit is None else limit + self.tolerance

    def excesses(self, values: list[float]) -> list[float]:
        """g <= 0 for each value against the lower limit, then the upper, as a share of the limit's size."""
        lower, upper = self.lower, self.upper
        g = []
        for sign, limit, nominal in ((-1, lower, self.min), (1, upper, self.max)):
            if limit is not None:
                size = abs(nominal or self.equals or self.min or self.max or 1.0)
                g += [sign * (value - limit) / size for value in values]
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
