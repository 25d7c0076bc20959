"""The reasons for which a run ends by itself: its budgets, and failures in a row."""

from dataclasses import dataclass
from typing import Any, Literal

from msamt_dist.runs.findings import is_checked
from msamt_dist.runs.history import History
from msamt_dist.runs.records import Point, Result
from msamt_dist.study.schema import Study

FAILURES_IN_A_ROW = 20


@dataclass(frozen=True)
class Ending:
    state: Literal["finished", "interrupted", "failed"]
    message: str
    out_of_time: bool = False
    """The wall time ended a driver that made progress, so another should follow it."""


def goal_reached(study: Study, history: History, seconds: float) -> Ending | None:
    """Whether any of the study's budgets says that the run is over, `seconds` into it."""
    budget, best = study.budget, history.best
    if history.start.table:
        return None if history.pending else Ending("finished", "Every design of the table has been evaluated.")
    if history.start.assesses and (nominal := history.results.get(0)) and not nominal.ok:
        return Ending("failed", f"The nominal design failed, so it has no yield: {nominal.error}")
    if history.left <= 0:
        return Ending("finished", f"The budget of {history.start.budget:,} evaluations is used.")
    if (until := history.start.check_until) is not None:
        if is_checked(history):
            return Ending("finished", "The best design has been checked.")
        return Ending("finished", "The evaluations for a check are used.") if history.cost > until - 1 else None
    # A sync batch is finished first, so that the history does not depend on the order of arrival.
    mid_batch = study.schedule == "sync" and history.pending
    value = best.value if best is not None and best.feasible and not mid_batch else None
    if value is not None and budget.target is not None:
        target, estimate = study.objective.sign * budget.target, history.estimate
        if history.has_scatter:
            is_met = (error := _checked_error(history)) is not None and value + 2 * error <= target
        else:
            is_met = estimate.meets(target) if estimate else value <= target
        if is_met:
            return Ending("finished", f"The target of {budget.target:g} is reached.")
    if budget.time is not None and seconds >= budget.time:
        return Ending("finished", f"The time budget of {budget.time:g} s is used.")
    return None


def out_of_patience(study: Study, history: History) -> Ending | None:
    """Unlike the other budgets, this may cease to hold: an evaluation that is still running may bring a gain."""
    if (
        study.budget.patience is None
        or history.start.check_until is not None
        or (study.schedule == "sync" and history.pending)
    ):
        return None
    gains = history.gains
    if gains.last is None or not gains.is_out_of_patience:
        return None
    judged = history.best if history.has_scatter else gains.last
    if judged is None or (history.has_scatter and _checked_error(history) is None):
        return None
    failed = f" ({gains.failed:,} failed)" if gains.failed else ""
    outcome = "brought no gain that matters" if judged.feasible else "came no closer to a feasible design"
    return Ending(
        "finished",
        f"The patience of {study.budget.patience:,} is used: the {gains.fruitless:,} evaluation(s) after evaluation "
        f"{gains.last.id}{failed} {outcome}.",
    )


def _checked_error(history: History) -> float | None:
    """With scatter: the standard error of the best design's mean, if a search may end at that design."""
    from msamt_dist.runs.built_designs import scatter_fields

    if history.best is None or history.start.assesses:
        return None
    fields: dict[str, Any] = scatter_fields(history.best_designs, history.best)
    return fields["error"] if fields.get("yield_checked") else None


class FailureStreaks:
    """Of real evaluations, in the order of submission: failures often come back sooner than successes."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._places: dict[int, int] = {}
        self._failed: set[int] = set()

    def begin(self, point: Point) -> None:
        if not point.is_coarse:
            self._places.setdefault(point.id, len(self._places))

    def note(self, result: Result) -> Ending | None:
        self.begin(result)
        # Designs that have failed before are expected to again, and would stop every retry of a long run.
        if result.ok or result.is_coarse or result.id in self._history.retried:
            return None
        first = last = self._places[result.id]
        self._failed.add(first)
        while first - 1 in self._failed:
            first -= 1
        while last + 1 in self._failed:
            last += 1
        if last - first + 1 < FAILURES_IN_A_ROW:
            return None
        return Ending("failed", f"{last - first + 1} evaluations failed in a row. The last cause: {result.error}")
