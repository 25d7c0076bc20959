"""The Optimizer of a study, which is told the journal's results."""

from typing import Any

from msamt_dist.runs.records import IMPORTED, Result
from msamt_dist.search.optimizer import Trial
from msamt_dist.search.resumable import ResumableOptimizer
from msamt_dist.study.modelled_outputs import ModelledOutputs
from msamt_dist.study.scatter import demands_of
from msamt_dist.study.schema import Study


class StudyOptimizer(ResumableOptimizer):
    def __init__(self, study: Study, x0: Any = None, check_from: int = -1, assesses: bool = False) -> None:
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
        )
        self._plain_study = study.model_dump() if self._ledger else None  # until the first result gives the demands

    def tell_result(self, trial: Trial, result: Result) -> None:
        if result.objectives == () and result.source == IMPORTED:  # it is older than one of the objectives
            return self.cancel(trial)
        if not result.ok or result.objectives == ():
            return self.tell(trial, None)
        if self._ledger and self._plain_study:
            self._ledger.demands, self._plain_study = demands_of(self._plain_study, result.outputs), None
        outputs, value, g = self._modelled.of(result.x, result.outputs)
        return self.tell_value(trial, value, g) if outputs is None else self.tell(trial, outputs, g)
