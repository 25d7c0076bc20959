"""A coarse model does most of the work.

scouting    the search runs on the coarse model alone, with regions of its own
handover    its best design is simulated for real
rehearsing  the real descent has the coarse results as its trend, and each step is first tried on the coarse model

Every real design is also run coarse, since the difference at one design is what the models learn from.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from msamt_dist.search.allocation.multistart import Multistart
from msamt_dist.search.allocation.proposing import take_results, take_turn
from msamt_dist.search.allocation.turns import Allocation
from msamt_dist.search.descent import termination
from msamt_dist.search.descent.moves import Shares
from msamt_dist.search.descent.region import Region, Status
from msamt_dist.search.descent.steps import trust_steps
from msamt_dist.search.diverged import diverged_as_failed
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.method import COARSE, Proposal
from msamt_dist.search.sampling.guided import Guided
from msamt_dist.search.table import OutputTable
from msamt_dist.search.tuning import Tuning


@dataclass
class Coarse(Guided):
    scouts: Multistart = field(default_factory=Multistart)
    shares: Shares = field(default_factory=Shares)
    handed_over_at: int | None = None  # the first id of the real descent
    paid_until: int = 0  # the first id that has not earned its rehearsals
    credit: float = 0.0  # coarse simulations that are earned
    is_inherited: bool = False

    def table(self, simulations: OutputTable, tuning: Tuning) -> OutputTable:
        """The descent starts at the coarse optimum, even if that is infeasible and an earlier design was not."""
        begun = simulations.next_id if self.handed_over_at is None else self.handed_over_at
        is_early = simulations.ids < begun
        if self.is_over or (simulations.violation[~is_early] == 0).any() or is_early.sum() > simulations.x.shape[1] + 2:
            return simulations
        is_later = simulations.pending_ids >= begun
        later = replace(
            simulations.only(~is_early),
            pending_ids=simulations.pending_ids[is_later],
            pending=simulations.pending[is_later],
        )
        return later.joined(simulations.only(is_early)) if len(later) else replace(later, singles=simulations)

    def revise(self, iteration: Iteration, allocation: Allocation) -> bool:
        return self.handed_over_at is not None and super().revise(iteration, allocation)

    def due(self, iteration: Iteration, allocation: Allocation, count: int) -> list[Proposal]:
        table = iteration.table
        if self.is_over or table.coarse is None or iteration.left <= iteration.workers + 1:
            return []
        if twins := self._twins(table.simulations):
            return self._coarse(iteration, twins[:count], may_repeat=True)
        if self.handed_over_at is None:
            return self._scout_on(iteration, count)
        new = int((np.r_[table.ids, table.pending_ids] >= self.paid_until).sum())
        each = min(iteration.tuning.rehearsing / table.coarse_cost, iteration.dim)
        self.credit, self.paid_until = min(self.credit + new * each, 2 * each), table.next_id
        leader = next((region for region in allocation.regions if region.leads), None)
        if leader is not None and (scout := self._scout) is not None and not self.is_inherited:
            leader.learned, self.is_inherited = scout.learned.as_trend(), True
        if self.credit < 1 or leader is None or table.trend is None:
            return []
        points = self._rehearsals(allocation.view(leader, iteration), leader, min(count, int(self.credit)))
        self.credit -= len(points)
        return self._coarse(iteration, points)

    @property
    def _scout(self) -> Region | None:
        return next((region for region in self.scouts.regions if region.leads), None)

    def _guides(self, table: OutputTable) -> OutputTable | None:
        return table.coarse and diverged_as_failed(table.coarse)

    def _twins(self, real: OutputTable) -> list[np.ndarray]:
        assert real.coarse is not None
        is_recent = real.ids >= (real.next_id if self.handed_over_at is None else self.handed_over_at)
        wanted = np.unique(np.vstack([real.x[real.order[:1]], real.x[is_recent][-50:], real.pending]), axis=0)
        return [point for point in wanted if real.coarse.is_new(point)]

    def _scout_on(self, iteration: Iteration, count: int) -> list[Proposal]:
        real = iteration.table.simulations
        assert real.coarse is not None
        if not len(real.visited):
            self.paid_until = real.next_id
            return self.scouts.explore(replace(iteration, table=real), 1)
        view = self._scouting(iteration)
        take_results(view, self.scouts, self.shares)
        self.scouts.review(view)
        scout = self._scout
        is_done = scout is not None and (scout.status is not Status.LIVE or self._has_slowed(scout, view))
        if len(view.table) and (is_done or view.table.asked >= view.problem.budget):
            self.handed_over_at = self.paid_until = real.next_id
            return [Proposal(view.table.x[view.table.order[0]], {"source": "coarse optimum"}, may_repeat=True)]
        proposals = take_turn(view, self.scouts, self.shares, count)
        return [one._replace(info={"source": one.info["source"], COARSE: real.coarse_cost}) for one in proposals]

    def _has_slowed(self, scout: Region, view: Iteration) -> bool:
        tuning, table = view.tuning, view.table
        now, then = (scout.trail.row_before(table, back) for back in (0, tuning.scouting_window(view.dim)))
        if scout.is_opening or now is None or then is None or table.violation[then] > 0:
            return False
        return view.gain(then, now) < tuning.scouting_gain * termination.objective_size(view, now)

    def _scouting(self, iteration: Iteration) -> Iteration:
        real, tuning = iteration.table.simulations, iteration.tuning
        assert real.coarse is not None
        budget = max(round(tuning.scouting_share * iteration.problem.budget / real.coarse_cost), 1)
        return replace(
            iteration,
            problem=replace(iteration.problem, budget=budget, target=None, check_from=-1),
            tuning=Tuning(tuning.tolerance, tuning.without | {"check", "survey", "regions"}),
            table=diverged_as_failed(real.coarse),
        )

    def _rehearsals(self, view: Iteration, leader: Region, count: int) -> list[np.ndarray]:
        if leader.is_opening or leader.status is not Status.LIVE or view.table.row(leader.centre) is None:
            return []
        coarse = view.table.coarse
        assert coarse is not None
        models, _ = leader.fit(view)
        points = trust_steps(models, leader.trust, count, len(coarse.pending)).points
        return [point for point in points if coarse.is_new(point, by=0.03 * abs(point - models.centre).max())]

    def _coarse(self, iteration: Iteration, points: list[np.ndarray], may_repeat: bool = False) -> list[Proposal]:
        info = {"source": "twin" if may_repeat else "rehearsal", COARSE: iteration.table.coarse_cost}
        return [Proposal(point, dict(info), may_repeat) for point in points]
