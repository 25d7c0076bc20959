"""The Optimizer of a study, which is told the journal's results."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from msamt_dist.analysis.run_table import spread
from msamt_dist.formulation.estimates import design_key
from msamt_dist.runs.best_designs import BestDesigns
from msamt_dist.runs.history import History
from msamt_dist.runs.records import COARSE, IMPORTED, Point, Result
from msamt_dist.search.resumable import EarlierResult, ResumableOptimizer
from msamt_dist.search.sampling.built_trials import BuiltTrials
from msamt_dist.search.trials import Trial
from msamt_dist.study.modelled_outputs import ModelledOutputs
from msamt_dist.study.scatter import demands_of
from msamt_dist.study.schema import Study

_MOST_STARTS = 5  # from an earlier front


class StudyOptimizer(ResumableOptimizer):
    def __init__(
        self,
        study: Study,
        x0: Any = None,
        check_from: int = -1,
        assesses: bool = False,
        coarse_cost: float | None = None,
    ) -> None:
        self._study, self._x0 = study, x0
        self._modelled, budget = ModelledOutputs(study), study.budget
        super().__init__(
            study.space(),
            study.max_evals,
            study.seed,
            study.method,
            x0=x0,
            rules=study.rules,
            target=None if budget.target is None else study.objective.sign * budget.target,
            residuals=bool(study.objective.fit),
            noisy=study.noisy,
            objectives=len(study.objective.signs),
            check_from=check_from,
            goal=self._modelled.goal,
            may_end_early=budget.patience is not None or budget.time is not None,
            assesses=assesses,
            reliability=study.reliability,
            coarse_cost=coarse_cost,
        )
        self._plain_study = study.model_dump() if study.has_scatter else None  # until a result gives the demands

    def anew(self, coarse_cost: float | None) -> "StudyOptimizer":
        """One for the same study that has no trials."""
        optimizer = StudyOptimizer(self._study, self._x0, self._check_from, self._assesses, coarse_cost)
        optimizer.on_warning = self.on_warning
        return optimizer

    def take_over(self, history: History) -> dict[int, Trial]:
        """Learn all that the history holds. Returns the pending trials."""
        results = history.in_order()
        if self._study.coarse:  # in the order in which they were told, since the first fixes how a formula is split
            told = history.all_in_order() if self._study.schedule == "sync" else history.recorded.values()
            results = [result for result in told if result.aside in ("", COARSE)]
        known: list[Point] = sorted([*results, *history.pending.values()], key=lambda one: one.id)
        trials = {point.id: self.adopt(point.id, point.x, point.info) for point in known if self.takes(point)}
        passed = [point for point in [*history.all_in_order(), *history.pending.values()] if point.id not in trials]
        for result in filter(self.takes, results):
            self.tell_result(trials.pop(result.id), result)
        aside = [result for result in history.all_in_order() if result.aside and not result.is_coarse]
        spent = math.ceil(round(sum(point.cost for point in passed), 9))
        self.pass_over([result.x for result in aside], history.next_id if passed else 0, spent)
        scored = [result for result in aside if result.ok and result.value is not None and not result.is_as_built]
        outside = [result for result in scored if result.aside == "outside"]
        generations = self._generations(history, [result for result in scored if result.stale])
        self._inform_of(outside, stale=False)
        self._inform_of(max(reversed(generations), key=len, default=[]), stale=True)
        if outside or generations:
            self._start_from(history, [*outside, *(generations[-1] if generations else [])])
        return trials

    def takes(self, point: Point) -> bool:
        return self.coarse_cost is not None or not point.is_coarse

    def tell_result(self, trial: Trial, result: Result) -> None:
        if not result.ok:
            return self.tell(trial, None)
        if self._plain_study and isinstance(self._trials, BuiltTrials):
            self._trials.ledger.demands, self._plain_study = demands_of(self._plain_study, result.outputs), None
        outputs, value, g = self._modelled.of(result.simulated, result.outputs)
        if outputs is None and result.is_coarse:  # such as an imported misfit: it is no trend of the residuals
            return self.cancel(trial) if result.source == IMPORTED else self.tell(trial, None)
        return self.tell_value(trial, value, g) if outputs is None else self.tell(trial, outputs, g)

    def _generations(self, history: History, stale: Sequence[Result]) -> list[list[Result]]:
        """The stale results of each simulator and set of constants, oldest first. Those of two would not agree."""
        group_of = {number: at for at, aside in enumerate(history.start.aside) for number in aside.ids}
        constants = [name for name, variable in self._study.variables.items() if variable.value is not None]
        found = defaultdict(list)
        for result in stale:
            x = result.x if isinstance(result.x, dict) else {}
            found[group_of[result.id], design_key({name: x.get(name) for name in constants})].append(result)
        return sorted(found.values(), key=lambda results: results[-1].id)

    def _inform_of(self, results: Sequence[Result], *, stale: bool) -> None:
        if results:
            modelled = ModelledOutputs(self._study)  # their vectors must not fix the lengths of the results to come
            rows = [EarlierResult(result.id, result.x, *modelled.of(result.x, result.outputs)) for result in results]
            self.inform(rows, modelled.goal, stale=stale)

    def _start_from(self, history: History, earlier: Sequence[Result]) -> None:
        """Go first to where the best designs were, unless results that hold are better."""
        copies = {result.id: result.model_copy(update={"aside": ""}) for result in earlier}
        nominal = [result for result in history.results.values() if not result.is_as_built]
        standings = BestDesigns(history.start, [*nominal, *copies.values()])
        front = [standings.front[at] for at in spread(len(standings.front), _MOST_STARTS)]
        self.start_near([result.x for result in [standings.best, *front] if result and result.id in copies])
