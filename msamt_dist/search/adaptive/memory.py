"""What the adaptive method keeps between calls. Every field is plain JSON, so a resumed run has the same digits."""

import base64
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from msamt_dist.surrogates.kriging import FIRST_WEIGHTS

STEP, COORDINATE, MULTITASK, OPENING = "step", "coordinate", "multitask", "opening"


@dataclass
class Memory:
    # The descent: a walk or a survey, and the trust region that follows it.
    centre: int | None = None  # id of its best sample
    since: int = 0  # its first id
    radius: float = 0.0
    margin: float = 1.0  # standard deviations by which steps keep off the constraints
    misses: int = 0  # steps since the last that gained
    trail: list[list[int]] = field(default_factory=list)  # [results so far, centre] at each of its moves
    walk: dict[str, Any] | None = None  # None before it is planned, and empty once it is over
    survey: dict[str, Any] | None = None
    keeps_apart: bool = False  # its models ignore the samples of earlier descents

    # The run.
    restarts: int = 0
    ends: list[int] = field(default_factory=list)  # ids of the centres at which descents were given up
    exponent: float | None = None  # of the objective's growth around the first descent
    record: int | None = None  # id of the best sample of all
    record_radius: float = 0.0

    # What the local models have learned.
    objective_weights: list[float] = field(default_factory=lambda: list(FIRST_WEIGHTS))
    constraint_weights: list[float] = field(default_factory=lambda: list(FIRST_WEIGHTS))
    log_metric: str = ""
    log_axes: bool = False
    axes_chosen_at: int = 0
    learned_at: int = 0

    # The moves.
    open: list[dict[str, Any]] = field(default_factory=list)  # proposals whose results are not yet judged
    success: dict[str, float] = field(default_factory=dict)
    credit: dict[str, float] = field(default_factory=dict)

    def read_metric(self, dim: int) -> np.ndarray:
        if not self.log_metric:
            return np.zeros((dim, dim))
        return np.frombuffer(base64.b64decode(self.log_metric), "<f4").reshape(dim, dim).astype(float)

    def write_metric(self, log_metric: np.ndarray) -> None:
        self.log_metric = base64.b64encode(log_metric.astype("<f4").tobytes()).decode()
