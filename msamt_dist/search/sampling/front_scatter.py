"""The sampling of several objectives with scatter: its anchor moves along the front, and leaves others behind."""

from dataclasses import dataclass, replace

import numpy as np

from msamt_dist.formulation.estimates import CONFIRMATION
from msamt_dist.formulation.ranking import non_dominated
from msamt_dist.search.allocation.turns import Allocation
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.method import Proposal
from msamt_dist.search.sampling.checks import BINDING, Checks, as_built, ledger_of
from msamt_dist.search.sampling.scatter import Tolerancing
from msamt_dist.search.sampling.shifts import Shifts
from msamt_dist.search.tuning import Tuning

_MOST_CHECKS = 3  # of one design at the end


@dataclass
class FrontTolerancing(Tolerancing):
    def tuned(self, tuning: Tuning, budget: int) -> Tuning:
        """No step restores a design of the front, so all keep farther off the limits."""
        return replace(tuning, scatter_margin=tuning.scatter_front_margin, scatter_steps=0, scatter_check_share=0.15)

    def reserve(self, iteration: Iteration) -> int:
        return max(round(iteration.tuning.front_confirming_share * iteration.problem.budget), 1)

    def _choice(self, iteration: Iteration) -> int:
        """The design of the front that is farthest from those that were checked lately."""
        table, ledger = iteration.table, ledger_of(iteration.table)
        if self.anchors and not self._is_done(iteration):
            return self.anchors[-1].design
        if not len(rows := np.flatnonzero(table.violation == 0)):
            return int(table.ids[table.order[0]])
        front = rows[non_dominated(table.objectives[rows])]
        checked = [each.design for each in ledger.as_built() if each.info["source"] == CONFIRMATION]
        checked = checked[-self.reserve(iteration) :] if self._is_closing(iteration) else []
        known = table.rows([each.design for each in self.anchors[-3:]] if not self._is_closing(iteration) else checked)
        known = known[table.violation[known] == 0]
        places = table.objectives / (np.ptp(table.objectives[front], axis=0) + 1e-100)
        gaps = np.linalg.norm(places[front, None] - places[known], axis=2).min(axis=1, initial=np.inf)
        return int(table.ids[front[gaps.argmax()]])

    def _is_news(self, iteration: Iteration, allocation: Allocation, design: int) -> bool:
        return design != self.anchors[-1].design or self._has_new_checks(iteration)

    def _is_done(self, iteration: Iteration) -> bool:
        anchor, table = self.anchors[-1], iteration.table
        if (shifts := self._of(anchor, table, iteration.tuning)) is None:
            return False
        own = ledger_of(table).as_built(anchor.design)
        if not self._is_closing(iteration):
            return table.next_id - max(anchor.before, anchor.design) > iteration.dim + 3
        count = sum(each.info["source"] == CONFIRMATION for each in own)
        is_open = count == 0 or (count < _MOST_CHECKS and bool(Checks(shifts.assessment).failure_points(BINDING)))
        return not is_open or bool(table.violation[table.row(anchor.design)] > 0)

    def _close(
        self, iteration: Iteration, allocation: Allocation, shifts: Shifts, checks: Checks, count: int
    ) -> list[Proposal]:
        return as_built(shifts.assessment.design, checks.best(1), CONFIRMATION)
