"""The coordinates in which a region models and steps.

x   a point of the unit cube
u   the same, with the wide positive variables on a log scale if that fits better
z   u less the centre, under the learned metric, in units of the samples' usual distance
"""

import base64
from dataclasses import dataclass, field

import numpy as np

from msamt_dist.search.iteration import Iteration
from msamt_dist.surrogates.kriging import FIRST_WEIGHTS
from msamt_dist.surrogates.plain_axes import NEARLY_A_PLANE, Unlog


@dataclass
class Hyperparameters:
    """What a region's models have learned, and keep from one fit to the next."""

    objective_weights: list[float] = field(default_factory=lambda: list(FIRST_WEIGHTS))
    constraint_weights: list[float] = field(default_factory=lambda: list(FIRST_WEIGHTS))
    plain_weights: list[list[float]] = field(default_factory=lambda: [list(NEARLY_A_PLANE), list(NEARLY_A_PLANE)])
    packed_metric: str = ""  # as text, since a list of D x D numbers would be most of a run's snapshot
    log_axes: bool = False
    axes_chosen_at: int = 0  # the number of samples then
    learned_at: int = 0
    trend_weights: list[list[float]] = field(default_factory=lambda: [list(FIRST_WEIGHTS), list(FIRST_WEIGHTS)])
    explained: float = 1.0  # the share of the real results' variance that the trend has lately explained

    def as_trend(self) -> "Hyperparameters":
        """For real results, on the trend from which these were learned."""
        weights = [list(self.objective_weights), list(self.constraint_weights)]
        return Hyperparameters(packed_metric=self.packed_metric, log_axes=self.log_axes, trend_weights=weights)

    def log_metric(self, dim: int) -> np.ndarray:
        if not self.packed_metric:
            return np.zeros((dim, dim))
        return np.frombuffer(base64.b64decode(self.packed_metric), "<f4").reshape(dim, dim).astype(float)

    def keep_metric(self, log_metric: np.ndarray) -> None:
        self.packed_metric = base64.b64encode(log_metric.astype("<f4").tobytes()).decode()


class LogAxes:
    """From x to u and back."""

    def __init__(self, iteration: Iteration, log: bool) -> None:
        ratios = iteration.problem.space.ratios()
        self.logged = np.flatnonzero((ratios >= iteration.tuning.log_ratio) & log)
        self._growth, self.spans = ratios[self.logged] - 1, np.log(ratios[self.logged])

    def forward(self, x: np.ndarray) -> np.ndarray:
        if len(self.logged):
            x = x.copy()
            x[..., self.logged] = np.log1p(self._growth * x[..., self.logged]) / self.spans
        return x

    def back(self, u: np.ndarray) -> np.ndarray:
        x = self.unbounded(np.clip(u, 0, 1))
        return np.where(x < 1e-13, 0.0, np.where(x > 1 - 1e-13, 1.0, x))

    def unbounded(self, u: np.ndarray) -> np.ndarray:
        """The same beyond the cube, so that a formula keeps its slope at a bound."""
        if len(self.logged):
            u = u.copy()
            u[..., self.logged] = np.expm1(self.spans * u[..., self.logged]) / self._growth
        return u


class LocalFrame:
    """Its unit is 1 until `scale_to` sets it."""

    def __init__(self, iteration: Iteration, centre: np.ndarray, learned: Hyperparameters) -> None:
        self.axes, self.unit = LogAxes(iteration, learned.log_axes), 1.0
        self.origin = self.axes.forward(centre)
        logs, turn = np.linalg.eigh(learned.log_metric(len(centre)))
        logs = np.maximum(logs, logs[-1] - iteration.tuning.most_stretch)
        logs -= logs.mean()
        self.log_metric = (turn * logs) @ turn.T
        self.to_z, self.to_u = (turn * np.exp(logs / 2)) @ turn.T, (turn * np.exp(-logs / 2)) @ turn.T

    def scale_to(self, unit: float) -> None:
        self.unit, self.to_z, self.to_u = unit, self.to_z / unit, self.to_u * unit

    def unlog(self) -> Unlog:
        spans = np.zeros(len(self.origin))
        spans[self.axes.logged] = self.axes.spans
        return Unlog(self.to_u, self.to_z, spans)

    def z(self, x: np.ndarray) -> np.ndarray:
        return (self.axes.forward(x) - self.origin) @ self.to_z

    def u(self, z: np.ndarray) -> np.ndarray:
        return self.origin + z @ self.to_u

    def x(self, z: np.ndarray) -> np.ndarray:
        """Within the cube, but not rounded to any levels."""
        return self.axes.back(self.u(z))
