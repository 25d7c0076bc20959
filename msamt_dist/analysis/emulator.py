"""A model of one output over the whole box, which says where it does not know the output.

A search's samples cluster, and many models that fit them equally well part ways elsewhere. A cross-validated error
does not show that. So the emulator is a mixture of Gaussian processes: of the output or its logarithm, over the
variables or theirs, and with each of several hyperparameters that the samples allow.

    x       (n, D)  samples in the unit cube
    y       (n,)    their values, which must vary
    ratios  (D,)    high / low of each coordinate that has a logarithm, and 1 for the others
    tuned   how many of the first samples choose the hyperparameters, which takes most of the time. Default: all
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from msamt_dist.analysis.cube import by_logarithm, usual_spacing, varies
from msamt_dist.analysis.gaussian_process import GaussianProcess, TrainingSet, likeliest, plausible, polynomials
from msamt_dist.surrogates.geometry import squared_distances

_DRAWS = 128
_PROCESSES, _MANY_SAMPLES = 8, 300  # beyond so many samples, half as many processes save time
_REACH = 3.0  # half of a 95% band, in the model's own deviations, which take its form to be the right one
_GROWTH = 0.5  # errors are widened by this power of the remoteness
_PREDICTION_GROWTH = 0.75  # a slice stops where the samples do, but a prediction goes anywhere
_SURPRISE = 6.0  # the least half of a prediction's band far from all samples, if a plane explains nothing of them
_HEADROOM = 3.0  # how far a logarithm may pass that of the largest sample
_PLAUSIBLE = 0.1  # how far a form's log-likelihood per sample may lie below the best
_LEAST_RATIO = 2.0  # over a narrower range, a logarithm is too near a straight line to be another model
_CHUNK = 256  # points at a time, which stay in the processor's cache


@dataclass(frozen=True)
class Band:
    estimate: np.ndarray
    low: np.ndarray
    high: np.ndarray


class _Form:
    """Processes on one choice of scales."""

    def __init__(self, x: np.ndarray, y: np.ndarray, ratios: np.ndarray, of_logarithm: bool, tuned: int) -> None:
        self._tuned = tuned
        self._ratios, self._sign = ratios, np.sign(y[0]) if of_logarithm else 0
        values = np.log(abs(y)) if of_logarithm else y
        self._centre, self._unit, self._top = values[:tuned].mean(), values[:tuned].std(), values.max()
        self._x, self._y = by_logarithm(x, ratios), (values - self._centre) / self._unit
        self.best = likeliest(TrainingSet(self._x[:tuned], self._y[:tuned]))
        self.log_likelihood = self.best.log_posterior / tuned - np.log(self._unit) - of_logarithm * self._centre

    @cached_property
    def _whole(self) -> GaussianProcess:
        return self._on_all_samples(self.best)

    def _on_all_samples(self, process: GaussianProcess) -> GaussianProcess:
        if len(process.data.y) == len(self._y):
            return process
        return GaussianProcess(TrainingSet(self._x, self._y), process.theta)

    @cached_property
    def processes(self) -> list[GaussianProcess]:
        count = _PROCESSES if len(self._y) <= _MANY_SAMPLES else _PROCESSES // 2
        return list(map(self._on_all_samples, plausible(self.best, count, np.random.default_rng(0))))

    @cached_property
    def overconfidence(self) -> float:
        """By what factor the larger leave-one-out errors exceed what the model expects; at least 1."""
        errors, variances = self._whole.held_out()
        return max(float(np.quantile(abs(errors) / np.sqrt(variances), 0.95)) / 1.96, 1)

    @cached_property
    def nonlinearity(self) -> float:
        """The deviation that a plane leaves unexplained, as a share of the values'; 1 if too few samples test it."""
        terms, y = np.insert(self._x[: self._tuned], 0, 1, axis=1), self._y[: self._tuned]
        slopes, _, rank, _ = np.linalg.lstsq(terms, y, rcond=None)
        return min(float(np.linalg.norm(y - terms @ slopes) / np.sqrt(len(y) - rank)), 1) if len(y) > rank else 1

    def held_out(self) -> np.ndarray:
        return self._restored(self._y - self._whole.held_out()[0])

    def band(self, points: np.ndarray, widening: np.ndarray, surprise: np.ndarray | float) -> np.ndarray:
        """(3, points): the estimate, and both ends."""
        parts = [[process.predict(*chunk) for process in self.processes] for chunk in self._chunks(points)]
        means, variances = np.concatenate(parts, axis=2).transpose(1, 0, 2)
        reach = _REACH * widening * self.overconfidence * np.sqrt(variances.mean(axis=0) + means.var(axis=0))
        reach = np.hypot(reach, surprise * np.sqrt(self.nonlinearity))
        return self._restored(means.mean(axis=0) + np.outer([0, -1, 1], reach))

    def estimate(self, points: np.ndarray) -> np.ndarray:
        parts = [[process.mean(*chunk) for process in self.processes] for chunk in self._chunks(points)]
        return self._restored(np.concatenate(parts, axis=1).mean(axis=0))

    def draws(self, points: np.ndarray, count: int, widening: float, rng: np.random.Generator) -> np.ndarray:
        functions = [process.functions(count // len(self.processes), rng) for process in self.processes]
        values = np.concatenate([[each(*chunk) for each in functions] for chunk in self._chunks(points)], axis=2)
        mean = values[:, 0].mean(axis=0)
        errors = values[:, 1:].reshape(-1, len(points)) - mean
        return self._restored(np.vstack([mean, mean + widening * self.overconfidence * errors]))

    def _chunks(self, points: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for start in range(0, len(points), _CHUNK):
            x = by_logarithm(points[start : start + _CHUNK], self._ratios)
            yield x, polynomials(x).reshape(len(x), -1)

    def _restored(self, standardised: np.ndarray) -> np.ndarray:
        values = self._centre + self._unit * standardised
        return self._sign * np.exp(np.minimum(values, self._top + _HEADROOM)) if self._sign else values


class Emulator:
    def __init__(self, x: np.ndarray, y: np.ndarray, ratios: np.ndarray, tuned: int | None = None) -> None:
        tuned = tuned if tuned and varies(y[:tuned]) and tuned < len(y) else len(y)
        axes = np.unique([np.ones(len(ratios)), np.where(ratios >= _LEAST_RATIO, ratios, 1)], axis=0)
        has_logarithm = (y.min() > 0 or y.max() < 0) and abs(y).max() >= _LEAST_RATIO * abs(y).min()
        forms = [
            _Form(x, y, axis, logarithm, tuned) for axis in axes for logarithm in (False, True)[: 1 + has_logarithm]
        ]
        forms.sort(key=lambda form: -form.log_likelihood)
        self._forms = [form for form in forms[:2] if form.log_likelihood >= forms[0].log_likelihood - _PLAUSIBLE]
        self._x = x
        self._spacing = usual_spacing(x[:tuned])

    def remoteness(self, points: np.ndarray) -> np.ndarray:
        """Each point's distance from the nearest sample, over that between the samples; at least 1.

        Leaving a sample out tests the model only as far as its neighbour, so errors beyond that are widened.
        """
        return np.maximum(np.sqrt(squared_distances(points, self._x).min(axis=1)) / self._spacing, 1)

    def held_out(self) -> np.ndarray:
        """The estimate at each sample, when that is left out."""
        return self._forms[0].held_out()

    def band(self, points: np.ndarray) -> Band:
        """The estimate at each point of a slice, and a band that should hold 95% of the true values."""
        return self._band(points, self.remoteness(points) ** _GROWTH, 0)

    def prediction(self, points: np.ndarray) -> Band:
        """The same for points anywhere.

        A process takes the whole box to be like the sampled part: a variable that is idle there is idle everywhere.
        So beyond the samples the band has a least width, which only an output that has been a plane is spared.
        """
        remoteness = self.remoteness(points)
        return self._band(points, remoteness**_PREDICTION_GROWTH, _SURPRISE * (1 - 1 / remoteness))

    def _band(self, points: np.ndarray, widening: np.ndarray, surprise: np.ndarray | float) -> Band:
        bands = np.array([form.band(points, widening, surprise) for form in self._forms])
        return Band(bands[0, 0], bands.min(axis=(0, 1)), bands.max(axis=(0, 1)))

    def estimate(self, points: np.ndarray) -> np.ndarray:
        """That of `band`, in a fraction of its time."""
        return self._forms[0].estimate(points)

    def draws(self, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """(1 + draws, points): the estimate, then functions that the output might be."""
        widening = float(np.median(self.remoteness(points[:_CHUNK]))) ** _GROWTH
        first, *others = (form.draws(points, _DRAWS // len(self._forms), widening, rng) for form in self._forms)
        return np.vstack([first, *(other[1:] for other in others)])
