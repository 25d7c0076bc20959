"""What a fit shows of its variables and outputs, as numbers and in sentences. `standard_errors` works it out."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import chdtrc, stdtrit

from msamt_dist.analysis.outliers import Outlier, outlier_sentences
from msamt_dist.formulation.goals import Loss, sum_of_losses
from msamt_dist.space import Space
from msamt_dist.study.fit import Fit

_STRONG_CORRELATION = 0.95
_UNLIKELY = 1e-3  # the chance of so large a misfit, if the model and the sigmas are right
_MOST_NAMED = 10
_MOST_OUTPUTS = 30


@dataclass
class FitErrors:
    """Variables are known by their columns, such as `k` or `rate[2]`."""

    space: Space
    values: list[Any]  # of the best design, for each column
    fit: Fit
    loss: Loss | None
    residuals: np.ndarray
    errors: list[float]
    """For each column. Infinite where the data do not determine it, NaN where it cannot be estimated."""
    on_bound: list[str]
    determined: np.ndarray = field(default_factory=lambda: np.empty(0, int))  # the varied columns that have an error
    correlations: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))  # of those
    outliers: list[Outlier] = field(default_factory=list)
    outputs: dict[str, float] = field(default_factory=dict)  # those of the best design that are one number
    output_errors: dict[str, float] = field(default_factory=dict)
    has_free_numbers: bool = True
    freedom: int | None = None  # measured values less determined directions; None without a Jacobian
    is_checked: bool = False  # the Jacobian was measured by differences
    has_converged: bool = False
    without_noise: float | None = None  # of a noisy simulator: the size of the mean residuals, over that of `residuals`

    @property
    def undetermined(self) -> list[str]:
        return [name for name, error in zip(self.space.columns, self.errors, strict=True) if error == math.inf]

    @property
    def has_sigmas(self) -> bool:
        return all(series.sigma is not None for series in self.fit.values())

    @property
    def scatter(self) -> float:
        """Of one residual. Without sigmas, the misfit shows it."""
        if self.has_sigmas:
            return 1.0
        (misses, freedom), unit = self._counted(), loss_unit(self.residuals)
        return unit * math.sqrt(sum_of_losses(self.loss).of(misses / unit) / freedom) if freedom > 0 else math.nan

    @property
    def correlated(self) -> list[tuple[str, str, float]]:
        names = [self.space.columns[column] for column in self.determined]
        strong = np.argwhere(abs(np.triu(self.correlations, 1)) > _STRONG_CORRELATION)
        pairs = [(names[a], names[b], float(self.correlations[a, b])) for a, b in strong]
        return sorted(pairs, key=lambda pair: -abs(pair[2]))

    @property
    def covariance(self) -> np.ndarray:
        """Of all columns. A constant has zeros, and a variable without a finite error has NaN off the diagonal."""
        errors = np.array(self.errors)
        known = np.where(np.isfinite(errors), errors, math.nan)
        found = np.where(np.outer(errors != 0, errors != 0), np.outer(known, known), 0)
        found[np.ix_(self.determined, self.determined)] *= self.correlations
        np.fill_diagonal(found, errors**2)
        return found

    @property
    def intervals(self) -> list[tuple[float, float]]:
        """For each column, at 95%. On a log scale, it is symmetric in the logarithm."""
        found = [(math.nan, math.nan)] * len(self.errors)
        times = float(stdtrit(math.inf if self.has_sigmas else self._counted()[1], 0.975))
        for column in self.determined.tolist():
            entry, value, reach = self.space.entries[column], self.values[column], times * self.errors[column]
            if entry.scale != "log":
                found[column] = value - reach, value + reach
            elif entry.levels or reach / value < math.log(entry.bounds[1] / entry.bounds[0]):
                factor = math.exp(min(reach / value, 500))
                found[column] = value / factor, value * factor
        return found

    def as_fields(self) -> dict[str, Any]:
        """Of the Python API's result."""
        errors, intervals = (
            np.array(each) if self.space.is_array else self.space.unflatten(each)
            for each in (self.errors, self.intervals)
        )
        arrays = {"residuals": self.residuals, "errors": errors, "covariance": self.covariance, "intervals": intervals}
        return self.as_json() | arrays | {"output_errors": self.output_errors}

    def error_texts(self) -> list[str]:
        """For each column; empty for a constant, or where there is no estimate."""
        return [
            ""
            if entry.only_value is not None or (math.isnan(error) and self.freedom is None)
            else _text(error, entry.unit)
            for entry, error in zip(self.space.entries, self.errors, strict=True)
        ]

    def interval_texts(self) -> list[str]:
        """For each column, with enough digits to tell the ends apart; empty where there is none."""
        return [
            "" if not low < high else f"{low:.{_digits(low, high - low)}g} to {high:.{_digits(high, high - low)}g}"
            for low, high in self.intervals
        ]

    def predictions(self, unit_of: Callable[[str], str]) -> dict[str, tuple[str, str]]:
        """The value and the standard error of each single output that the variables affect."""
        errors = {name: error for name, error in self.output_errors.items() if error and self.freedom is not None}
        return {
            name: (f"{self.outputs[name]:.{max(_digits(self.outputs[name], error), 6)}g}", _text(error, unit_of(name)))
            for name, error in errors.items()
        }

    def tables(self, unit_of: Callable[[str], str]) -> dict[str, dict[str, str]]:
        """For the summary, by their headings."""
        rows = zip(self.space.columns, self.space.entries, self.error_texts(), self.interval_texts(), strict=True)
        errors = {
            name: f"{error} (95%: {interval})" if interval and entry.scale == "log" else error
            for name, entry, error, interval in rows
            if error
        }
        outputs = [
            (name, f"{value} +- {error}" if error[0].isdigit() else f"{value}, error {error}")
            for name, (value, error) in self.predictions(unit_of).items()
        ]
        more = {"...": "`msamt status --json` has all"} if len(outputs) > _MOST_OUTPUTS else {}
        return {"Standard errors:": errors, "Outputs, with standard errors:": dict(outputs[:_MOST_OUTPUTS]) | more}

    def as_json(self) -> dict[str, Any]:
        return {
            "errors": self.space.unflatten(list(map(_plain, self.errors))),
            "intervals": self.space.unflatten([list(ends) if ends[0] <= ends[1] else None for ends in self.intervals]),
            "covariance": [list(map(_plain, row)) for row in self.covariance.tolist()],
            "covariance_of": list(self.space.columns),
            "output_errors": {name: _plain(error) for name, error in self.output_errors.items()},
            "outliers": [outlier._asdict() for outlier in self.outliers],
            "undetermined": self.undetermined,
            "errors_checked": self.is_checked,
            "on_bound": self.on_bound,
            "correlated": [list(pair) for pair in self.correlated],
        }

    def outlier_sentences(self) -> Iterator[str]:
        return outlier_sentences(self.outliers, self.fit, self.residuals, self.loss)

    def findings(self) -> Iterator[str]:
        """In sentences, with what the errors assume."""
        yield from self.outlier_sentences()
        if self.undetermined:
            yield f"The data do not determine {_listed(self.undetermined)}: other values fit as well."
        if self.on_bound:
            yield f"On a bound: {_listed(self.on_bound)}. A better fit may lie beyond it."
        if self.correlated:
            pairs = [f"{a} and {b} ({r:+.3f})" for a, b, r in self.correlated]
            yield f"Strongly correlated, so that one can make up for the other: {_listed(pairs)}."
        if not self.has_free_numbers:
            yield "No number is free to vary, so there are no standard errors."
            return
        if self.freedom is None:
            yield "There are too few simulations near the best design to estimate standard errors."
            return
        if self.freedom <= 0 and not self.has_sigmas:
            yield "With no more measured values than variables, standard errors need a `sigma` for each series."
            return
        if unknown := [name for name, error in zip(self.space.columns, self.errors, strict=True) if math.isnan(error)]:
            yield f"The simulations cannot tell how well the data determine {_listed(unknown)}."
        if self.is_checked:
            yield "The standard errors were checked: they rest on simulations on both sides of the best design."
        elif self.without_noise is not None:
            yield (
                "The standard errors hold the simulator's noise as well as the data's. They are not checked: "
                "they rest on a model that smooths the simulations nearby."
            )
        else:
            yield "The standard errors are not checked: they rest on a model of whatever simulations lie nearby."
        if not self.has_converged and self.without_noise is None:
            yield "The fit is not known to have converged, so they are those of the best design so far."
        scatter = "the given sigmas" if self.has_sigmas else "the scatter that the residuals show"
        yield (
            f"The standard errors assume independent measurements with {scatter}, a simulator that can reproduce them, "
            "and a response that is linear within the errors. They ignore bounds and constraints."
        )
        misses, freedom = self._counted()
        is_explained = bool(self.outliers) and not self.loss  # they have pulled the fit off the others
        if self.has_sigmas and freedom > 0 and not is_explained and chdtrc(freedom, misses @ misses) < _UNLIKELY:
            yield (
                f"The misses are {math.sqrt(misses @ misses / freedom):.3g} times what the sigmas allow. If the "
                "sigmas are too small, the errors are too small by that factor; else the fit or the model is poor."
            )

    def _counted(self) -> tuple[np.ndarray, int]:
        """The residuals that show the scatter, and their degrees of freedom. A robust fit leaves out its outliers."""
        far = [outlier.position for outlier in self.outliers if self.loss]
        share = 1.0 if self.without_noise is None else self.without_noise
        return share * np.delete(self.residuals, far), (self.freedom or 0) - len(far)


def loss_unit(misses: np.ndarray) -> float:
    """In which the loss is applied for the errors. Else, where most misses are beyond 1, a few would decide them."""
    return max(float(np.median(abs(misses))), 1.0)


def _text(error: float, unit: str | None) -> str:
    if math.isfinite(error):
        return f"{error:.3g} {unit or ''}".rstrip()
    return "not known" if math.isnan(error) else "not determined"


def _digits(value: float, error: float) -> int:
    """That show the value to a hundredth of its error."""
    return 3 + min(math.ceil(math.log10(abs(value) / error)), 12) if abs(value) > error > 0 else 3


def _plain(number: float) -> float | None:
    return number if math.isfinite(number) else None


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f", and {more:,} more" if more > 0 else "")
