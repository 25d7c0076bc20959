"""The check of a design that seems to have converged: trust-region theory's criticality step.

A descent's samples lie along its path, so its models are blind across it, and do not know that. The check measures
every slope by differences. Where those promise a gain, it simulates steps that should bring it.
"""

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from msamt_dist.search.descent.frame import Hyperparameters
from msamt_dist.search.descent.goal_model import GoalModel
from msamt_dist.search.descent.region_models import RegionModels
from msamt_dist.search.descent.stencil import TEST, Stencil, StencilRay
from msamt_dist.search.descent.steps import local_minimum
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.method import Differenced
from msamt_dist.space import Space
from msamt_dist.surrogates.differences import Differences, LinearModel

_ROUNDS = 4  # of placing the stencil
_REACH = 2.0  # steps of the stencil in each variable; a fit's slopes hold much farther
_PROMISES = (3, 100)  # of the trial steps, in gains that count. The first is too short to fail while a gain is left
MOST_TRIALS = 5


class CheckVerdict(StrEnum):
    OPEN = "open"
    PASSED = "passed"
    WAY_DOWN = "way down"
    UNCLEAR = "unclear"  # its points have failed, or the outputs are not smooth


@dataclass
class Check:
    stencil: Stencil
    rounds: int = 1
    trials: StencilRay | None = None  # the steps that test the slopes' promise
    multipliers: dict[int, float] = field(default_factory=dict)  # of the constraints that bind them
    verdict: CheckVerdict = CheckVerdict.OPEN

    @property
    def due(self) -> int:
        return sum(len(ray.points) for ray in self._rays) if self.verdict is CheckVerdict.OPEN else 0

    def propose(self, first_id: int, count: int) -> list[np.ndarray]:
        points: list[np.ndarray] = []
        for ray in self._rays:
            while ray.points and len(points) < min(count, len(points) + self.due):
                ray.ids.append(first_id + len(points))
                points.append(np.array(ray.points.pop(0)))
        return points

    def advance(self, iteration: Iteration, learned: Hyperparameters) -> None:
        """Once all its results are in: improve the stencil, or plan the trial steps, or judge them."""
        table, stencil = iteration.table, self.stencil
        if self.verdict is not CheckVerdict.OPEN or self._is_waiting(iteration):
            return
        if table.row(stencil.centre) is None:
            self.verdict = CheckVerdict.UNCLEAR
            return
        if self.trials is None and stencil.rays and self.rounds < _ROUNDS:
            kept = [StencilRay(**vars(ray)) for ray in stencil.rays]
            stencil.improve(iteration)
            if not self.due and stencil.is_whole(table) and self._hides_a_gain(iteration):
                stencil.shorten(iteration, 0.1)
                self.rounds = max(self.rounds, _ROUNDS - 2)
            if 0 < self.due <= iteration.left:
                self.rounds += 1
                return
            stencil.rays = kept if self.due else stencil.rays
        if self.trials is None and stencil.is_whole(table):
            self.trials = StencilRay(
                TEST, 0, points=[point.tolist() for point in self._trial_steps(iteration, learned)]
            )
        self.verdict = self.verdict_now(iteration)

    def verdict_now(self, iteration: Iteration) -> CheckVerdict:
        """Also of trial steps that have just finished. Changes nothing."""
        table = iteration.table
        if self.verdict is not CheckVerdict.OPEN or self._is_waiting(iteration):
            return self.verdict
        if self.trials is None:
            return CheckVerdict.UNCLEAR
        rows, binding = table.rows(self.trials.ids), list(self.multipliers)
        # A step that ends just outside a curved constraint shows the way too.
        penalties = np.maximum(table.g[rows][:, binding], 0) @ np.array(list(self.multipliers.values()))
        merits = (table.y[rows] + penalties)[np.delete(table.g[rows], binding, axis=1).max(axis=1, initial=0) <= 0]
        if not self.holds(iteration) or (table.y[self._row(iteration)] - merits > self._least(iteration)).any():
            return CheckVerdict.WAY_DOWN
        return CheckVerdict.UNCLEAR if self.stencil.rays and self._hides_a_gain(iteration) else CheckVerdict.PASSED

    def holds(self, iteration: Iteration) -> bool:
        """Whether the best design is still much the same as the one that was checked."""
        table, row = iteration.table, iteration.table.row(self.stencil.centre)
        return (
            row is not None
            and table.violation[row] == 0
            and iteration.gain(row, table.order[0]) <= self._least(iteration)
        )

    def differenced(self, iteration: Iteration) -> Differenced | None:
        if not self.stencil.rays or not self.stencil.is_whole(iteration.table):
            return None
        rays = {
            is_test: [ray.ids for ray in self.stencil.rays if (ray.axis == TEST) == is_test]
            for is_test in (False, True)
        }
        return Differenced(self.stencil.centre, rays[False], next(iter(rays[True]), []))

    @property
    def _rays(self) -> list[StencilRay]:
        return [self.trials] if self.trials else self.stencil.rays

    def _is_waiting(self, iteration: Iteration) -> bool:
        return bool(
            self.due or np.isin([at for ray in self._rays for at in ray.ids], iteration.table.pending_ids).any()
        )

    def _row(self, iteration: Iteration) -> int:
        return int(iteration.table.rows([self.stencil.centre])[0])

    def _least(self, iteration: Iteration) -> float:
        return least_checked_gain(iteration, self._row(iteration))

    def _hides_a_gain(self, iteration: Iteration) -> bool:
        """Whether the slopes miss the test ray by so much, and by more than noise explains. Kinks do that."""
        table, row = iteration.table, self._row(iteration)
        found, outputs, x = self.stencil.differences(table), table.output_rows[row], table.x[[row]]
        if table.goal.degree == 2:
            own = found.of_columns(slice(len(outputs)))
            return bool(
                np.linalg.norm(own.mismatch) > 0.05 * np.linalg.norm(own.first) + 10 * np.linalg.norm(own.noise)
            )
        changes = np.array([0 * found.noise, found.mismatch, found.bend, found.noise])[:, : len(outputs)]
        values = table.goal.value(outputs + changes, x.repeat(4, axis=0))
        mismatch, bend, noise = abs(values[1:] - values[0])
        return bool(mismatch > 10 * noise and mismatch**2 / (mismatch + 4 * bend) > self._least(iteration))

    def _trial_steps(self, iteration: Iteration, learned: Hyperparameters) -> list[np.ndarray]:
        """On the measured slopes: with each variable in its own steps, and under the metric of the descent."""
        table, space, row = iteration.table, iteration.problem.space, self._row(iteration)
        if not space.continuous.any() or not self.stencil.rays:
            return []
        steps, scaled = self.stencil.steps(iteration), Hyperparameters()
        scaled.keep_metric(np.diag(-2 * np.log(steps)))
        reach = (
            _REACH
            * space.continuous.sum() ** 0.5
            * np.exp(np.log(steps).mean())
            * (16 if table.goal.degree == 2 else 1)
        )
        points: list[np.ndarray] = []
        for metric in (scaled, learned):
            fitted = RegionModels(iteration, np.arange(len(table)), row, reach, metric)
            offers = self._steps_on(_linear(fitted, self.stencil.differences(table, fitted.z)))
            if not offers and metric is scaled:
                break
            if metric is learned:  # its Kriging model now has the slopes too, and knows of curvature
                offers.append(
                    local_minimum(fitted, fitted.ball(fitted.start, space.continuous, fitted.radius), 1).point
                )
            for point in iteration.problem.rules.pull(fitted.x(np.array(offers)), fitted.centre):
                points += [point] * table.is_new(point, points)
        return points[: min(MOST_TRIALS, max(iteration.left, 1))]

    def _steps_on(self, models: RegionModels) -> list[np.ndarray]:
        """The shortest that make each promise. They keep off the constraints, at the price of a third of their gain."""
        least, found = self._least(models.iteration), []
        for radius in models.radius * 0.25 ** np.arange(12):
            ball = models.ball(models.start, models.problem.space.continuous, radius)
            solution = local_minimum(models, ball, 0)
            if (gain := models.objective.gain(solution.point[None])[0]) < _PROMISES[0] * least:
                break
            found.append((gain, ball, solution))
        wanted = {
            max((at for at, one in enumerate(found) if one[0] >= promise * least), default=0) for promise in _PROMISES
        }
        steps = []
        for gain, ball, solution in (found[at] for at in sorted(wanted, reverse=True) if found):
            if models.constraints is not None and solution.of_limits is not None:
                multipliers, slopes = solution.of_limits[: len(models.constraints.scale)], models.constraints.scale
                self.multipliers |= {
                    at: price / models.table.g_scale[at] for at, price in enumerate(multipliers) if price > 0
                }
                margins = slopes * min(gain / 3 / (multipliers @ slopes + 1e-300), 0.1 * ball.radius)
                solution = local_minimum(models.changed(margins=margins), ball, 0)
            steps.append(solution.point)
        return steps


def check_cost(space: Space, workers: int) -> int:
    """Evaluations, unless steps must be changed. Other workers take some while it waits for its stencil."""
    return 2 * int(space.ordered.sum()) + 4 + MOST_TRIALS + 2 * max(workers - 1, 0)


def least_checked_gain(iteration: Iteration, row: int) -> float:
    """The least gain that a check looks for. The opening shows how much the goal varies."""
    tolerance = max(iteration.tuning.tolerance, iteration.tuning.check_tolerance)
    return iteration.least_gain_within(tolerance, row, 2 * iteration.dim + 1)


def _linear(models: RegionModels, found: Differences) -> RegionModels:
    table, outputs = models.table, models.table.output_rows[models.row]
    of_outputs, of_g = np.split(found.slopes, [len(outputs)])
    outputs, changes = table.goal.fewest_columns(outputs, of_outputs.T)
    objective = GoalModel(table.goal, LinearModel.of(changes.T, 0 * outputs), outputs, models.frame)
    constraints = LinearModel.of(of_g, table.g[models.row] / table.g_scale) if len(of_g) else None
    return models.changed(objective=objective, constraints=constraints)
