"""The `objective.fit` section: what was measured, and by how much a simulation misses it."""

import re
from collections.abc import Mapping
from operator import not_
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, Field, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema

from msamt_dist.formulation.goals import Loss, sum_of_losses
from msamt_dist.simulators.outcome import Failure
from msamt_dist.simulators.outputs import numbers
from msamt_dist.study.curve import interpolated
from msamt_dist.study.result_sections import WhichTable
from msamt_dist.study.section import KeyFault, Section

MISFIT = "misfit"
_PERCENT = re.compile(r"\s*([+-]?(?:[0-9]+[.,]?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,2})?)\s*%\s*")
Column = Annotated[
    str, BeforeValidator(lambda given: str(given) if type(given) is int else given, json_schema_input_type=str | int)
]


class Measured(BaseModel):
    """A series as it was read from its table, without the rows that have an empty cell."""

    values: list[float]
    sigmas: list[float] = []
    along: list[float] = []
    places: list[int] = []  # among the rows that `where` picks, or else all, from 0
    rows: int = 0
    table_places: list[int] = []  # with `where`: the same among all rows
    table_rows: int = 0
    unit: str = ""
    along_unit: str = ""
    lines: list[int] = []  # of each value in the file
    sheet: str = ""  # of a workbook, whose lines are called rows
    account: list[str] = []  # what was taken of the file, and what was passed over


class Series(Section):
    """What one output should be: a table's `column`, or a `value`. For a variable, it is a prior."""

    data: str | None = Field(None, min_length=1, description="The table: CSV or other text, or an .xlsx workbook.")
    sheet: str | None = Field(None, description="The workbook's sheet. Default: the first that has the columns.")
    # Keys that release 0.2.0 would refuse are recorded only where they are used.
    table: Annotated[WhichTable, Field(exclude_if=not_)] = None
    where: str | None = Field(
        None, exclude_if=not_, description="The rows to take, as a formula of the columns, such as Celsius == 85."
    )
    column: Column | None = Field(
        None, description="The measured column's title, or its number from 1. Default: the output's name."
    )
    along: dict[str, Column] = Field(
        {}, description="An output -> a column, such as {time: t}. The simulated curve is interpolated along it."
    )
    value: float | list[float] | None = Field(None, description="In place of `data`: one number, or a list of them.")
    sigma: float | str | None = Field(
        None,
        description="The measurement's standard deviation: a number, a share such as 2%, or a column. "
        "Default: the series' own size.",
    )
    measured: SkipJsonSchema[Measured | None] = None  # filled in by `load_study`, so that the journal holds the data
    is_prior: SkipJsonSchema[bool] = Field(False, exclude_if=not_)  # filled in by the study

    @classmethod
    def expand(cls, given: Any) -> Any:
        if isinstance(given, Mapping | Series):
            return given
        raise ValueError(f"found {given!r:.80}; write {{data: test.csv, column: Force}}, or {{value: 440}}")

    @field_validator("along", mode="before")
    @classmethod
    def _one_pair(cls, given: Any) -> Any:
        if isinstance(given, str):
            return {given: given}
        if isinstance(given, Mapping) and len(given) > 1:
            raise ValueError("a curve runs along one output; pair it with its column, as in {travel: Stroke}")
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.data is None) == (self.value is None):
            raise ValueError("give either `data`, a table's file, or `value`")
        if isinstance(self.sigma, float) and self.sigma <= 0:
            raise KeyFault(("sigma",), f"found {self.sigma:g}; it must be above 0")
        if self.share is not None and self.share <= 0:
            raise KeyFault(("sigma",), f"found {self.sigma}; it must be above 0")
        if self.value == []:
            raise KeyFault(("value",), "it is empty; give at least one number")
        for key in ("sheet", "table", "where", "column", "along", "measured") if self.data is None else ():
            if getattr(self, key):
                raise KeyFault((key,), "this belongs to a table; give `data` in place of `value`")
        if self.data is None and self.sigma_column is not None:
            raise KeyFault(("sigma",), f"found {self.sigma!r:.80}; without `data`, it must be a number, or such as 2%")
        if self.data is None and self.share and not self.values.all():
            raise KeyFault(("sigma",), f"{self.sigma} of the value 0 is 0; give `sigma` as a number")
        return self

    @property
    def share(self) -> float | None:
        """Of each measured value, if `sigma` is given so."""
        found = _PERCENT.fullmatch(self.sigma[:100]) if isinstance(self.sigma, str) else None
        return float(found[1].replace(",", ".")) / 100 if found else None

    @property
    def sigma_column(self) -> str | None:
        return self.sigma if isinstance(self.sigma, str) and self.share is None else None

    @property
    def values(self) -> np.ndarray:
        return np.array(self.measured.values if self.measured else self.value, dtype=float, ndmin=1)

    @property
    def sigmas(self) -> np.ndarray:
        """One for each value, or one for all. A series' own size is its root mean square."""
        if self.measured and self.measured.sigmas:
            return np.array(self.measured.sigmas)
        if share := self.share:
            return share * abs(self.values)
        return np.array([self.sigma or np.sqrt(np.mean(self.values**2)) or 1.0])

    @property
    def fixes_length(self) -> bool:
        """A single `value` stands for each entry of an output, however many it has."""
        return not isinstance(self.value, float)

    @property
    def content(self) -> list[Any]:
        """All that decides a misfit, wherever it was read."""
        where = self.measured and (self.measured.along or self.measured.table_places or self.measured.places)
        return [self.values.tolist(), self.sigmas.tolist(), list(self.along), where]

    def positions(self, count: int) -> np.ndarray:
        """Of its `count` points: along the curve, or else among the output's entries."""
        return np.array((self.measured.along or self.measured.places) if self.measured else range(count))

    def simulated(self, name: str, outputs: Mapping[str, Any]) -> np.ndarray:
        """The output at each measured point. Raises Failure if it does not give them all."""
        curve, measured = _entries(name, outputs), self.measured
        for axis in self.along:
            assert measured is not None
            return interpolated(name, curve, axis, _entries(axis, outputs), np.array(measured.along))
        if len(curve) == len(self.values) or not self.fixes_length:
            return curve
        if measured and measured.table_places and len(curve) == measured.table_rows:
            return curve[measured.table_places]
        if measured and measured.places[-1] < len(curve) <= measured.rows:
            return curve[measured.places]
        wanted = f"{self.data} has {measured.rows:,} row(s)" if measured else f"`value` lists {len(self.values)}"
        wanted += f" with {self.where}" if self.where else ""
        mend = "; to interpolate a curve, give `along`" if measured else ""
        raise Failure("output", f"the output {name!r} has {len(curve):,} value(s), but {wanted}{mend}")

    def residuals(self, name: str, outputs: Mapping[str, Any]) -> np.ndarray:
        with np.errstate(over="ignore"):
            return (self.simulated(name, outputs) - self.values) / self.sigmas


