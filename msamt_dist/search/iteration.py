"""What every part of the method knows during one request for points."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from msamt_dist.formulation.goals import Goal
from msamt_dist.formulation.ranking import least_gain, least_mending
from msamt_dist.search.archive import OutputTable
from msamt_dist.search.method import SearchProblem
from msamt_dist.search.settings import AdaptivePart, AdaptiveSettings


@dataclass(frozen=True)
class Iteration:
    problem: SearchProblem
    settings: AdaptiveSettings
    samples: OutputTable
    rng: np.random.Generator
    workers: int  # points that will be running once the request is met

    @property
    def dim(self) -> int:
        """The number of variables. An unordered one has several coordinates, and counts once."""
        return len(self.problem.space.axes)

    @property
    def left(self) -> int:
        """Evaluations to the end of the budget. Past it, another such run begins."""
        return self.problem.budget - self.samples.asked % self.problem.budget

    def uses(self, part: AdaptivePart) -> bool:
        return part not in self.settings.without

    def under(self, goal: Goal) -> Self:
        return self if goal is self.samples.goal else replace(self, samples=self.samples.under(goal))

    def gain(self, old: int, new: int) -> float:
        """From one row of the samples to a better one: in the violation, or once that is 0, in the goal."""
        measure = self.samples.violation if self.samples.violation[old] > 0 else self.samples.y
        return float(measure[old] - measure[new])

    def least_gain(self, row: int) -> float:
        """The least gain on a sample that is worth a simulation."""
        samples, tolerance = self.samples, self.settings.tolerance
        if samples.violation[row] > 0:
            return least_mending(samples.violation[row], tolerance)
        return least_gain(float(samples.y[row]), samples.y[:100].tolist(), tolerance, self.problem.target)
