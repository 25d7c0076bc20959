"""The `objective.fit` section: what was measured, and by how much a simulation misses it."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, Field, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema

from msamt_dist.simulators.outcome import Failure
from msamt_dist.simulators.outputs import numbers
from msamt_dist.study.curve import interpolated
from msamt_dist.study.result_sections import WhichTable
from msamt_dist.study.section import KeyFault, Section

MISFIT = "misfit"
Column = Annotated[
    str, BeforeValidator(lambda given: str(given) if type(given) is int else given, json_schema_input_type=str | int)
]


class Measured(BaseModel):
    """A series as it was read from its table, without the rows that have an empty cell."""

    values: list[float]
    sigmas: list[float] = []
    along: list[float] = []
    places: list[int] = []  # among all the table's rows, from 0
    rows: int = 0
    unit: str = ""
    along_unit: str = ""
    lines: list[int] = []  # of each value in the file
    account: list[str] = []  # what was taken of the file, and what was passed over


class Series(Section):
    """What one output should be: a table's `column`, or a `value`."""

    data: str | None = Field(None, min_length=1, description="The table: CSV or other text, or an .xlsx workbook.")
    sheet: str | None = Field(None, description="The workbook's sheet. Default: the first that has the columns.")
    table: WhichTable = None
    column: Column | None = Field(
        None, description="The measured column's title, or its number from 1. Default: the output's name."
    )
    along: dict[str, Column] = Field(
        {}, description="An output -> a column, such as {time: t}. The simulated curve is interpolated along it."
    )
    value: float | list[float] | None = Field(None, description="In place of `data`: one number, or a list of them.")
    sigma: float | str | None = Field(
        None, description="The measurement's standard deviation, or its column. Default: the series' own size."
    )
    measured: SkipJsonSchema[Measured | None] = None  # filled in by `load_study`, so that the journal holds the data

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
        if self.value == []:
            raise KeyFault(("value",), "it is empty; give at least one number")
        for key in ("sheet", "table", "column", "along", "measured") if self.data is None else ():
            if getattr(self, key):
                raise KeyFault((key,), "this belongs to a table; give `data` in place of `value`")
        if self.data is None and isinstance(self.sigma, str):
            raise KeyFault(("sigma",), f"found {self.sigma!r:.80}; without `data`, it must be a number")
        return self

    @property
    def values(self) -> np.ndarray:
        return np.array(self.measured.values if self.measured else self.value, dtype=float, ndmin=1)

    @property
    def sigmas(self) -> np.ndarray:
        """One for each value, or one for all. A series' own size is its root mean square."""
        if self.measured and self.measured.sigmas:
            return np.array(self.measured.sigmas)
        return np.array([self.sigma or np.sqrt(np.mean(self.values**2)) or 1.0])

    @property
    def fixes_length(self) -> bool:
        """A single `value` stands for each entry of an output, however many it has."""
        return not isinstance(self.value, float)

    @property
    def content(self) -> list[Any]:
        """All that decides a misfit, wherever it was read."""
        where = self.measured and (self.measured.along or self.measured.places)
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
        if measured and measured.places[-1] < len(curve) <= measured.rows:
            return curve[measured.places]
        wanted = f"{self.data} has {measured.rows:,} row(s)" if measured else f"`value` lists {len(self.values)}"
        mend = "; to interpolate a curve, give `along`" if measured else ""
        raise Failure("output", f"the output {name!r} has {len(curve):,} value(s), but {wanted}{mend}")

    def residuals(self, name: str, outputs: Mapping[str, Any]) -> np.ndarray:
        with np.errstate(over="ignore"):
            return (self.simulated(name, outputs) - self.values) / self.sigmas


Fit = Mapping[str, Series]


def fitted_outputs(fit: Fit) -> list[str]:
    return list(dict.fromkeys(output for name, series in fit.items() for output in (name, *series.along)))


def residuals(fit: Fit, outputs: Mapping[str, Any]) -> np.ndarray:
    """(output - measured) / sigma, series after series."""
    return np.concatenate([series.residuals(name, outputs) for name, series in fit.items()])


def misfit(fit: Fit, outputs: Mapping[str, Any]) -> float:
    found = residuals(fit, outputs)
    with np.errstate(over="ignore"):
        if not np.isfinite(total := found @ found):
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
