"""A study's search, one design at a time, without workers or a run folder."""

from collections.abc import Callable
from typing import Any

from msamt_dist.execution.study_optimizer import StudyOptimizer
from msamt_dist.runs.records import Result
from msamt_dist.study.schema import Study


def search_study(study: Study, simulate: Callable[[Any], dict[str, Any]], budget: int, seed: int) -> StudyOptimizer:
    optimizer = StudyOptimizer(study.changed(budget={"evaluations": budget}, seed=seed))
    for _ in range(budget):
        (trial,) = optimizer.ask()
        outputs = study.scoring.with_derived(trial.x, simulate(trial.x))
        optimizer.tell_result(trial, Result(id=trial.id, x=trial.x, info={}, time=0, status="ok", outputs=outputs))
    return optimizer
