"""A region's models of its goal and its constraints: which samples they rest on, and what they learn from each fit."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np

from msamt_dist.formulation.goals import SingleOutput
from msamt_dist.search.descent.constrained_subproblem import Solution
from msamt_dist.search.descent.frame import Hyperparameters, LocalFrame, LogAxes
from msamt_dist.search.descent.goal_model import GoalModel
from msamt_dist.search.descent.subproblem import Ball, Curvature
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.table import OutputTable
from msamt_dist.surrogates import warps
from msamt_dist.surrogates.border import fit_border
from msamt_dist.surrogates.kriging import Kernel
from msamt_dist.surrogates.local_model import Learning, LocalModel, interpolate
from msamt_dist.surrogates.plain_axes import interpolate_apart
from msamt_dist.surrogates.smoothing import smooth
from msamt_dist.surrogates.trend import Trend, explained_share, interpolate_on_trend

_BORDER_SAMPLES = 60
_WILD_SLOPE = 30  # times the median
_MOST_WARPED = 50  # outputs; the choice costs a fit of each for every shape
_NO_LEARNING = Learning()


class RegionModels:
    """Around a row of the table, they interpolate the nearest of `rows`. Around any other point, they smooth all.

    `learned` takes in the kernels' new weights.
    """

    def __init__(
        self,
        iteration: Iteration,
        rows: np.ndarray,
        centre: int | np.ndarray,
        radius: float,
        learned: Hyperparameters,
        learning: Learning = _NO_LEARNING,
    ) -> None:
        self.iteration, self.problem, self.tuning = iteration, iteration.problem, iteration.tuning
        self.table = table = iteration.table
        self._smooths, self._learning = isinstance(centre, np.ndarray), learning
        known = rows[table.has_outputs[rows]]
        self.row = int(np.append(known, rows)[0] if isinstance(centre, np.ndarray) else centre)  # others differ from it
        self.centre = centre if isinstance(centre, np.ndarray) else table.x[centre]
        self.frame = frame = LocalFrame(iteration, self.centre, learned)
        by_outputs = table.has_outputs[self.row] and len(known) >= min(len(rows), len(self.centre) + 1)
        goal = table.goal if by_outputs else SingleOutput()
        has_no_warp, self._trend, self._trend_weights = goal.shapes is warps.PLAIN, None, learned.trend_weights
        self.rows, z = self._nearest(table, known if by_outputs else rows, self.row, has_no_warp)
        at_row = table.output_rows[self.row] if by_outputs else table.y[[self.row]]
        changes = (table.outputs(self.rows) if by_outputs else table.y[self.rows, None]) - at_row
        g, trend = table.g[self.rows], table.trend if by_outputs and not self._smooths else None
        if trend is not None:  # its samples follow the real ones, shifted to agree at the centre
            first = int(np.linalg.norm(frame.z(trend.x), axis=1).argmin())
            near, of_trend = self._nearest(trend, np.arange(len(trend)), first, has_no_warp, table.x[self.rows])
            changes = np.vstack([changes, trend.outputs(near) - trend.output_rows[first]])
            g, z = np.vstack([g, trend.g[near] - trend.g[first] + table.g[self.row]]), np.vstack([z, of_trend])
        frame.scale_to(float(np.sort(np.linalg.norm(z, axis=1))[3 * len(z) // 4]) or 1.0)
        z, of_trend = np.split(z / frame.unit, [len(self.rows)])
        self.kernel = Kernel(z, frame.to_u * np.linalg.norm(frame.to_z, axis=0))
        if trend is not None:
            origin = frame.z(trend.x[first])
            self._trend = Trend(Kernel(of_trend - origin, self.kernel.to_axes), origin)
        self.start, self.radius = np.zeros(len(self.centre)), radius / frame.unit  # of the trust region, in z
        self._plain_weights = learned.plain_weights

        at_row, changes = goal.fewest_columns(at_row, changes)
        shapes = goal.shapes if len(at_row) <= _MOST_WARPED * goal.objective_count**2 else warps.PLAIN
        pooled = goal.degree == 2
        variances = table.noise.outputs if by_outputs and not pooled else np.ones(1)
        outputs = self._fit(changes, 0 * at_row, shapes, learned.objective_weights, variances, pooled)
        self.objective = GoalModel(goal, outputs, at_row + outputs.level, frame)
        self.constraints: LocalModel | None = None
        self.margins: np.ndarray | float = 0.0  # by which every point keeps off the constraints
        if table.g.shape[1]:
            g, at_row = (np.maximum(each / table.g_scale, -1e6) for each in (g, table.g[self.row]))
            self.constraints = self._fit(
                g, at_row, warps.EITHER_SIDE, learned.constraint_weights, table.noise.constraints, robust=False
            )
        learned.explained = explained_share([outputs, self.constraints])

    def changed(self, **attributes: Any) -> Self:
        """A copy with another `start`, `radius`, `objective` or `margins`."""
        models = copy.copy(self)
        vars(models).update(attributes)
        return models

    def z(self, x: np.ndarray) -> np.ndarray:
        return self.frame.z(x)

    def x(self, z: np.ndarray) -> np.ndarray:
        """The nearest points that exist."""
        return self.problem.space.snap(self.frame.x(z))

    def ball(self, start: np.ndarray, free: np.ndarray, radius: float) -> Ball:
        return Ball(start, radius, free, self.frame.origin, self.frame.to_u, self.frame.to_z)

    @cached_property
    def border(self) -> tuple[np.ndarray, float] | None:
        """The plane beyond which designs near the centre have failed."""
        if not len(self.table.failed):
            return None
        reach = self.tuning.border_reach * self.radius
        bad, good = self.z(self.table.failed) / reach, self.kernel.z / reach
        distances = np.linalg.norm(bad, axis=1)
        near = np.argsort(distances)[: min((distances < 1).sum(), _BORDER_SAMPLES)]
        if not len(near):
            return None
        good = good[self.kernel.norms < reach**2][:_BORDER_SAMPLES]
        plane = fit_border(np.vstack([np.zeros(bad.shape[1]), good]), bad[near])
        return plane and (plane[0], plane[1] * reach)

    def limits(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values and gradients of the constraints, and then of the rules. Each holds at or below 0."""
        parts = [(np.empty(0), np.empty((0, len(point))))]
        if self.constraints is not None:
            values, slopes = self.constraints.tangent(point)
            parts.append((values + self.constraints.level + self.margins, slopes))
        if self.problem.rules:  # mirrored at the bounds, so that a rule keeps its slope there
            u = self.frame.u(point + (step := 1e-4 * self.radius or 1e-4) * np.eye(len(point) + 1, len(point), -1))
            inside = np.clip(u, 0, 1)
            excess = self.problem.rules.excess(self.frame.axes.back(np.vstack([inside, 2 * inside - u])))
            excess = 2 * excess[: len(u)] - excess[len(u) :]
            parts.append((excess[0], (excess[1:] - excess[0]).T / step))
        return np.concatenate([values for values, _ in parts]), np.vstack([slopes for _, slopes in parts])

    def violation(self, z: np.ndarray) -> np.ndarray:
        """By how much the models expect each point to break the constraints, or to lie among the failures."""
        excess = np.zeros(len(z))
        if self.constraints is not None:
            excess += np.maximum(self.constraints(z) + self.constraints.level + self.margins, 0).sum(axis=1)
        if self.border is not None:
            excess += np.maximum(z @ self.border[0] - self.border[1] - 1e-6 * self.radius, 0)
        return excess

    def gains(self, z: np.ndarray) -> np.ndarray:
        """What the models predict over the centre: in the violation, or if the centre is feasible, in the goal."""
        if (violation := self.table.violation[self.row]) == 0:
            return np.maximum(self.objective.gain(z), 0)
        expected = self.violation(np.vstack([np.zeros(z.shape[1]), z])) + 1e-300
        return violation * (1 - np.minimum(expected[1:], expected[0]) / expected[0])

    def multipliers(self, solution: Solution) -> dict[int, float]:
        """Of the binding constraints: the goal's fall for a rise of each by its usual size."""
        if self.constraints is None or solution.of_limits is None:
            return {}
        warp, level = self.constraints.warp, self.constraints.level
        prices = solution.of_limits[: len(level)] * self.objective.unit / warp.restored_slope(0 * level)
        return {at: price for at, price in enumerate(prices.tolist()) if price > 0}

    def next_metric(self, solution: Solution | None, results: int) -> np.ndarray:
        """Its logarithm, moved towards the curvature of the goal, or of the Lagrangian where constraints bind."""
        tuning, curvature, rate = self.tuning, self.objective.curvature, self.tuning.metric_rate
        if solution is not None and solution.of_terms is not None:
            curvature = Curvature(self.objective.hessian(solution.of_terms))
        if solution is not None and solution.of_limits is not None and self.constraints is not None:
            multipliers = solution.of_limits[: len(self.constraints.level)]
            curvature, rate = Curvature(curvature.hessian + self.constraints.hessian(multipliers)), rate / 2
        values, turn = curvature.principal
        # A plane has only rounding errors for curvature.
        floor = tuning.curvature_floor * abs(values).mean() + 1e-4 * self.objective.scale
        logs, pace = np.log(abs(values) + floor), min(results, 2 * tuning.full_batch) ** tuning.metric_batch_power
        change = (turn * (logs - logs.mean())) @ turn.T
        return (1 - tuning.metric_decay * pace) * self.frame.log_metric + rate * pace * change

    def _nearest(
        self, table: OutputTable, rows: np.ndarray, row: int, has_no_warp: bool, wanted: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The rows to use beside `row`, and their z. Those at the `wanted` points come first."""
        tuning, dim = self.tuning, len(self.centre)
        offsets = self.frame.z(table.x[rows])
        distances = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        if self._smooths:
            near = np.argsort(distances)
        else:  # enough for a full quadratic where that is affordable
            enough = max(tuning.model_samples(dim), int(tuning.quadratic_samples * dim * (dim + 3) / 2))
            is_other = (distances > 0) & (rows != row)
            size = min(enough, tuning.most_model_samples(max(dim, 50)), max(is_other.sum(), 1))
            points = set() if wanted is None else {point.tobytes() for point in wanted}
            is_wanted = np.array([point.tobytes() in points for point in table.x[rows]]) if points else False
            near = np.argsort(np.where(is_other, np.where(is_wanted, 0, distances), np.inf))[:size]
        if has_no_warp and len(near) > dim + 2:  # one sample far up an exponential would spoil the model of all others
            first, apart = (rows[near[0]], distances[near[3 * len(near) // 4]]) if self._smooths else (row, 0.0)
            rises = [np.linalg.norm(each - table.output_rows[first]) for each in table.output_rows[rows[near]]]
            slopes = rises / (distances[near] + apart + 1e-300)
            near = near[slopes <= (_WILD_SLOPE * np.median(slopes) or np.inf)]
        return rows[near], offsets[near]

    @cached_property
    def _plain_kernel(self) -> Kernel:
        has_logs = len(self.frame.axes.logged) > 0
        return Kernel(self.frame.unlog()(self.kernel.z), self.kernel.to_axes) if has_logs else self.kernel

    def _fit(
        self,
        y: np.ndarray,
        at_row: np.ndarray,
        shapes: list[warps.Shape],
        weights: list[float],
        variances: np.ndarray,
        pooled: bool = False,
        robust: bool = True,
    ) -> LocalModel:
        if self._smooths:
            return smooth(self.kernel, y, np.broadcast_to(variances > 0, at_row.shape), pooled, robust)
        shapes = shapes if self.iteration.uses("warp") else warps.PLAIN
        if self._trend is not None:
            both = weights, self._trend_weights[not robust]
            model, both[0][:], both[1][:] = interpolate_on_trend(
                self.kernel, self._trend, y, at_row, shapes, both, self._learning, pooled
            )
            return model
        if self.table.g.shape[1] and not pooled:
            both = weights, self._plain_weights[not robust]
            model, both[0][:], both[1][:] = interpolate_apart(
                (self.kernel, self._plain_kernel), self.frame.unlog(), y, at_row, shapes, both, self._learning
            )
            return model
        model, weights[:] = interpolate(self.kernel, y, at_row, shapes, weights, self._learning, pooled)
        return model


def choose_axes(iteration: Iteration, learned: Hyperparameters, fit: Callable[[Hyperparameters], RegionModels]) -> bool:
    """From time to time, put the wide positive variables on the likelier scale. Gives whether that has changed."""
    count, tuning = len(iteration.table) + len(iteration.table.trend or ()), iteration.tuning
    may_log = iteration.uses("log_axes") and len(LogAxes(iteration, True).logged) > 0
    if not may_log or count < tuning.log_retrial * learned.axes_chosen_at:
        return False
    both = (fit(Hyperparameters(log_axes=log)) for log in (False, True))
    scores = [[part.log_likelihoods() for part in (each.objective.outputs, each.constraints) if part] for each in both]
    # Capped, or an output that is exactly linear, such as a weight, would outvote all the others.
    votes = [np.clip(log[: len(plain)] - plain[: len(log)], -0.5, 0.5) for plain, log in zip(*scores, strict=True)]
    if len(votes[0]) > 1:  # a goal of many outputs: they count like the constraints
        use_logs = bool(np.concatenate(votes).sum() > 0)
    else:
        use_logs = bool(votes[0][0] + tuning.constraint_votes * sum(part.mean() for part in votes[1:]) > 0)
    has_changed, learned.axes_chosen_at = use_logs != learned.log_axes, count
    if has_changed:
        learned.log_axes, learned.packed_metric = use_logs, ""
    return has_changed


def fit_and_learn(
    iteration: Iteration, rows: np.ndarray, centre: int, radius: float, learned: Hyperparameters
) -> tuple[RegionModels, int]:
    """The models, and how many results are new to them. `learned` takes in all but the metric, which needs a step."""
    count, tuning = len(iteration.table) + len(iteration.table.trend or ()), iteration.tuning
    thorough = Learning(tuning.most_learning_steps, tuning.noise_credit[1])
    has_new_axes = choose_axes(
        iteration, learned, lambda each: RegionModels(iteration, rows, centre, 0, each, thorough)
    )
    new_results, learned.learned_at = count if has_new_axes else max(count - learned.learned_at, 0), count
    steps = min(round(new_results**0.5), tuning.most_learning_steps)
    learning = Learning(steps, tuning.noise_credit[steps > 1])
    return RegionModels(iteration, rows, centre, radius, learned, learning), new_results
