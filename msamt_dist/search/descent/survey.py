"""A survey: a cloud of samples whose middle follows the minimum of a model that smooths them.

Among the ripples of a rugged objective, the cloud shrinks and ends in a descent. Under noise it lasts, and stays just
wide enough for the model's rise across it to stand above the noise.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from msamt_dist.formulation.estimates import SHOWN
from msamt_dist.formulation.goals import scatter_of
from msamt_dist.search.descent.constrained_subproblem import Solution
from msamt_dist.search.descent.discrete import neighbours, ranked, round_well
from msamt_dist.search.descent.frame import Hyperparameters, LogAxes
from msamt_dist.search.descent.region_models import RegionModels, choose_axes
from msamt_dist.search.descent.steps import finish, local_minimum
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.space_filling import reflect
from msamt_dist.surrogates.geometry import spread_rows

Outlook = dict[str, list[float]]  # see `model` in msamt_dist/formulation/estimates.py
_MOST_SAMPLES = 400
_PROBES, _FINISHED = 64, 3


@dataclass
class Survey:
    middle: list[float]
    spread: float
    first_id: int
    size: int | None  # None if it lasts
    fitted: int = 0  # simulations that `middle` knows of
    ended: bool = False
    learned: Hyperparameters = field(default_factory=Hyperparameters)
    outlook: Outlook = field(default_factory=dict)  # at the middle

    @classmethod
    def plan(cls, iteration: Iteration, middle: np.ndarray, lasts: bool) -> Self:
        tuning = iteration.tuning
        size = max(min(tuning.survey_size(iteration.dim), tuning.survey_share * iteration.left), 2 * iteration.workers)
        return cls(middle.tolist(), tuning.survey_spreads[0], iteration.table.next_id, None if lasts else int(size))

    def propose(self, iteration: Iteration, count: int) -> list[np.ndarray]:
        """Points of the cloud. The last are its middle, and for the other workers, that point's surroundings."""
        tuning, dim = iteration.tuning, iteration.dim
        if self.size is not None:
            progress, (first, last) = (
                min((iteration.table.next_id - self.first_id) / self.size, 1),
                tuning.survey_spreads,
            )
            self.spread, self.ended = first * (last / first) ** progress, progress == 1
        interval = max(dim // 2, min((self.size or iteration.problem.budget) // tuning.survey_fits, 4 * dim), 2)
        if self.ended or len(iteration.table.simulations) >= self.fitted + interval:
            self.follow(iteration)
        offsets = self._offsets(iteration, count)
        if self.ended:
            offsets = np.vstack([0 * offsets[0], offsets[1:] / dim**0.5])
        return list(reflect(iteration.problem, np.array(self.middle), offsets))

    def follow(self, iteration: Iteration, among_samples: bool = False, learns: bool = True) -> None:
        """Move the middle to the least mean that the models see within the cloud. Then shape and size the cloud."""
        singles, middle = iteration.of_simulations(), np.array(self.middle)
        radius, learns = self.spread * iteration.dim**0.5, learns and len(singles.table) > self.fitted
        if learns:
            choose_axes(singles, self.learned, lambda each: RegionModels(singles, self._rows(singles), middle, 0, each))
        models = RegionModels(singles, self._rows(singles), middle, radius, self.learned)
        lowest, solution = _lowest(models := _with_margins(models, models.start))
        if among_samples:
            lowest = ranked(models, singles.table.x[models.rows])[0]
        if learns and self.size is None:
            self._resize(models, solution, iteration.table.noise_at(iteration.table.order[0]))
            if iteration.uses("metric") and iteration.problem.space.continuous.all():
                self.learned.keep_metric(models.next_metric(solution, iteration.tuning.survey_metric_pace))
        self.middle, self.fitted, self.outlook = lowest.tolist(), len(singles.table), _outlook(models, lowest)

    def _rows(self, iteration: Iteration) -> np.ndarray:
        """The latest samples near the cloud."""
        tuning, table, axes = iteration.tuning, iteration.table, LogAxes(iteration, self.learned.log_axes)
        rows = np.flatnonzero(table.ids >= (0 if self.size is None else self.first_id))
        if len(rows) < len(table):  # an exact descent's cluster tells of one ripple, however large it is
            earlier = np.arange(len(table) - len(rows))[-1000:]
            rows = np.r_[np.sort(spread_rows(table.x, earlier, tuning.survey_spreads[0], len(earlier))), rows]
        offsets = axes.forward(table.x[rows]) - axes.forward(np.array(self.middle))
        distances = np.linalg.norm(offsets[:, iteration.problem.space.continuous], axis=1)
        fewest = np.sort(distances)[: tuning.survey_samples(iteration.dim)][-1]
        return rows[distances <= max(tuning.survey_window * self.spread * iteration.dim**0.5, fewest)][-_MOST_SAMPLES:]

    def _resize(self, models: RegionModels, solution: Solution, of_repeats: np.ndarray) -> None:
        """By the curvature of the goal, or of the Lagrangian where constraints bind."""
        tuning, iteration, model = models.tuning, models.iteration, models.objective
        if not iteration.problem.space.ordered.any():
            return
        offsets = self._shaped(iteration, _PROBES) * iteration.problem.space.ordered
        z = models.z(self._moved(iteration, np.vstack([offsets, -offsets])))
        # The models take their own misfit for noise too, and that calls for a smaller cloud, not a larger one.
        most = tuning.noise_cap * of_repeats
        noise = scatter_of(lambda outputs: model.goal.value(outputs, z[:1]), model.at_origin, model.outputs.noise)
        rises, noise = model(z), min(noise, most[0])
        if models.constraints is not None and solution.of_limits is not None:
            multipliers = solution.of_limits[: len(most) - 1]
            rises = rises + models.constraints(z) @ multipliers
            deviations = np.minimum(models.constraints.noise, most[1:] / models.table.g_scale)
            noise = np.hypot(noise, np.linalg.norm(deviations * multipliers))
        rise = abs(rises[:_PROBES] + rises[_PROBES:]).mean() / 2
        change = np.clip((tuning.noisy_rise * noise / (rise + 1e-300)) ** 0.25, *tuning.noisy_resizing)
        self.spread = float(np.clip(self.spread * change, *tuning.noisy_spreads))

    def _shaped(self, iteration: Iteration, count: int) -> np.ndarray:
        logs, turn = np.linalg.eigh(self.learned.log_metric(len(self.middle)))
        spreads = np.minimum(self.spread * np.exp(-(logs - logs.mean()) / 2), iteration.tuning.noisy_spreads[1])
        return iteration.rng.standard_normal((count, len(self.middle))) * spreads @ turn.T

    def _moved(self, iteration: Iteration, offsets: np.ndarray) -> np.ndarray:
        """The middle plus each offset along the models' axes, mirrored at the bounds."""
        axes = LogAxes(iteration, self.learned.log_axes)
        return axes.back(1 - abs(1 - abs(axes.forward(np.array(self.middle)) + offsets)))

    def _offsets(self, iteration: Iteration, count: int) -> np.ndarray:
        """However narrow the cloud is, it tries other levels of the discrete variables."""
        space, middle, rng = iteration.problem.space, np.array(self.middle), iteration.rng
        offsets = self._moved(iteration, self._shaped(iteration, count) * space.ordered) - middle
        if space.continuous.all():
            return offsets
        changes = neighbours(space, middle, 2 * count, rng)[rng.permutation(2 * count)[:count]] - middle
        return offsets + changes * (
            rng.random((count, 1)) < iteration.tuning.survey_neighbours[not any(space.continuous)]
        )


def _with_margins(models: RegionModels, point: np.ndarray) -> RegionModels:
    """Such that repeats of a design near this point will also show that it keeps the constraints."""
    if (model := models.constraints) is None:
        return models
    iteration, tuning, tails, unit = models.iteration, models.tuning, models.table.tails, models.table.g_scale
    count = min(iteration.repeats_at_limit, max(iteration.left, iteration.confirming_repeats))
    errors, noise = model.errors(point) * unit, model.noise * unit
    has_events, (factor, least) = tails.events > 0, tuning.error_of_events
    doubt = np.where(has_events, np.maximum(factor * errors, least * noise), errors)
    margins = tails.margins(noise, count, SHOWN) + tuning.choice_margin * np.hypot(doubt, noise / count**0.5)
    most = np.maximum((tuning.room_above_floor - 1) * tails.floors, factor * errors)
    return models.changed(margins=np.where(has_events, np.minimum(margins, most), margins) / unit)


def _lowest(models: RegionModels) -> tuple[np.ndarray, Solution]:
    space, rng, solution = models.problem.space, models.iteration.rng, Solution(models.start)
    for _ in range(1 + (models.constraints is not None) if space.ordered.any() else 0):
        models = _with_margins(models, solution.point)
        solution = local_minimum(models, models.ball(models.start, space.ordered, models.radius), 0)
    point = models.x(solution.point[None])[0]
    if not space.continuous.all():
        around = [models.centre, round_well(models, solution.point, rng), neighbours(space, point, _PROBES, rng)]
        points = ranked(models, space.snap(np.vstack(around)))
        if space.continuous.any():
            points = ranked(models, np.array([finish(models, point, 0) for point in points[:_FINISHED]]))
        point = points[0]
    return models.problem.rules.pull(point[None], models.centre)[0], solution


def _outlook(models: RegionModels, point: np.ndarray) -> Outlook:
    model, z, g, unit = models.objective, models.z(point), models.constraints, models.table.g_scale

    def objectives(outputs: np.ndarray) -> np.ndarray:
        return model.goal.objectives(outputs, np.tile(point, (len(outputs), 1)))

    outputs = model.predict(z)
    errors, noise = (scatter_of(objectives, outputs, each) for each in (model.outputs.errors(z), model.outputs.noise))
    found = {"means": objectives(outputs[None])[0], "errors": errors, "noise": noise}
    of_g = (g(z[None])[0] + g.level, g.errors(z), g.noise) if g else np.empty((3, 0))
    return {
        name: [*own.tolist(), *(more * unit).tolist()] for (name, own), more in zip(found.items(), of_g, strict=True)
    }
