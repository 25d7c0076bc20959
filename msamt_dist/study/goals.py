"""The `objective`, `constraints`, `budget` and `warm_start` sections of a study file."""

import re
import sys
from contextlib import suppress
from functools import cached_property
from itertools import cycle
from operator import not_
from typing import Annotated, Any, Self, get_args

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)
from pydantic.json_schema import SkipJsonSchema

from msamt_dist.formulation.goals import Loss
from msamt_dist.formulation.ranking import MOST_OBJECTIVES, RELIABILITIES
from msamt_dist.study.fit import Series, fitted_outputs
from msamt_dist.study.limits import Limits, limits_of
from msamt_dist.study.section import Duration, KeyFault, Section
from msamt_dist.study.signs import objectives_of

MAX_EVALUATIONS = 100_000
Limit = float | list[float]


def _checked_reliability(chance: float) -> float:
    if not RELIABILITIES[0] <= chance <= RELIABILITIES[1]:
        raise ValueError(f"found {chance:.12g}; write a chance from 0.5 to 0.999999, such as 0.999")
    return chance


def _from_percent(chance: Any) -> Any:
    if isinstance(chance, str) and chance.strip().endswith("%"):
        with suppress(ValueError):
            return round(float(chance.strip()[:-1]) / 100, 15)
    return chance


Reliability = Annotated[
    float, AfterValidator(_checked_reliability), BeforeValidator(_from_percent, json_schema_input_type=float | str)
]


class Objective(Section):
    """The outputs to improve, under `minimize` and `maximize`, or else a `fit`."""

    minimize: str | list[str] | None = Field(
        None, description="The output to make small, or a list of them. A bare number is the output `value`."
    )
    maximize: str | list[str] | None = Field(None, description="The output to make large, or a list of them.")
    fit: dict[str, Series] | None = Field(None, description="Outputs, each with the measurements that it should match.")
    loss: Loss | None = Field(
        None, exclude_if=not_, description="Makes a fit robust: a miss beyond one sigma counts less than its square."
    )
    # The objectives keep the order in which they are written.
    maximize_first: SkipJsonSchema[bool] = Field(False, exclude=True, repr=False)

    @classmethod
    def expand(cls, given: Any) -> Any:
        if isinstance(given, str | list):
            names = given if isinstance(given, str) else f"[{', '.join(map(str, given)):.200}]"
            raise ValueError(f"say which way: write {{minimize: {names}}} or {{maximize: {names}}}")
        if not isinstance(given, dict):
            return given
        ways = {way: _output_names(way, names) for way, names in given.items() if way in ("minimize", "maximize")}
        return given | ways | {"maximize_first": [way for way in ways if ways[way]] == ["maximize", "minimize"]}

    @field_validator("loss", mode="before")
    @classmethod
    def _known_loss(cls, given: Any) -> Any:
        if given is not None and not (isinstance(given, str) and given in ("linear", *get_args(Loss))):
            raise ValueError(f"found {given!r:.80}; write soft_l1, huber or cauchy, or linear for plain squares")
        return None if given == "linear" else given

    @field_validator("fit", mode="before")
    @classmethod
    def _loss_stands_beside(cls, given: Any) -> Any:
        if isinstance(given, dict) and isinstance(given.get("loss"), str):
            raise KeyFault(("loss",), "`loss` belongs beside `fit`, not within it; indent it less")
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.loss and self.fit is None:
            raise KeyFault(("loss",), "only a `fit` has a loss; remove it")
        if self.fit is not None and (self.minimize or self.maximize or not self.fit):
            raise ValueError("`fit` stands alone, and names an output: {fit: {force: {data: test.csv}}}")
        names = [
            name for way in (self.minimize, self.maximize) for name in ([way] if isinstance(way, str) else way or [])
        ]
        if not (self.fit or names):
            raise ValueError("give `minimize` or `maximize`, with the name of an output")
        if twice := [name for at, name in enumerate(names[:100]) if name in names[:at]]:
            raise ValueError(f"`{twice[0]}` is named twice; each output is minimised or maximised once")
        if len(names) > MOST_OBJECTIVES:
            found = f"{len(names)} objectives ({', '.join(names):.200})"
            raise ValueError(f"{found} are more than the limit of {MOST_OBJECTIVES}; make the others constraints")
        return self

    @model_serializer(mode="wrap")
    def _as_written(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return ({"maximize": None} if self.maximize_first else {}) | dump(self)

    @cached_property
    def signs(self) -> dict[str, float]:
        """The objectives in order. The search minimises each times its sign."""
        return objectives_of({"objective": self.model_dump()})

    @property
    def output(self) -> str:
        """The first, or only, objective."""
        return next(iter(self.signs))

    @property
    def needs(self) -> list[str]:
        """The outputs, derived or not, from which the values are taken."""
        return fitted_outputs(self.fit) if self.fit else list(self.signs)

    @property
    def sign(self) -> float:
        return self.signs[self.output]

    def __str__(self) -> str:
        return ", ".join(f"{'minimize' if sign > 0 else 'maximize'} {name}" for name, sign in self.signs.items())


def _output_names(way: str, given: Any) -> str | list[str] | None:
    if given is None or isinstance(given, str):
        return given or None
    if not isinstance(given, list | tuple) or not all(name and isinstance(name, str) for name in given):
        raise KeyFault((way,), f"found {given!r:.80}; write the name of an output, or a list such as [mass, cost]")
    return list(given) if len(given) > 1 else next(iter(given), None)


class Constraint(Section):
    """Limits on one output, or on every entry of a vector."""

    min: Limit | None = Field(None, description="The least value allowed, or a list with one for each entry.")
    max: Limit | None = Field(None, description="The largest value allowed, or a list of them.")
    equals: Limit | None = Field(None, description="The value to meet within `tolerance`, or a list of them.")
    tolerance: Limit = Field(0.0, description="How far a limit may be passed, in the output's units.")
    reliability: Reliability | None = Field(
        None, exclude_if=lambda given: given is None, description="The chance with which it must hold as built."
    )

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
    patience: int | None = Field(None, ge=1, description="Evaluations in a row without a gain that matters.")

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
    verify: bool = Field(
        True, exclude_if=bool, description="Simulate an imported design that would be the best. Off for measurements."
    )

    @classmethod
    def expand(cls, given: Any) -> Any:
        return {"file": given} if isinstance(given, str) else given
