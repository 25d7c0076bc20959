"""The sampling of a study with scatter.

The regions first descend as if nothing scattered. Then their best design becomes the anchor: it is simulated as built,
and the table is shifted by what that shows. The anchor follows the best design. Where new shifts make it infeasible, a
step from it restores it, so that the search need not go back to a poorer design. The last evaluations check the anchor
where it is likeliest to fail. msamt_dist/formulation/scatter/standings.py reads the chosen design from those trials.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from msamt_dist.formulation.estimates import CHECK, CONFIRMATION
from msamt_dist.formulation.ranking import RELIABILITY_STEP, least_gain
from msamt_dist.formulation.scatter.assessment import Assessment
from msamt_dist.search.allocation.turns import Allocation
from msamt_dist.search.descent.region import Status
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.method import Proposal
from msamt_dist.search.sampling.checks import BINDING, Checks, as_built, ledger_of, usual_draws
from msamt_dist.search.sampling.once import Sampling
from msamt_dist.search.sampling.restoring import nominal_step, restoring_step
from msamt_dist.search.sampling.shifts import Shifts, nominal_designs, shifted
from msamt_dist.search.table import OutputTable
from msamt_dist.search.tuning import PerVariable, Tuning
from msamt_dist.surrogates.geometry import spread_rows

_NOMINAL = "nominal step"


@dataclass
class Anchor:
    design: int
    before: int  # the id up to which simulations inform its models


@dataclass
class Tolerancing(Sampling):
    estimates_rows = True

    anchors: list[Anchor] = field(default_factory=list)  # the last is the search's choice
    began_at: int = 0  # evaluations that had been asked for
    step: int | None = None  # the restoring step that has not been judged yet
    steps: int = 0  # in a row
    last_steps: list[int] = field(default_factory=list)  # those of the last round; -1 where there was none
    nominal_steps: int = 0
    closing: int = 0  # evaluations that the last checks need

    def __post_init__(self) -> None:
        self._shifts: dict[int, tuple[int, Shifts | None]] = {}  # by design: from how many simulations, and what

    def tuned(self, tuning: Tuning, budget: int) -> Tuning:
        """The last digits of a design are lost in the errors of the shifts, and other basins must leave them time."""
        polish = PerVariable(tuning.polish.each, tuning.polish.more + tuning.scatter_share * budget)
        tolerance = max(tuning.tolerance, tuning.scatter_tolerance)
        return replace(tuning, tolerance=tolerance, polish=polish, without=tuning.without | {"check"})

    def table(self, simulations: OutputTable, tuning: Tuning) -> OutputTable:
        ledger = ledger_of(simulations)
        table = nominal_designs(simulations, ledger)
        anchors = [found for anchor in self.anchors if (found := self._of(anchor, table, tuning))]
        return shifted(table, ledger, anchors)

    def revise(self, iteration: Iteration, allocation: Allocation) -> bool:
        table = iteration.table
        self.anchors = [anchor for anchor in self.anchors if table.row(anchor.design) is not None]
        if not len(table) or not (self.anchors or self._may_begin(iteration, allocation)):
            return False
        had_step, design = self.step is not None, self._choice(iteration)
        if not self.anchors:
            self.began_at = table.asked
        elif not (had_step and self.step is None) and not self._is_news(iteration, allocation, design):
            return False
        self._anchor_at(iteration, design)
        return True

    def reserve(self, iteration: Iteration) -> int:
        budget, rounds = iteration.problem.budget, iteration.tuning.scatter_closing_rounds
        most = round(iteration.tuning.scatter_closing_share * budget)
        return max(min(max(self.closing, rounds * iteration.workers), most), min(iteration.workers, budget // 3), 1)

    def due(self, iteration: Iteration, allocation: Allocation, count: int) -> list[Proposal]:
        table, tuning = iteration.table, iteration.tuning
        if not self.anchors:
            waiting = table.pending_ids[: ledger_of(table).is_used_up].tolist()
            return as_built(waiting[0], usual_draws(ledger_of(table), waiting[0], count), CHECK) if waiting else []
        anchor, ledger = self.anchors[-1], ledger_of(table)
        shifts, is_closing = self._of(anchor, table, tuning), self._is_closing(iteration)
        source = CONFIRMATION if is_closing else CHECK
        assessment = shifts.assessment if shifts else Assessment(ledger, anchor.design, ledger.finished())
        checks = Checks(assessment)
        if probes := checks.probes():
            return as_built(anchor.design, probes[:count], source)
        if shifts is None:
            return as_built(anchor.design, usual_draws(ledger, anchor.design, count), source) if is_closing else []
        needs = len(_binding(assessment))
        self.closing = 4 + 2 * needs if needs else 2 + 2 * ledger.tolerances.count
        if not (is_closing and iteration.left <= 3) and _awaits_first_check(iteration, anchor.design):
            return as_built(anchor.design, checks.best(1), source)
        if is_closing:
            return self._close(iteration, allocation, shifts, checks, count)
        since = table.asked - self.began_at
        made = sum(each.id >= table.next_id - since for each in ledger.as_built())
        credit = min(int(tuning.scatter_check_share * since + ledger.tolerances.count + 2 - made), count)
        if credit > 0 and (proposals := self._checks_of_step(table, assessment, source)):
            return proposals
        if credit > 0 and (points := self._worthwhile(iteration, assessment, checks, credit)):
            return as_built(anchor.design, points[:credit], source)
        if self.step is None and (proposals := self._restore(iteration, allocation, 0)):
            return proposals
        return self._towards_nominal_optimum(iteration, allocation) if assessment.is_demanded.any() else []

    def _towards_nominal_optimum(self, iteration: Iteration, allocation: Allocation) -> list[Proposal]:
        """The shifts may have come before the descent reached it, and the reliability's cost is counted from it."""
        table, most = iteration.table, int(iteration.tuning.scatter_nominal_share * iteration.problem.budget)
        is_time = iteration.left <= self.reserve(iteration) + most * iteration.workers**0.5 * 2
        ledger = ledger_of(table)
        is_waiting = any(ledger.simulations[at].info["source"] == _NOMINAL for at in table.pending_ids.tolist())
        if not is_time or is_waiting or self.nominal_steps >= most or table.goal.objective_count > 1:
            return []
        point = nominal_step(iteration, allocation)
        self.nominal_steps = most if point is None else self.nominal_steps + 1
        return [] if point is None else [Proposal(point, {"source": _NOMINAL})]

    def _close(
        self, iteration: Iteration, allocation: Allocation, shifts: Shifts, checks: Checks, count: int
    ) -> list[Proposal]:
        """Check the anchor, and step from it if that shows a need. Evaluations that neither needs go to the regions."""
        table, assessment, left = iteration.table, shifts.assessment, iteration.left
        ledger = ledger_of(table)
        running = len(ledger.simulations) - len(ledger.finished())
        if left <= max(iteration.workers - running, 3):
            return self._last_round(iteration, allocation, assessment, checks, count)
        self.last_steps = []
        if proposals := self._checks_of_step(table, assessment, CONFIRMATION):
            return proposals
        points = checks.failure_points(BINDING, are_aims=True)
        if self.step is None and not points and (proposals := self._restore(iteration, allocation, 0, True)):
            return proposals
        points = points or self._worthwhile(iteration, assessment, checks, count)
        is_contender = any(each.info["source"] == CONFIRMATION for each in ledger.as_built(assessment.design))
        if not points and (ledger.is_used_up or not is_contender):
            points = checks.best(1)
        return as_built(assessment.design, points[:count], CONFIRMATION)

    def _last_round(
        self, iteration: Iteration, allocation: Allocation, assessment: Assessment, checks: Checks, count: int
    ) -> list[Proposal]:
        """Nothing can correct these steps, so they keep farther off the limits, and their checks cannot wait."""
        ledger, left, margins = ledger_of(iteration.table), iteration.left, iteration.tuning.scatter_last_margins
        binding, steps = _binding(assessment), [step for step in self.last_steps if step in ledger.simulations]
        may_add = len(self.last_steps) < (len(margins) if len(binding) else 1)
        if steps and not ledger.simulations[steps[-1]].has_failed:
            done = len(ledger.as_built(steps[-1]))
            if not done or (done < len(binding) and (left > 2 or not may_add)):
                at = sum(len(ledger.as_built(step)) for step in steps)
                points = assessment.deciding_points()[binding[[at % len(binding)]]] if len(binding) else checks.best(1)
                return as_built(steps[-1], list(points), CONFIRMATION)
        while left >= 2 and len(self.last_steps) < (len(margins) if len(binding) else 1):
            proposals = self._restore(iteration, allocation, margins[len(self.last_steps)], True)
            self.last_steps.append(iteration.table.next_id if proposals else -1)
            if proposals:
                return proposals
        if len(binding) and steps and not ledger.simulations[steps[0]].has_failed:
            # A check at a failure point shows its value. Only those beside it show that no likelier one is missed.
            made = sum(len(ledger.as_built(step)) for step in steps)
            return as_built(steps[0], [checks.beside_aim(binding[made % len(binding)], made)], CONFIRMATION)
        return as_built(assessment.design, checks.best(count), CONFIRMATION)

    def _checks_of_step(self, table: OutputTable, assessment: Assessment, source: str) -> list[Proposal]:
        """While a step runs, spare workers check it in the anchor's directions."""
        if self.step is None or self.step not in table.pending_ids:
            return []
        binding = _binding(assessment)[len(ledger_of(table).as_built(self.step)) :][:1]
        return as_built(self.step, list(assessment.deciding_points()[binding]), source)

    def _worthwhile(self, iteration: Iteration, assessment: Assessment, checks: Checks, count: int) -> list[np.ndarray]:
        tuning, columns = iteration.tuning, iteration.table.objectives.T
        pairs = zip(assessment.means.tolist(), columns[:, :100].tolist(), strict=True)
        tolerances = np.array([least_gain(mean, values, tuning.scatter_mean_error) for mean, values in pairs])
        tolerances = np.maximum(
            tolerances, tuning.scatter_shift_error * abs(assessment.means - assessment.nominal[: len(columns)])
        )
        return (
            checks.failure_points(BINDING, are_aims=True)
            or checks.for_indices(count, tuning.scatter_index_error)
            or checks.for_means(count, tolerances)
        )

    def _restore(
        self, iteration: Iteration, allocation: Allocation, margin: float, may_improve: bool = False
    ) -> list[Proposal]:
        table, anchor = iteration.table, self.anchors[-1]
        row, shifts = table.row(anchor.design), self._of(anchor, table, iteration.tuning)
        if row is None or shifts is None or not (may_improve or table.violation[row] > 0):
            return []
        if not may_improve and self.steps >= iteration.tuning.scatter_steps:
            return []
        aimed = Shifts(shifts.assessment, iteration.tuning.scatter_margin + margin, len(table), keeps_anchor=False)
        ledger = ledger_of(table)
        view = replace(iteration, table=shifted(table.simulations, ledger, [aimed]))
        holds = bool((view.table if margin else table).violation[row] == 0)
        is_bold = may_improve and not self.last_steps  # the second of the last steps is the safe one
        if (point := restoring_step(view, allocation, row, holds, is_bold)) is None:
            self.steps += 2 * iteration.tuning.scatter_steps * bool(table.violation[row] > 0)
            return []
        self.step, self.steps = table.next_id, self.steps + 1
        return [Proposal(point, {"source": RELIABILITY_STEP})]

    def _is_closing(self, iteration: Iteration) -> bool:
        return iteration.left <= self.reserve(iteration) or ledger_of(iteration.table).is_used_up

    def _has_new_checks(self, iteration: Iteration) -> bool:
        ledger = ledger_of(iteration.table)
        return any(each.id >= self.anchors[-1].before and not each.is_nominal for each in ledger.finished())

    def _is_news(self, iteration: Iteration, allocation: Allocation, design: int) -> bool:
        """Whether the shifts are worth working out anew. The regions converge only while those stand still."""
        table, anchor = iteration.table, self.anchors[-1]
        old, new = table.row(anchor.design), table.row(design)
        assert old is not None and new is not None
        if self._has_new_checks(iteration) or self._of(anchor, table, iteration.tuning) is None:
            return True
        if design != anchor.design:
            gain = table.y[old] - table.y[new]
            matters = table.violation[old] > 0 or gain > 10 * iteration.least_gain(old)
            return bool(matters or self._is_closing(iteration))
        return False

    def _may_begin(self, iteration: Iteration, allocation: Allocation) -> bool:
        leader = next((region for region in allocation.regions if region.leads), None)
        used = 1 - iteration.left / iteration.problem.budget + iteration.table.asked // iteration.problem.budget
        earliest, latest = iteration.tuning.scatter_begins
        if self._is_closing(iteration):
            return True
        if leader is None or leader.is_opening:
            return used + (iteration.workers - 1) / iteration.problem.budget >= latest
        return used >= earliest or leader.status is not Status.LIVE

    def _choice(self, iteration: Iteration) -> int:
        """The best design, unless the anchor or a step from it promises more, and may yet be restored."""
        table, best = iteration.table, int(iteration.table.order[0])
        if not self.anchors:
            return int(table.ids[best])
        held = table.row(self.anchors[-1].design)
        assert held is not None
        if self.step is not None and self.step not in table.pending_ids:
            stepped, self.step = table.row(self.step), None
            if stepped is not None and (table.violation[held] > 0 or table.y[stepped] < table.y[held]):
                held = stepped
        may_restore = self.step is not None or self.steps < iteration.tuning.scatter_steps * (
            1 + self._is_closing(iteration)
        )
        if table.violation[held] > 0 and table.y[held] < table.y[best] and may_restore and iteration.left > 1:
            return int(table.ids[held])
        self.steps = (
            0 if self.step is None and (table.violation[held] == 0 or table.violation[best] == 0) else self.steps
        )
        return int(table.ids[best])

    def _anchor_at(self, iteration: Iteration, design: int) -> None:
        table, tuning = iteration.table, iteration.tuning
        here = table.x[table.row(design)]
        apart = [
            each
            for each in self.anchors
            if np.linalg.norm(table.x[table.row(each.design)] - here) > tuning.anchors_apart
        ]
        self.anchors = [*apart[-tuning.most_anchors :], Anchor(design, table.next_id)]
        self._shifts = {each.design: self._shifts[each.design] for each in apart if each.design in self._shifts}

    def _of(self, anchor: Anchor, table: OutputTable, tuning: Tuning) -> Shifts | None:
        """None while nothing shows what some input does."""
        ledger = ledger_of(table)
        if table.row(anchor.design) is None:
            return None
        used = ledger.finished(anchor.before)
        if self._shifts.get(anchor.design, (0,))[0] != len(used):
            assessment = Assessment(ledger, anchor.design, used)
            designs = sum(each.is_nominal for each in used)
            self._shifts[anchor.design] = (
                len(used),
                Shifts(assessment, tuning.scatter_margin, designs) if assessment.is_known else None,
            )
        return self._shifts[anchor.design][1]


def _awaits_first_check(iteration: Iteration, design: int) -> bool:
    """Only a design with a check can be chosen. One that holds gets it now, if it is the first, or the run may end."""
    table, problem = iteration.table, iteration.problem
    checked, holds = {each.design for each in ledger_of(table).as_built()}, table.violation == 0
    if design in checked or not holds[table.row(design)]:
        return False
    return problem.may_end_early or problem.target is not None or not holds[table.rows(list(checked))].any()


def _binding(assessment: Assessment) -> np.ndarray:
    """One constraint for each failure point that matters much, since several may share one."""
    binding = assessment.mattering[assessment.importance[assessment.mattering] > BINDING]
    return spread_rows(assessment.failures.directions, binding, 0.2, len(binding))
