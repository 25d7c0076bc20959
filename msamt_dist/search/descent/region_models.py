"""A region's local models: Kriging of the goal's outputs and of the constraints around its centre, in a learned frame.

x   a point of the unit cube
u   the same, with the wide positive variables on a log scale if that fits better
z   u less the centre, under the metric, in units of the samples' usual distance
"""

import base64
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from msamt_dist.formulation.goals import SingleOutput, SumOfSquares
from msamt_dist.search import tuning
from msamt_dist.search.descent.goal_model import ModelOptions, Outputs, fit_goal
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.method import SearchProblem
from msamt_dist.surrogates import warps
from msamt_dist.surrogates.border import fit_border
from msamt_dist.surrogates.kriging import FIRST_WEIGHTS, Kernel

_BORDER_SAMPLES = 60
_WILD_SLOPE = 30  # times the median


@dataclass
class Hyperparameters:
    """What a region's models have learned, and keep from one fit to the next."""

    objective_weights: list[float] = field(default_factory=lambda: list(FIRST_WEIGHTS))
    constraint_weights: list[float] = field(default_factory=lambda: list(FIRST_WEIGHTS))
    packed_metric: str = ""  # as text, since a list of D x D numbers would be most of a run's snapshot
    log_axes: bool = False
    axes_chosen_at: int = 0  # the number of samples then
    learned_at: int = 0

    def log_metric(self, dim: int) -> np.ndarray:
        if not self.packed_metric:
            return np.zeros((dim, dim))
        return np.frombuffer(base64.b64decode(self.packed_metric), "<f4").reshape(dim, dim).astype(float)

    def keep_metric(self, log_metric: np.ndarray) -> None:
        self.packed_metric = base64.b64encode(log_metric.astype("<f4").tobytes()).decode()


class Axes:
    """From x to u and back."""

    def __init__(self, problem: SearchProblem, log: bool) -> None:
        ratios = problem.space.ratios()
        self.logged = np.flatnonzero((ratios >= tuning.LOG_RATIO) & log)
        self._growth, self._span = ratios[self.logged] - 1, np.log(ratios[self.logged])

    def forward(self, x: np.ndarray) -> np.ndarray:
        if len(self.logged):
            x = x.copy()
            x[..., self.logged] = np.log1p(self._growth * x[..., self.logged]) / self._span
        return x

    def back(self, u: np.ndarray) -> np.ndarray:
        x = self.unbounded(np.clip(u, 0, 1))
        return np.where(x < 1e-13, 0.0, np.where(x > 1 - 1e-13, 1.0, x))

    def unbounded(self, u: np.ndarray) -> np.ndarray:
        """The same beyond the cube, so that a formula keeps its slope at a bound."""
        if len(self.logged):
            u = u.copy()
            u[..., self.logged] = np.expm1(self._span * u[..., self.logged]) / self._growth
        return u


