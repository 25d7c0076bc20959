"""A coarse model does most of the work.

scouting    the search runs on the coarse model alone, and a real simulation now and then tests what it has gained
handover    its best design is simulated for real
rehearsing  the real descent has the coarse results as its trend, and each step is first tried on the coarse model

Every real design is also run coarse, since the models learn from the difference at one design. Once the real descent
has ended, the scouts look for a better basin.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from msamt_dist.search.allocation.turns import Allocation
from msamt_dist.search.descent.region import Region, Status
from msamt_dist.search.descent.steps import trust_steps
from msamt_dist.search.diverged import diverged_as_failed
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.method import COARSE, Proposal
from msamt_dist.search.sampling.guided import Guided, is_young
from msamt_dist.search.sampling.scouts import Scouts
from msamt_dist.search.table import OutputTable
from msamt_dist.search.tuning import Tuning

_FAILURES_IN_A_ROW = 8
_MOST_TWINS = 50
_SAME_STEP = 0.03  # of its length: a step this near a coarse result has been rehearsed


@dataclass
class CoarseFirst(Guided):
    scouts: Scouts = field(default_factory=Scouts)
    test: int | None = None  # the latest real simulation of the scouts' best design
    tested_at: int = 0  # the scouts' points until then
    handed_over_at: int | None = None  # the first id of the real descent
    handed_region: int = 0
    to_hand_over: list[int] = field(default_factory=list)  # coarse trials
    has_inherited: bool = False  # the real descent has what the scouts learned
    misled: list[int] = field(default_factory=list)  # real trials that would blur an opening's view of each variable
    paid_until: int = 0  # the first id that has not earned its rehearsals
    credit: float = 0.0  # coarse simulations that real ones have earned

    def table(self, simulations: OutputTable, tuning: Tuning) -> OutputTable:
        return simulations.only(~np.isin(simulations.ids, self.misled)) if self.misled else simulations

    def view(self, iteration: Iteration) -> Iteration:
        is_guiding = self._is_guiding(iteration)
        return super().view(replace(iteration, table=self._since_handover(iteration)) if is_guiding else iteration)

    def revise(self, iteration: Iteration, allocation: Allocation) -> bool:
        if self.misleads or (coarse := iteration.table.coarse) is None:
            return False
        is_flat = self.scouts.leader is not None and self.scouts.leader.status is Status.FLAT
        self.misleads = is_flat or bool((coarse.failed_ids > coarse.ids.max(initial=-1)).sum() >= _FAILURES_IN_A_ROW)
        if not self.misleads and (self.handed_over_at is None or not super().revise(iteration, allocation)):
            return False
        if self.misleads and is_young(iteration):  # the search has had no opening
            real = iteration.table.simulations
            self.misled = real.ids[(real.rank > 0) & (real.ids >= (self.test or real.next_id))].tolist()
            allocation.restart()
        return True

    def due(self, iteration: Iteration, allocation: Allocation, count: int) -> list[Proposal]:
        table, coarse = iteration.table, self._guides(iteration.table)
        if self.misleads or coarse is None or iteration.problem.check_from >= 0:
            return []
        if not len(table.simulations.visited):
            return self.scouts.multistart.explore(iteration, 1)
        most = min(count, int((iteration.left - 1) / table.coarse_cost))  # a real simulation must still fit
        if not self.has_served and most and (twins := self._twins(table.simulations, coarse)[:most]):
            return [_on_coarse(table, point, "twin")._replace(may_repeat=True) for point in twins]
        leader = next((region for region in allocation.regions if region.leads), None)
        has_ended = self.has_served and leader is not None and leader.status is not Status.LIVE
        if (self.handed_over_at is None or has_ended) and (proposals := self._scout(iteration, coarse, most)):
            return proposals
        if self.to_hand_over:
            point, self.test = coarse.x[coarse.rows([self.to_hand_over.pop()])[0]], table.next_id
            return [Proposal(point, {"source": "coarse optimum"}, may_repeat=True)]
        if self.has_served:
            return []
        if leader is not None and (scout := self.scouts.leader) is not None and not self.has_inherited:
            for region in allocation.regions:
                region.learned, self.has_inherited = scout.learned.as_trend(), True
        return self._rehearse(iteration, coarse, leader, min(most, self._earned(iteration)))

    def room(self, iteration: Iteration, count: int) -> int:
        """One at a time, so that each has its rehearsals."""
        return 1 if self._is_guiding(iteration) else count

    def _least_explained(self, iteration: Iteration) -> float:
        table = iteration.table
        is_suspect = is_young(iteration) and table.coarse and self._has_failed_test(table.simulations, table.coarse)
        return iteration.tuning.least_explained[1] if is_suspect else super()._least_explained(iteration)

    def _guides(self, table: OutputTable) -> OutputTable | None:
        return None if table.coarse is None else diverged_as_failed(table.coarse)

    def _since_handover(self, iteration: Iteration) -> OutputTable:
        """The descent starts at the coarse optimum, even if that is infeasible and an earlier design is not."""
        table = iteration.table
        begun = table.next_id if self.handed_over_at is None else self.handed_over_at
        is_later, is_awaited = table.ids >= begun, table.pending_ids >= begun
        has_failed = self.handed_over_at is not None and not (is_later.any() or is_awaited.any())
        if has_failed or (table.violation[is_later] == 0).any() or (~is_later).sum() > iteration.dim + 5:
            return table
        pending = {"pending_ids": table.pending_ids[is_awaited], "pending": table.pending[is_awaited]}
        later = replace(table.only(is_later), singles=table, **pending)  # type: ignore[arg-type]
        return later.joined(table.only(~is_later)) if len(later) else later

    def _twins(self, real: OutputTable, coarse: OutputTable) -> list[np.ndarray]:
        recent = real.x[real.ids >= (self.handed_over_at or real.next_id)][-_MOST_TWINS:]
        wanted = np.unique(np.vstack([real.x[real.order[:1]], recent, real.pending]), axis=0)
        return [point for point in wanted if coarse.is_new(point)]

    def _scout(self, iteration: Iteration, coarse: OutputTable, count: int) -> list[Proposal]:
        """The scouts' points, or a test of their gain. None if they hand over, or have had their share."""
        scouts, real, is_first = self.scouts, iteration.table.simulations, self.handed_over_at is None
        view = scouts.review(iteration, coarse, tries_basins=not is_first)
        is_spent, number = scouts.is_spent(view) or not count, scouts.leader.number if scouts.leader else 0
        new = [row for row in scouts.best_rows(view) if real.is_new(coarse.x[row])]
        has_ended = is_spent or scouts.has_arrived(view) or (is_first and self._has_failed_test(real, coarse))
        if has_ended and (is_first or (new and number != self.handed_region)):
            self.handed_over_at = self.paid_until = real.next_id
            self.handed_region, self.to_hand_over = number, coarse.ids[new].tolist()
            self.has_served = self.has_inherited = False
            return []
        if is_spent:
            return []
        since = (scouts.asked - self.tested_at) * real.coarse_cost
        is_due = since > max(iteration.tuning.untested_scouting, 2 * self.tested_at * real.coarse_cost)
        if is_first and is_due and coarse.violation[best := coarse.order[:1]].tolist() == [0] and best[0] in new:
            self.test, self.tested_at = real.next_id, scouts.asked
            return [Proposal(coarse.x[best[0]], {"source": "coarse optimum"}, may_repeat=True)]
        return [_on_coarse(real, one.point, one.info["source"]) for one in scouts.propose(view, count)]

    def _has_failed_test(self, real: OutputTable, coarse: OutputTable) -> bool:
        """Whether an earlier real design is better in every objective, though the coarse model has it the other way."""
        if not (row := real.row(self.test)) or real.violation[best := int(real.rank[:row].argmin())] > 0:
            return False
        twins = [coarse.row(coarse.id_at(real.x[at])) for at in (best, row)]
        if twins[0] is None or twins[1] is None or not (coarse.y[twins[1]] < coarse.y[twins[0]]):
            return False
        return bool((real.objectives[best] < real.objectives[row]).all())

    def _earned(self, iteration: Iteration) -> int:
        table = iteration.table
        new = int((np.r_[table.ids, table.pending_ids] >= self.paid_until).sum())
        each = min(iteration.tuning.rehearsing / table.coarse_cost, iteration.dim)
        self.credit, self.paid_until = min(self.credit + new * each, 2 * each + 1), table.next_id
        return int(self.credit)

    def _rehearse(self, iteration: Iteration, coarse: OutputTable, leader: Region | None, count: int) -> list[Proposal]:
        """The leader's steps. The scouts go on while it has no result, and along a front."""
        table = iteration.table
        if not count:
            return []
        if self.scouts.pareto or leader is None or table.row(leader.centre) is None or table.trend is None:
            view = self.scouts.review(iteration, coarse, tries_basins=self.scouts.pareto is not None)
            points = [(one.point, one.info["source"]) for one in self.scouts.propose(view, count)]
        else:
            models, _ = leader.fit(iteration)
            bold = replace(leader.trust, margin=0)  # an infeasible rehearsal teaches as much, and takes half the time
            steps = trust_steps(models, bold, count, len(coarse.pending) + len(table.pending)).points
            near = (_SAME_STEP * abs(point - models.centre).max() for point in steps)
            points = [
                (point, "rehearsal") for point, by in zip(steps, near, strict=True) if coarse.is_new(point, by=by)
            ]
        self.credit -= len(points)
        return [_on_coarse(table, point, source) for point, source in points]


def _on_coarse(table: OutputTable, point: np.ndarray, source: str) -> Proposal:
    return Proposal(point, {"source": source, COARSE: table.coarse_cost})
