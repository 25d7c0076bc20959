"""What every part of the method knows during one request for points."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from msamt_dist.formulation.estimates import SHOWN
from msamt_dist.formulation.goals import Goal
from msamt_dist.formulation.ranking import FIRST_VALUES, least_gain, least_restoration
from msamt_dist.search.method import SearchProblem
from msamt_dist.search.settings import AdaptivePart
from msamt_dist.search.table import OutputTable
from msamt_dist.search.tuning import Tuning


@dataclass(frozen=True)
class Iteration:
    problem: SearchProblem
    tuning: Tuning
    table: OutputTable
    rng: np.random.Generator
    workers: int  # points that will be running once the request is met

    @property
    def dim(self) -> int:
        """The number of variables. An unordered one has several coordinates, and counts once."""
        return len(self.problem.space.axes)

    @property
    def left(self) -> int:
        """Evaluations to the end of the budget. Past it, another such run begins."""
        return self.problem.budget - self.table.asked % self.problem.budget

    @property
    def confirming_repeats(self) -> int:
        """That a noisy design gets at the end."""
        budget, (fewest, most) = self.problem.budget, self.tuning.confirming_repeats
        return max(min(max(round(self.tuning.confirming_share * budget), fewest), most, budget // 5), 1)

    @property
    def repeats_at_limit(self) -> int:
        """That it gets if it is near a noisy limit. The more there are, the nearer a design can be shown to keep it."""
        budget, (share, most) = self.problem.budget, self.tuning.shares_at_limit
        if self.table.goal.objective_count > 1:
            return self.confirming_repeats
        for_events = self.table.tails.fewest_repeats(SHOWN)
        wanted = max(min(round(share * budget), self.tuning.most_at_limit), for_events * (for_events <= most * budget))
        return max(self.confirming_repeats, wanted)

    def uses(self, part: AdaptivePart) -> bool:
        return part not in self.tuning.without

    def under(self, goal: Goal) -> Self:
        return self if goal is self.table.goal else replace(self, table=self.table.under(goal))

    def of_simulations(self) -> Self:
        return replace(self, table=self.table.simulations).under(self.table.goal)

    def gain(self, old: int, new: int) -> float:
        """From one row of the table to a better one: in the violation, or once that is 0, in the goal."""
        measure = self.table.violation if self.table.violation[old] > 0 else self.table.y
        return float(measure[old] - measure[new])

    def least_gain(self, row: int) -> float:
        """The least gain on a sample that is worth a simulation."""
        table, tolerance = self.table, self.tuning.tolerance
        if table.violation[row] > 0:
            return least_restoration(table.violation[row], tolerance)
        return self.least_gain_within(tolerance, row, FIRST_VALUES)

    def least_gain_within(self, tolerance: float, row: int, first: int) -> float:
        """The first results show how much the goal varies. After a coarse model's descent, only the start does."""
        y, value = self.table.y, float(self.table.y[row])
        shown = [y[:first].tolist()]
        if self.table.coarse is not None:
            shown.append([value + min(abs(y[0] - value), abs(value))])
        return max(least_gain(value, values, tolerance, self.problem.target) for values in shown)
