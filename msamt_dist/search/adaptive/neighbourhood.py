"""The local models: Kriging of the objective and the constraints around the centre, in a learned frame.

x   a point of the unit cube
u   the same, with the wide positive variables on a log scale if that fits better
z   u less the centre, under the metric, in units of the samples' usual distance
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from msamt_dist.search.adaptive.memory import Memory
from msamt_dist.search.archive import Samples
from msamt_dist.search.method import Problem
from msamt_dist.surrogates import warps
from msamt_dist.surrogates.border import fit_border
from msamt_dist.surrogates.kriging import Kernel, Kriging

_LOG_RATIO = 4  # high / low from which a log scale is tried
_METRIC_RATE, _METRIC_DECAY = 0.09, 0.012
_CURVATURE_FLOOR = 0.08  # of the mean curvature, so that one flat reading does not stretch the metric far
_MOST_STRETCH = 16  # log of the metric's condition, which a variable without effect would raise for ever
_BORDER_REACH = 4  # trust radii
_BORDER_SAMPLES = 60


class Fit(NamedTuple):
    warp: bool
    steps: int  # of learning the weights
    noise_credit: float
    size: int | None = None

    def sample_count(self, dim: int) -> int:
        """Enough for a full quadratic where that is affordable: the cost is cubic in this."""
        return self.size or min(max(8 * dim + 20, int(0.56 * dim * (dim + 3))), max(300, 2 * dim + 200))


class Axes:
    """From x to u and back."""

    def __init__(self, problem: Problem, log: bool) -> None:
        ratios = problem.space.ratios()
        self.logged = np.flatnonzero((ratios >= _LOG_RATIO) & log)
        self._growth, self._span = ratios[self.logged] - 1, np.log(ratios[self.logged])

    def forward(self, x: np.ndarray) -> np.ndarray:
        if len(self.logged):
            x = x.copy()
            x[..., self.logged] = np.log1p(self._growth * x[..., self.logged]) / self._span
        return x

    def back(self, u: np.ndarray) -> np.ndarray:
        x = np.clip(u, 0, 1)
        if len(self.logged):
            x[..., self.logged] = np.expm1(self._span * x[..., self.logged]) / self._growth
        return np.where(x < 1e-13, 0.0, np.where(x > 1 - 1e-13, 1.0, x))


class Output:
    """Kriging of warped outputs. `level` is their value at the centre; a constraint holds at or below 0."""

    def __init__(
        self,
        kernel: Kernel,
        y: np.ndarray,
        anchor: np.ndarray,
        shapes: list[warps.Shape],
        weights: list[float],
        fit: Fit,
    ) -> None:
        self._y, self.next_weights = y, np.array(weights)
        for _ in range(max(fit.steps, 1)):
            model = Kriging(kernel, self.next_weights)
            self.warp = warps.choose_warp(y, anchor, shapes if fit.warp else warps.PLAIN, model.log_likelihood)
            self.level = self.warp(anchor)
            self.values = self.warp(y) - self.level
            self.model = model.fit(self.values)
            if fit.steps:
                self.next_weights = model.better_weights(fit.noise_credit)

    def log_likelihood(self) -> np.ndarray:
        return self.model.log_likelihood(self.values) + self.warp.with_log_slope(self._y)[1].mean(axis=0)


class Neighbourhood:
    def __init__(
        self, problem: Problem, samples: Samples, rows: np.ndarray, centre: int, memory: Memory, fit: Fit
    ) -> None:
        """Models of those of `rows` that are nearest to the row `centre`."""
        self.problem, self.samples, self.row = problem, samples, centre
        self.axes = Axes(problem, memory.log_axes)
        self.centre = samples.x[centre]
        self.origin = self.axes.forward(self.centre)
        dim = problem.space.dim

        logs, turn = np.linalg.eigh(memory.read_metric(dim))
        logs = np.maximum(logs, logs[-1] - _MOST_STRETCH)
        logs -= logs.mean()
        self._log_metric = (turn * logs) @ turn.T
        root, inverse = (turn * np.exp(logs / 2)) @ turn.T, (turn * np.exp(-logs / 2)) @ turn.T
        offsets = (self.axes.forward(samples.x)[rows] - self.origin) @ root
        distances = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        size = min(fit.sample_count(dim), max((distances > 0).sum(), 1))
        near = np.argsort(np.where(distances > 0, distances, np.inf))[:size]
        self.rows = rows[near]
        self.unit = float(distances[near[3 * len(near) // 4]]) or 1.0
        self.to_z, self.to_u = root / self.unit, inverse * self.unit
        self.radius = memory.radius / self.unit
        self.kernel = Kernel(offsets[near] / self.unit, inverse * np.linalg.norm(root, axis=0))

        y = samples.y[self.rows, None] - samples.y[centre]
        self.objective = Output(self.kernel, y, np.zeros(1), warps.FOR_OBJECTIVES, memory.objective_weights, fit)
        self.constraints = None
        if samples.g.shape[1]:
            g, at_centre = (np.maximum(samples.g[at] / samples.g_scale, -1e6) for at in (self.rows, centre))
            self.constraints = Output(self.kernel, g, at_centre, warps.FOR_CONSTRAINTS, memory.constraint_weights, fit)
        self.multipliers: np.ndarray | None = None  # of the constraints, once a step has met them

    def z(self, x: np.ndarray) -> np.ndarray:
        return (self.axes.forward(x) - self.origin) @ self.to_z

    def x(self, z: np.ndarray) -> np.ndarray:
        """The nearest points that exist."""
        return self.problem.space.snap(self.relaxed_x(z))

    def relaxed_x(self, z: np.ndarray) -> np.ndarray:
        return self.axes.back(self.origin + z @ self.to_u)

    @cached_property
    def hessian(self) -> np.ndarray:
        return self.objective.model.hessian(np.ones(1))

    @cached_property
    def curvatures(self) -> tuple[np.ndarray, np.ndarray]:
        values, vectors = np.linalg.eigh(self.hessian)
        return values, vectors

    @cached_property
    def border(self) -> tuple[np.ndarray, float] | None:
        """The plane beyond which designs near the centre have failed."""
        if not len(self.samples.failed):
            return None
        reach = _BORDER_REACH * self.radius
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

    def keep_weights(self, memory: Memory) -> None:
        memory.objective_weights = self.objective.next_weights.tolist()
        if self.constraints is not None:
            memory.constraint_weights = self.constraints.next_weights.tolist()

    def keep_metric(self, memory: Memory, results: int) -> None:
        """Move the metric towards the curvature of the objective, or of the Lagrangian where constraints bind."""
        if self.constraints is not None and self.multipliers is not None:
            values, turn = np.linalg.eigh(self.hessian + self.constraints.model.hessian(self.multipliers))
        else:
            values, turn = self.curvatures
        # A plane has only rounding errors for curvature.
        floor = _CURVATURE_FLOOR * abs(values).mean() + 1e-4 * self.objective.model.scale[0]
        logs, pace = np.log(abs(values) + floor), min(results, 16) ** 0.7
        change = (turn * (logs - logs.mean())) @ turn.T
        memory.write_metric((1 - _METRIC_DECAY * pace) * self._log_metric + _METRIC_RATE * pace * change)


def fits_better_in_logs(problem: Problem, samples: Samples, rows: np.ndarray, centre: int, fit: Fit) -> bool:
    """Whether the outputs are likelier with the wide positive variables on a log scale."""
    scores = []
    for log in (False, True):
        near = Neighbourhood(problem, samples, rows, centre, Memory(log_axes=log), fit)
        scores.append([output.log_likelihood() for output in (near.objective, near.constraints) if output])
    # Capped, or an output that is exactly linear, such as a weight, would outvote all the others.
    votes = [np.clip(logged - plain, -0.5, 0.5).mean() for plain, logged in zip(*scores, strict=True)]
    return bool(votes[0] + 3 * sum(votes[1:]) > 0)
