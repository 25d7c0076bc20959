"""A study's search, one design at a time, without workers or a run folder."""

from collections.abc import Callable
from typing import Any

from msamt_dist.execution.search_goal import SearchGoal
from msamt_dist.runs.records import Result
from msamt_dist.search.resumable import ResumableOptimizer
from msamt_dist.study.schema import Study


def search_study(study: Study, simulate: Callable[[Any], dict[str, Any]], budget: int, seed: int) -> ResumableOptimizer:
    signs = study.objective.signs
    optimizer = ResumableOptimizer(study.space(), budget, seed, objectives=len(signs))
    goal = SearchGoal(study, optimizer)
    for _ in range(budget):
        (trial,) = optimizer.ask()
        outputs = study.with_derived(trial.x, simulate(trial.x))
        objectives = tuple(sign * outputs[name] for name, sign in signs.items()) if len(signs) > 1 else None
        result = Result(id=trial.id, x=trial.x, info={}, time=0, status="ok", outputs=outputs, objectives=objectives)
        goal.tell(trial, result)
    return optimizer
