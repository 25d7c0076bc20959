"""The search on the coarse model alone, which finds the designs that are worth a real simulation."""

from dataclasses import dataclass, field, replace

import numpy as np

from msamt_dist.search.allocation.gaps import front_rows
from msamt_dist.search.allocation.multistart import Multistart
from msamt_dist.search.allocation.pareto import Pareto
from msamt_dist.search.allocation.proposing import take_results, take_turn
from msamt_dist.search.allocation.turns import Allocation
from msamt_dist.search.descent import termination
from msamt_dist.search.descent.moves import Shares
from msamt_dist.search.descent.region import Region, Status
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.method import Proposal
from msamt_dist.search.table import OutputTable
from msamt_dist.search.tuning import Tuning


@dataclass
class Scouts:
    multistart: Multistart = field(default_factory=Multistart)
    pareto: Pareto | None = None  # in its place, with several objectives
    shares: Shares = field(default_factory=Shares)
    asked: int = 0

    @property
    def leader(self) -> Region | None:
        return (self.pareto.middle if self.pareto else self.multistart).leader

    def review(self, iteration: Iteration, coarse: OutputTable, tries_basins: bool) -> Iteration:
        """Take in the coarse results. Gives the iteration as the scouts see it."""
        tuning, problem = iteration.tuning, iteration.problem
        if coarse.goal.objective_count > 1:
            self.pareto = self.pareto or Pareto()
        affordable = round(tuning.scouting_share * problem.budget / iteration.table.coarse_cost)
        budget = max(min(affordable, tuning.most_scouting(iteration.dim)), 1)
        without = tuning.without - {"survey"} | {"check", *([] if tries_basins else ["survey", "regions"])}
        view = replace(
            iteration,
            problem=replace(problem, budget=budget, target=None, may_end_early=False),
            tuning=Tuning(max(tuning.tolerance, tuning.scouting_gain / 10), without),
            table=replace(coarse, asked=self.asked),
        )
        take_results(view, self._allocation, self.shares)
        self._allocation.review(view)
        return view

    def propose(self, view: Iteration, count: int) -> list[Proposal]:
        proposals = take_turn(view, self._allocation, self.shares, count)
        self.asked += len(proposals)
        return proposals

    def is_spent(self, view: Iteration) -> bool:
        return self.asked >= view.problem.budget

    def has_arrived(self, view: Iteration) -> bool:
        """Whether further gains are likely to be smaller than the coarse model's errors."""
        tuning, table, leader = view.tuning, view.table, self.leader
        if self.pareto:
            return self.asked >= min(view.problem.budget / 2, tuning.front_scouting(view.dim))
        if leader is None or leader.status is not Status.LIVE:
            return leader is not None
        now, then = (leader.trail.row_before(table, back) for back in (0, tuning.short_window(view.dim)))
        if leader.is_opening or now is None or then is None or table.violation[then] > 0:
            return False
        return view.gain(then, now) < tuning.scouting_gain * termination.objective_size(view, now)

    def best_rows(self, view: Iteration) -> list[int]:
        """The best design, or a front's ends and its middle."""
        if not self.pareto or not len(front := front_rows(view)):
            return view.table.order[:1].tolist()
        scaled = self.pareto.extent.scaled(view.table.objectives[front])
        return front[np.unique(np.r_[scaled.argmin(axis=0), scaled.max(axis=1).argmin()])].tolist()

    @property
    def _allocation(self) -> Allocation:
        return self.pareto or self.multistart