Fit = Mapping[str, Series]


def fitted_outputs(fit: Fit) -> list[str]:
    curves = ((name, *series.along) for name, series in fit.items() if not series.is_prior)
    return list(dict.fromkeys(output for curve in curves for output in curve))


def compared(fit: Fit, outputs: Mapping[str, Any], x: Any) -> Mapping[str, Any]:
    """All that the series name: the outputs of the design `x`, and its variables that have a prior."""
    priors = {name: x[name] for name, series in fit.items() if series.is_prior}
    return {**outputs, **priors} if priors else outputs


def residuals(fit: Fit, outputs: Mapping[str, Any], x: Any) -> np.ndarray:
    """(output - measured) / sigma, series after series."""
    outputs = compared(fit, outputs, x)
    return np.concatenate([series.residuals(name, outputs) for name, series in fit.items()])


def misfit(found: np.ndarray, loss: Loss | None) -> float:
    """Of these residuals."""
    with np.errstate(over="ignore"):
        if not np.isfinite(total := sum_of_losses(loss).of(found) if loss else found @ found):
            raise Failure("output", f"`{MISFIT}` is too large for a number")
    return float(total)


def _entries(name: str, outputs: Mapping[str, Any]) -> np.ndarray:
    if name not in outputs:
        raise Failure(
            "output", f"the output {name!r} is missing; the simulator gave {', '.join(outputs) or 'none':.300}"
        )
    # Every list has been checked where it was read, and thousands of entries are too many to check again.
    entries = np.array(raw if isinstance(raw := outputs[name], list) else numbers(name, raw), dtype=float)
    if not len(entries):
        raise Failure("output", f"the output {name!r} is empty")
    return entries
