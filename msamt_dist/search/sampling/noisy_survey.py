"""A survey that lasts: its cloud stays just wide enough for the model's rise across it to stand above the noise."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from msamt_dist.search import noise_tuning as tuning
from msamt_dist.search.descent.discrete import neighbours, ranked, round_well
from msamt_dist.search.descent.region_models import Axes, Hyperparameters
from msamt_dist.search.descent.steps import finish, local_minimum
from msamt_dist.search.descent.survey import Survey, reflect
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.sampling.repeats import Scatter
from msamt_dist.search.sampling.smooth_models import SmoothModels
from msamt_dist.search.tuning import LOG_RETRIAL

_PROBES = 64
_NEIGHBOURS, _FINISHED = 64, 3


@dataclass
class NoisySurvey(Survey):
    """Its `size` is the number of results between two fits."""

    spread: float = 0.0
    learned: Hyperparameters = field(default_factory=Hyperparameters)
    outlook: dict[str, list[float]] = field(
        default_factory=dict
    )  # at the middle: see msamt_dist/formulation/estimates.py

    @classmethod
    def plan(cls, iteration: Iteration, middle: np.ndarray) -> Self:
        interval = max(iteration.dim // 2, min(iteration.problem.budget // tuning.NOISY_FITS, 4 * iteration.dim), 2)
        return cls(middle.tolist(), iteration.samples.next_id, interval, spread=tuning.NOISY_FIRST_SPREAD)

    def propose(self, iteration: Iteration, count: int) -> list[np.ndarray]:
        if len(iteration.samples) >= self.fitted + self.size:
            self.follow_model(iteration)
        return list(reflect(iteration.problem, np.array(self.middle), self._offsets(iteration, count)))

    def follow_model(self, iteration: Iteration, among_samples: bool = False) -> None:
        """Move the middle to the least mean that the models see within the cloud, and size the cloud."""
        radius, scatter = tuning.NOISY_REACH * self.spread * iteration.dim**0.5, Scatter.of(iteration.samples)
        self._choose_axes(iteration, scatter.noise > 0)
        rows, middle = self._rows(iteration), np.array(self.middle)
        models = SmoothModels(iteration, rows, middle, radius, self.learned, scatter.noise > 0)
        lowest = ranked(models, iteration.samples.x[rows])[0] if among_samples else _lowest(models)
        if len(iteration.samples) > self.fitted:
            self._resize(models, scatter)
            if iteration.uses("metric") and iteration.problem.space.continuous.all():
                models.keep_metric(self.learned, tuning.NOISY_METRIC_PACE)
        self.middle, self.fitted, z = lowest.tolist(), len(iteration.samples), models.z(lowest)
        outlook = {"means": models.means(z), "errors": models.errors(z), "noise": models.noise}
        self.outlook = {name: values.tolist() for name, values in outlook.items()}

    def _choose_axes(self, iteration: Iteration, is_noisy: np.ndarray) -> None:
        """Wide positive variables go on a log scale, in the models and the cloud, if the results are likelier so."""
        count, rows, middle = len(iteration.samples), self._rows(iteration), np.array(self.middle)
        may_log = iteration.uses("log_axes") and len(Axes(iteration.problem, True).logged) > 0
        if not may_log or count < LOG_RETRIAL * self.learned.axes_chosen_at:
            return
        plain, logged = (
            SmoothModels(iteration, rows, middle, 0.0, Hyperparameters(log_axes=log), is_noisy).log_likelihood()
            for log in (False, True)
        )
        if (use_logs := logged > plain) != self.learned.log_axes:
            self.learned = Hyperparameters(log_axes=use_logs)
        self.learned.axes_chosen_at = count

    def _rows(self, iteration: Iteration) -> np.ndarray:
        """The latest samples near the cloud."""
        space, samples = iteration.problem.space, iteration.samples
        axes = Axes(iteration.problem, self.learned.log_axes)
        offsets = axes.forward(samples.x) - axes.forward(np.array(self.middle))
        distances = np.linalg.norm(offsets[:, space.continuous], axis=1)
        fewest = min(tuning.NOISY_FEWEST(iteration.dim), len(samples))
        reach = max(tuning.NOISY_WINDOW * self.spread * iteration.dim**0.5, np.sort(distances)[fewest - 1])
        return np.flatnonzero(distances <= reach)[-tuning.NOISY_MOST_SAMPLES :]

    def _resize(self, models: SmoothModels, scatter: Scatter) -> None:
        """By the curvature of the objective, or of the Lagrangian where constraints bind."""
        iteration = models.iteration
        if not iteration.problem.space.ordered.any():
            return
        offsets = self._shaped(iteration, _PROBES) * iteration.problem.space.ordered
        z = models.z(self._moved(iteration, np.vstack([offsets, -offsets])))
        # The models take their own misfit for noise too, and that calls for a smaller cloud, not a larger one.
        deviations = np.minimum(models.noise, tuning.NOISY_CAP * scatter.noise)
        rises, noise = models.objective(z), deviations[0]
        if models.constraints is not None and models.multipliers is not None:
            rises = rises + models.constraints.model(z) @ models.multipliers
            noise = np.hypot(noise, np.linalg.norm(deviations[1:] * models.multipliers))
        rise = abs(rises[:_PROBES] + rises[_PROBES:]).mean() / 2
        change = (tuning.NOISY_RISE * noise / (rise + 1e-300)) ** tuning.NOISY_POWER
        self.spread = float(np.clip(self.spread * np.clip(change, *tuning.NOISY_RESIZING), *tuning.NOISY_SPREADS))

    def _shaped(self, iteration: Iteration, count: int) -> np.ndarray:
        dim = len(self.middle)
        logs, turn = np.linalg.eigh(self.learned.log_metric(dim))
        spreads = np.minimum(self.spread * np.exp(-(logs - logs.mean()) / 2), tuning.NOISY_SPREADS[1])
        return iteration.rng.standard_normal((count, dim)) * spreads @ turn.T

    def _moved(self, iteration: Iteration, offsets: np.ndarray) -> np.ndarray:
        """The middle plus each offset along the models' axes, mirrored at the bounds."""
        axes = Axes(iteration.problem, self.learned.log_axes)
        return axes.back(1 - abs(1 - abs(axes.forward(np.array(self.middle)) + offsets)))

    def _offsets(self, iteration: Iteration, count: int) -> np.ndarray:
        """However narrow the cloud is, it tries other levels of the discrete variables."""
        space, middle, rng = iteration.problem.space, np.array(self.middle), iteration.rng
        offsets = self._moved(iteration, self._shaped(iteration, count) * space.ordered) - middle
        if space.continuous.all():
            return offsets
        share = tuning.NOISY_NEIGHBOURS[int(not space.continuous.any())]
        return offsets + (neighbours(space, middle, 2 * count, rng)[rng.permutation(2 * count)[:count]] - middle) * (
            rng.random((count, 1)) < share
        )


def _lowest(models: SmoothModels) -> np.ndarray:
    problem, rng = models.problem, models.iteration.rng
    space, start = problem.space, np.zeros(problem.space.dim)
    lowest = local_minimum(models, start, space.ordered, models.radius, 0) if space.ordered.any() else start
    if models.constraints is not None and space.ordered.any():
        models.keep_margin(lowest)
        lowest = local_minimum(models, start, space.ordered, models.radius, 0)
    point = models.x(lowest[None])[0]
    if not space.continuous.all():
        around = [models.centre, round_well(models, lowest, rng), neighbours(space, point, _NEIGHBOURS, rng)]
        points = ranked(models, space.snap(np.vstack(around)))
        if space.continuous.any():
            points = ranked(models, np.array([finish(models, point, 0) for point in points[:_FINISHED]]))
        point = points[0]
    return problem.rules.pull(point[None], models.centre)[0]
