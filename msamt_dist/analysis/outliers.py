"""The measured points that lie far out: farther from the best simulation than their sigmas and the others explain."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from msamt_dist.runs.records import Result
from msamt_dist.simulators.outcome import Failure
from msamt_dist.study.fit import Fit, Series, compared, residuals

_FALSE_ALARM = 0.005  # the chance that normal scatter alone puts any point that far out
_MEDIAN_SIZE, _MEDIAN_EFFICIENCY = 0.6745, 0.37  # of normal numbers: their median size, and its worth as a scale
_NEGLIGIBLE = 1e-4  # of what other designs change a residual by: exact data leave such misses, in any pattern
_OTHER_DESIGNS = 7
_MOST_NAMED = 10


class Outlier(NamedTuple):
    output: str
    entry: int  # among the series' points, from 0
    position: int  # among all residuals
    file: str | None
    sheet: str | None
    row: int | None  # the line of a text file, from 1
    measured: float
    simulated: float
    residual: float

    @property
    def place(self) -> str:
        if self.row is None:
            return f"{self.output}[{self.entry}]"
        return f"{self.file}, sheet {self.sheet}, row {self.row}" if self.sheet else f"{self.file}, line {self.row}"


def find_outliers(fit: Fit, best: Result, others: Sequence[Result], free: int) -> list[Outlier]:
    """The farthest first. Series with sigmas are judged together, and each other by its own scatter.

    `free` variables can bring as many residuals to 0.
    """
    outputs = compared(fit, best.outputs, best.x)
    simulated = {name: series.simulated(name, outputs) for name, series in fit.items()}
    owners = np.repeat(np.arange(len(fit)), [len(curve) for curve in simulated.values()])
    misses = residuals(fit, best.outputs, best.x)
    has_sigma = np.array([series.sigma is not None for series in fit.values()])[owners]
    groups = np.where(has_sigma, -1, owners)
    limits = np.zeros(len(misses)) if has_sigma.all() else _NEGLIGIBLE * _changes(fit, misses, others) * ~has_sigma
    for group in np.unique(groups):
        own = groups == group
        limit = _limit(abs(misses[own]), round(free * own.mean()), _FALSE_ALARM / len(misses), group < 0)
        limits[own] = np.maximum(limits[own], limit)
    far, named = np.flatnonzero(abs(misses) > limits), list(fit.items())
    found = []
    for index in far[np.argsort(-abs(misses[far]), kind="stable")].tolist():
        (name, series), entry = named[owners[index]], index - int(np.searchsorted(owners, owners[index]))
        numbers = _measured(series, entry), float(simulated[name][entry]), float(misses[index])
        found.append(Outlier(name, entry, index, *_origin(series, entry), *numbers))
    return found


def outlier_sentences(outliers: Sequence[Outlier], fit: Fit, misses: np.ndarray, loss: str | None) -> Iterator[str]:
    if not outliers:
        return
    yield f"{len(outliers):,} of the {len(misses):,} points {'lies' if len(outliers) == 1 else 'lie'} far out:"
    for one in outliers[:_MOST_NAMED]:
        series, values = fit[one.output], f"{one.measured:.6g} measured, {one.simulated:.6g} simulated"
        if series.is_prior:
            values = f"{one.measured:.6g} as its prior, {one.simulated:.6g} fitted"
        elif series.sigma is None and series.value == 0:
            values = f"{one.simulated:.6g}"
        size = f" ({abs(one.residual):.3g} sigma)" if series.sigma is not None else ""
        place = one.output if series.is_prior and len(series.values) == 1 and not one.entry else one.place
        yield f"{place}: {f'{one.output} has ' if one.row else ''}{values}{size}."
    if len(outliers) > _MOST_NAMED:
        yield f"The other {len(outliers) - _MOST_NAMED:,} are under `outliers`, in the result and in `status --json`."
    if loss:
        yield f"The loss {loss} limits the pull of such points on the fit."
        return
    share = (np.linalg.norm([one.residual for one in outliers]) / np.linalg.norm(misses)) ** 2
    yield (
        f"That is {share:.0%} of the misfit, and it pulls the fit. If the measurement is at fault, leave it out, or "
        "make the fit robust with a `loss`, such as soft_l1."
    )


def _limit(sizes: np.ndarray, fitted: int, chance: float, has_sigmas: bool) -> float:
    """The scatter is taken from the median, which the outliers themselves hardly move."""
    rest = np.sort(sizes)[min(fitted, len(sizes) - 1) :]
    scatter = float(np.median(rest)) / _MEDIAN_SIZE
    if has_sigmas:
        return -float(ndtri(chance / 2)) * max(scatter, 1)
    return -float(stdtrit(_MEDIAN_EFFICIENCY * len(rest), chance / 2)) * scatter if len(rest) > 2 else np.inf


def _changes(fit: Fit, misses: np.ndarray, others: Sequence[Result]) -> np.ndarray:
    changes = []
    for other in islice((result for result in others if result.ok), _OTHER_DESIGNS):
        with suppress(Failure, ValueError):  # imported with only its misfit, or of another length
            changes.append(abs(residuals(fit, other.outputs, other.x) - misses))
    return np.median(changes, axis=0) if changes else np.zeros(len(misses))


def _measured(series: Series, entry: int) -> float:
    given = series.measured.values if series.measured else series.value
    return given[entry] if isinstance(given, list) else float(given or 0)


def _origin(series: Series, entry: int) -> tuple[str | None, str | None, int | None]:
    if series.measured is None or not series.measured.lines:  # release 0.2.0 recorded no lines
        return series.data, None, None
    return series.data, series.measured.sheet or None, series.measured.lines[entry]
