"""When the best design gets its check."""

import math
from dataclasses import dataclass

from msamt_dist.search.descent import termination
from msamt_dist.search.descent.check import MOST_TRIALS, Check, CheckVerdict, check_cost, least_checked_gain
from msamt_dist.search.descent.region import Region, Status
from msamt_dist.search.descent.stencil import Stencil
from msamt_dist.search.iteration import Iteration


@dataclass
class CheckSchedule:
    began_at: int = -1  # the first id of the latest check

    def review(self, leader: Region, iteration: Iteration, has_rivals: bool) -> None:
        """Begin a check when it is due, and act on its verdict. `has_rivals` says whether other basins are tried."""
        if self._is_due(leader, iteration, has_rivals):
            leader.check = Check(Stencil.plan(iteration, int(iteration.table.order[0])))
            leader.status, leader.opening, self.began_at = Status.LIVE, None, iteration.table.next_id
        if leader.check is not None and leader.is_checking:
            leader.check.advance(iteration, leader.learned)
            if leader.check.verdict is CheckVerdict.WAY_DOWN:
                leader.reopen(iteration.tuning)
            elif not leader.is_checking and termination.has_converged(leader, iteration):
                leader.status = Status.CONVERGED

    def _is_due(self, leader: Region, iteration: Iteration, has_rivals: bool) -> bool:
        """When its descent has converged, or at the last moment. If it still gains much, descending is worth more."""
        tuning, cost, row = iteration.tuning, due_cost(leader, iteration), iteration.table.row(leader.centre)
        if not cost or row is None or leader.is_checking or leader.survey is not None:
            return False
        if self.began_at < iteration.problem.check_from:
            return True
        usual = check_cost(iteration.problem.space, iteration.workers)
        if leader.is_opening or leader.status is Status.FLAT or iteration.left < usual - MOST_TRIALS:
            return False
        is_last_moment = iteration.left <= cost + iteration.workers - 1
        if leader.status is Status.CONVERGED:  # a dear check waits while other basins may still give a better design
            is_urgent = iteration.problem.may_end_early or cost <= tuning.cheap_check / 2 * iteration.left
            is_doubtful = leader.trail.results < iteration.dim**2  # too few for a Hessian: it may only seem to be done
            return is_last_moment or is_urgent or is_doubtful or not has_rivals
        if not is_last_moment:
            return False
        before = leader.trail.row_before(iteration.table, min(tuning.pace_window(iteration.dim), leader.trail.length))
        gains = (math.inf if before is None else iteration.gain(before, row), leader.expected_gain)
        has_slowed = all(gain is not None and gain < 10 * least_checked_gain(iteration, row) for gain in gains)
        return has_slowed or usual <= tuning.cheap_check * iteration.problem.budget


def due_cost(leader: Region | None, iteration: Iteration) -> int:
    """The evaluations of the best design's check; 0 if it has had one, or can have none."""
    table = iteration.table
    if not (len(table) and iteration.uses("check") and table.noise.is_exact):
        return 0
    if leader is not None and leader.check is not None and not leader.is_checking and leader.check.holds(iteration):
        return 0
    if table.violation[table.order[0]] > 0 or not table.has_outputs[table.order[0]]:
        return 0
    cost = check_cost(iteration.problem.space, iteration.workers)
    twice = 2 * cost - MOST_TRIALS  # a fit's standard errors may need its steps to be changed
    is_affordable = twice <= 2 * iteration.tuning.cheap_check * iteration.problem.budget
    return twice if table.goal.degree == 2 and is_affordable else cost
