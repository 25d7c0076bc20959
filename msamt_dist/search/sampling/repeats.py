"""The sampling of a noisy simulator.

From time to time it repeats the design that the regions would choose, and at the end it confirms their choice.
msamt_dist/formulation/estimates.py reads the chosen designs and their values from those trials.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from msamt_dist.formulation.estimates import CHECK, CONFIRMATION, SHOWN
from msamt_dist.formulation.feasibility import FEWEST_FOR_SCATTER
from msamt_dist.search.allocation.turns import Allocation
from msamt_dist.search.descent.survey import Outlook
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.method import Proposal
from msamt_dist.search.sampling.noise import means_of
from msamt_dist.search.sampling.once import Sampling
from msamt_dist.search.table import OutputTable
from msamt_dist.search.tuning import Tuning

_MOST_FAILURES = 2  # of a design that has never succeeded


@dataclass
class ChosenDesign:
    """Its methods take the single simulations."""

    point: list[float]
    source: str
    planned: int
    due: int
    chosen_at: int  # evaluations that had been asked for
    outlook: Outlook | None  # of the survey that chose it
    trials: list[int] = field(default_factory=list)

    def propose(self, table: OutputTable, count: int) -> list[Proposal]:
        count = min(count, self.due)
        self.trials += range(table.next_id, table.next_id + count)
        self.due -= count
        model = {"model": self.outlook} if self.outlook else {}
        info = {"source": self.source, "choice": self.trials[0] if count else None, "repeats": self.planned} | model
        return [Proposal(np.array(self.point), dict(info), may_repeat=True) for _ in range(count)]

    def age(self, table: OutputTable) -> int:
        return table.asked - self.chosen_at

    def has_failed(self, table: OutputTable) -> bool:
        return self._failures(table) >= _MOST_FAILURES and not len(table.rows(self.trials))

    def makes_up_for_failures(self, table: OutputTable) -> bool:
        """Whether more repeats have become due, as some of a confirmation's have failed."""
        if self.source == CONFIRMATION and not self.has_failed(table):
            self.due = max(self.planned + min(self._failures(table), self.planned) - len(self.trials), 0)
        return self.due > 0

    def prospect(self, table: OutputTable, more: int) -> float:
        """The chance of being feasible that it will have, if that many more repeats are as its survey expected."""
        g, count = table.g[table.rows(self.trials)], table.goal.objective_count
        if not g.size:
            return 1.0
        expected = np.array(self.outlook["means"][count:]) if self.outlook else g.mean(axis=0)
        return table.tails.chance(g, (g.sum(axis=0) + more * expected) / (len(g) + more), len(g) + more)

    def meets(self, table: OutputTable, target: float, tries: int) -> bool:
        """With so much room that the run's own estimate, which decides, agrees."""
        rows = table.rows(self.trials)
        if len(rows) < self.planned or self.prospect(table, 0) ** tries < SHOWN:
            return False
        value = table.goal.value(table.outputs(rows).mean(axis=0)[None], table.x[rows[:1]])[0]
        return bool(value + 3 * table.y[rows].std() / len(rows) ** 0.5 <= target)

    def _failures(self, table: OutputTable) -> int:
        return int(np.isin(self.trials, table.failed_ids).sum())