class RegionModels:
    def __init__(
        self,
        iteration: Iteration,
        rows: np.ndarray,
        centre: int,
        radius: float,
        learned: Hyperparameters,
        fit: ModelOptions,
    ) -> None:
        """Models of those of `rows` that are nearest to the row `centre`."""
        problem, samples = iteration.problem, iteration.samples
        self.iteration, self.problem, self.samples, self.row = iteration, problem, samples, centre
        self.axes = Axes(problem, learned.log_axes)
        self.centre = samples.x[centre]
        self.origin = self.axes.forward(self.centre)
        dim = problem.space.dim
        known = rows[samples.has_outputs[rows]]
        by_outputs = samples.has_outputs[centre] and len(known) >= min(len(rows), dim + 1)
        rows = known if by_outputs else rows

        logs, turn = np.linalg.eigh(learned.log_metric(dim))
        logs = np.maximum(logs, logs[-1] - tuning.MOST_STRETCH)
        logs -= logs.mean()
        self._log_metric = (turn * logs) @ turn.T
        root, inverse = (turn * np.exp(logs / 2)) @ turn.T, (turn * np.exp(-logs / 2)) @ turn.T
        offsets = (self.axes.forward(samples.x)[rows] - self.origin) @ root
        distances = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        size = min(fit.size or _sample_count(dim), max((distances > 0).sum(), 1))
        near = np.argsort(np.where(distances > 0, distances, np.inf))[:size]
        if by_outputs and isinstance(samples.goal, SumOfSquares) and len(near) > dim + 2:
            near = near[_is_tame(samples.output_rows[rows[near]], samples.output_rows[centre], distances[near])]
        self.rows = rows[near]
        self.unit = float(distances[near[3 * len(near) // 4]]) or 1.0
        self.to_z, self.to_u = root / self.unit, inverse * self.unit
        self.radius = radius / self.unit
        self.start = np.zeros(dim)  # the middle of the trust region, in z
        self.kernel = Kernel(offsets[near] / self.unit, inverse * np.linalg.norm(root, axis=0))

        goal, outputs, at_centre = (
            (samples.goal, samples.outputs(self.rows), samples.output_rows[centre])
            if by_outputs
            else (SingleOutput(), samples.y[self.rows, None], samples.y[[centre]])
        )
        weights = learned.objective_weights
        self.objective = fit_goal(goal, self.kernel, outputs, at_centre, weights, fit, self._unbounded_x)
        self.constraints = None
        if samples.g.shape[1]:
            g, at_centre = (np.maximum(samples.g[at] / samples.g_scale, -1e6) for at in (self.rows, centre))
            weights = learned.constraint_weights
            self.constraints = Outputs(self.kernel, g, at_centre, warps.FOR_CONSTRAINTS, weights, fit)
        self.multipliers: np.ndarray | None = None  # of the constraints, once a step has met them
        self.term_multipliers: np.ndarray | None = None  # the same of the goal's terms, if it has several

    def z(self, x: np.ndarray) -> np.ndarray:
        return (self.axes.forward(x) - self.origin) @ self.to_z

    def x(self, z: np.ndarray) -> np.ndarray:
        """The nearest points that exist."""
        return self.problem.space.snap(self.relaxed_x(z))

    def relaxed_x(self, z: np.ndarray) -> np.ndarray:
        return self.axes.back(self.origin + z @ self.to_u)

    def _unbounded_x(self, z: np.ndarray) -> np.ndarray:
        return self.axes.unbounded(self.origin + z @ self.to_u)

    @cached_property
    def hessian(self) -> np.ndarray:
        return self.objective.hessian()

    @cached_property
    def curvatures(self) -> tuple[np.ndarray, np.ndarray]:
        values, vectors = np.linalg.eigh(self.hessian)
        return values, vectors

    @cached_property
    def border(self) -> tuple[np.ndarray, float] | None:
        """The plane beyond which designs near the centre have failed."""
        if not len(self.samples.failed):
            return None
        reach = tuning.BORDER_REACH * self.radius
        bad, good = self.z(self.samples.failed) / reach, self.kernel.z / reach
        distances = np.linalg.norm(bad, axis=1)
        near = np.argsort(distances)[: min((distances < 1).sum(), _BORDER_SAMPLES)]
        if not len(near):
            return None
        good = good[self.kernel.norms < reach**2][:_BORDER_SAMPLES]
        plane = fit_border(np.vstack([np.zeros(bad.shape[1]), good]), bad[near])
        return plane and (plane[0], plane[1] * reach)

    def violation(self, z: np.ndarray) -> np.ndarray:
        """By how much the models expect each point to break the constraints, or to lie among the failures."""
        excess = np.zeros(len(z))
        if self.constraints is not None:
            excess += np.maximum(self.constraints.model(z) + self.constraints.level, 0).sum(axis=1)
        if self.border is not None:
            excess += np.maximum(z @ self.border[0] - self.border[1] - 1e-6 * self.radius, 0)
        return excess

    def gains(self, z: np.ndarray) -> np.ndarray:
        """What the models predict over the centre: in the violation, or if the centre is feasible, in the goal."""
        if (violation := self.samples.violation[self.row]) == 0:
            return np.maximum(self.objective.gain(z), 0)
        expected = self.violation(np.vstack([np.zeros(z.shape[1]), z])) + 1e-300
        return violation * (1 - np.minimum(expected[1:], expected[0]) / expected[0])

    def keep_weights(self, learned: Hyperparameters) -> None:
        learned.objective_weights = self.objective.outputs.next_weights.tolist()
        if self.constraints is not None:
            learned.constraint_weights = self.constraints.next_weights.tolist()

    def keep_metric(self, learned: Hyperparameters, results: int) -> None:
        """Move the metric towards the curvature of the goal, or of the Lagrangian where constraints bind."""
        hessian = self.hessian if self.term_multipliers is None else self.objective.hessian(self.term_multipliers)
        if self.constraints is not None and self.multipliers is not None:
            hessian = hessian + self.constraints.model.hessian(self.multipliers)
        values, turn = self.curvatures if hessian is self.hessian else np.linalg.eigh(hessian)
        # A plane has only rounding errors for curvature.
        floor = tuning.CURVATURE_FLOOR * abs(values).mean() + 1e-4 * self.objective.scale
        logs, pace = np.log(abs(values) + floor), min(results, 2 * tuning.FULL_BATCH) ** tuning.METRIC_BATCH_POWER
        change = (turn * (logs - logs.mean())) @ turn.T
        learned.keep_metric((1 - tuning.METRIC_DECAY * pace) * self._log_metric + tuning.METRIC_RATE * pace * change)


def fit_and_learn(
    iteration: Iteration, rows: np.ndarray, centre: int, radius: float, learned: Hyperparameters
) -> tuple[RegionModels, int]:
    """The models, and how many results are new to them. `learned` takes in all but the metric, which needs a step."""
    count, warp = len(iteration.samples), iteration.uses("warp")
    new_results = max(count - learned.learned_at, 0)
    may_log = iteration.uses("log_axes") and len(Axes(iteration.problem, True).logged) > 0
    if may_log and count >= tuning.LOG_RETRIAL * learned.axes_chosen_at:
        learned.axes_chosen_at = count
        if _fits_better_in_logs(iteration, rows, centre) != learned.log_axes:
            learned.log_axes, learned.packed_metric, new_results = not learned.log_axes, "", count
    steps = min(round(new_results**0.5), tuning.MOST_LEARNING_STEPS)
    fit = ModelOptions(warp, steps, tuning.BATCH_NOISE_CREDIT if steps > 1 else tuning.NOISE_CREDIT)
    models = RegionModels(iteration, rows, centre, radius, learned, fit)
    models.keep_weights(learned)
    learned.learned_at = count
    return models, new_results


def _is_tame(residuals: np.ndarray, at_centre: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Residuals have no warp, so one sample far up an exponential would spoil the model of all the others."""
    slopes = np.array([np.linalg.norm(row - at_centre) for row in residuals]) / distances
    return slopes <= (_WILD_SLOPE * np.median(slopes) or np.inf)


def _sample_count(dim: int) -> int:
    """Enough for a full quadratic where that is affordable."""
    wanted = max(tuning.MODEL_SAMPLES(dim), int(tuning.QUADRATIC_SAMPLES * dim * (dim + 3) / 2))
    return min(wanted, max(tuning.MOST_MODEL_SAMPLES, tuning.MOST_IN_MANY_VARIABLES(dim)))


def _fits_better_in_logs(iteration: Iteration, rows: np.ndarray, centre: int) -> bool:
    """Whether the outputs are likelier with the wide positive variables on a log scale."""
    fit, scores = ModelOptions(iteration.uses("warp"), tuning.MOST_LEARNING_STEPS, tuning.BATCH_NOISE_CREDIT), []
    for log in (False, True):
        models = RegionModels(iteration, rows, centre, 0.0, Hyperparameters(log_axes=log), fit)
        scores.append([part.log_likelihood() for part in (models.objective.outputs, models.constraints) if part])
    # Capped, or an output that is exactly linear, such as a weight, would outvote all the others.
    votes = [
        np.clip(logged[: len(plain)] - plain[: len(logged)], -0.5, 0.5) for plain, logged in zip(*scores, strict=True)
    ]
    if len(votes[0]) > 1:  # a goal of many outputs: they count like the constraints
        return bool(np.concatenate(votes).sum() > 0)
    return bool(votes[0][0] + tuning.CONSTRAINT_VOTES * sum(part.mean() for part in votes[1:]) > 0)