@dataclass
class Repeats(Sampling):
    latest: ChosenDesign | None = None
    reached: float | None = None  # the last target that was confirmed
    tries: int = 0  # confirmations
    is_near_limit: bool = False  # so that a short confirmation may not show that the latest choice is feasible

    def table(self, simulations: OutputTable, tuning: Tuning) -> OutputTable:
        return means_of(simulations, tuning.descent_margin)

    def reserve(self, iteration: Iteration) -> int:
        """For the confirmation. Results that have never differed need few."""
        repeats, tuning = iteration.confirming_repeats, iteration.tuning
        if iteration.table.noise.is_exact:
            return min(repeats, tuning.check_repeats)
        return iteration.repeats_at_limit if self.is_near_limit else repeats

    def due(self, iteration: Iteration, allocation: Allocation, count: int) -> list[Proposal]:
        if len(iteration.table):
            self._plan(iteration, allocation)
        return self.latest.propose(iteration.table, count) if self.latest else []

    def _plan(self, iteration: Iteration, allocation: Allocation) -> None:
        table, latest, reserve = iteration.table.simulations, self.latest, self.reserve(iteration)
        repeats, is_smoothing = (
            iteration.tuning.check_repeats,
            any(region.is_smoothing for region in allocation.regions),
        )
        if is_smoothing and table.goal.objective_count > 1:
            reserve = max(reserve, round(iteration.tuning.front_confirming_share * iteration.problem.budget))
            if iteration.left <= reserve:
                if latest is None or not latest.due:
                    self._choose(iteration, allocation, CONFIRMATION, 1)
                return
        if iteration.left <= reserve:
            self._close(iteration, allocation)
        elif latest is None:
            self._choose(iteration, allocation, CHECK, repeats)
        elif latest.due or latest.makes_up_for_failures(table):
            return
        elif is_smoothing and latest.outlook is None:
            self._choose(iteration, allocation, CHECK, repeats)
        elif self._seems_at_target(iteration, allocation, latest):
            self._choose(iteration, allocation, CONFIRMATION, reserve)
        elif _check_interval(iteration) <= latest.age(table) < 2 * (iteration.left - reserve):
            self._choose(iteration, allocation, CHECK, 1 if table.noise.is_exact else repeats)

    def _close(self, iteration: Iteration, allocation: Allocation) -> None:
        """Spend what is left on one design. Turn to another only if that one fails, or to a safer one in time."""
        table, latest, left = iteration.table.simulations, self.latest, iteration.left
        if latest is None or latest.source != CONFIRMATION or latest.age(table) > len(latest.trials):
            self._choose(iteration, allocation, CONFIRMATION, left)
        elif latest.has_failed(table):
            self._choose(iteration, allocation, CONFIRMATION, left, among_samples=True)
        elif self._gives_up(iteration, latest):
            self._choose(iteration, allocation, CONFIRMATION, left)
        else:
            latest.due = left

    def _gives_up(self, iteration: Iteration, latest: ChosenDesign) -> bool:
        """Whether it is refuted, or will not be shown to be feasible while there is time to show that of another."""
        table, left = iteration.table.simulations, iteration.left
        g = table.g[table.rows(latest.trials)]
        if not g.size or len(g) < FEWEST_FOR_SCATTER or left < iteration.confirming_repeats:
            return False
        needed = table.tails.fewest_repeats(SHOWN ** (1 / (self.tries + 1)))
        if iteration.confirming_repeats <= len(g) <= left and needed <= left:
            return latest.prospect(table, latest.planned - len(g)) ** self.tries < SHOWN
        return bool((g.mean(axis=0) > (table.noise.constraints / len(g)) ** 0.5).any())

    def _choose(
        self, iteration: Iteration, allocation: Allocation, source: str, count: int, among_samples: bool = False
    ) -> None:
        table, tuning, objectives = iteration.table, iteration.tuning, iteration.table.goal.objective_count
        self.tries += source == CONFIRMATION and objectives == 1
        safer = replace(tuning, choice_margin=tuning.choice_margin * max(self.tries, 1) ** 0.5)
        survey = allocation.choose(replace(iteration, tuning=safer), source == CONFIRMATION, among_samples)
        point, outlook = (survey.middle, survey.outlook) if survey else (table.x[table.order[0]].tolist(), None)
        if outlook and source == CHECK:
            means, noise = (np.array(outlook[key][objectives:]) for key in ("means", "noise"))
            is_noisy = (table.tails.deviations > 0) | (table.tails.events > 0)
            self.is_near_limit = bool((is_noisy & (table.tails.largest(means, noise) > 0)).any())
        self.latest = ChosenDesign(point, source, count, count, table.asked, outlook)

    def _seems_at_target(self, iteration: Iteration, allocation: Allocation, latest: ChosenDesign) -> bool:
        """Whether a confirmation would show that the target is met. After one that did not, it pauses."""
        table, target = iteration.table, iteration.problem.target
        if target is None or target == self.reached:
            return False
        if latest.source == CONFIRMATION:
            if latest.meets(table.simulations, target, self.tries):
                self.reached = target
                return False
            if latest.age(table) < iteration.tuning.target_pause * latest.planned:
                return False
        for survey in (region.survey for region in allocation.regions if region.survey and region.is_smoothing):
            (value, *constraints), noise = survey.outlook["means"], survey.outlook["noise"][0]
            return max(constraints, default=0) <= 0 and value + noise / self.reserve(iteration) ** 0.5 <= target
        best = table.order[0]
        return bool(table.violation[best] == 0 and table.y[best] + table.noise_at(best)[0] <= target)


def _check_interval(iteration: Iteration) -> float:
    tuning, budget = iteration.tuning, iteration.problem.budget
    if iteration.table.noise.is_exact:
        return budget / tuning.checks[1]
    return max(min(budget / tuning.checks[0], tuning.most_between_checks(iteration.dim)), tuning.least_between_checks)
