"""The designs that come before the search's: those of `msamt add`, and imported ones that must be verified."""

import math

from msamt_dist.execution.added_designs import points_of_request
from msamt_dist.execution.recorder import Recorder, writing_to
from msamt_dist.execution.verification import Verification
from msamt_dist.execution.views import View
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.records import ADDED, Point, Points, Result
from msamt_dist.runs.summary import one_line, verdict_on
from msamt_dist.study.schema import Study


class FirstInLine:
    def __init__(self, study: Study, recorder: Recorder, folder: RunFolder | None, view: View) -> None:
        self._study, self._recorder, self._folder, self._notify = study, recorder, folder, view.notify
        self._history = recorder.history
        self._verification = Verification(study, self._history)
        self._judged_at: int | None = None

    def is_waiting(self) -> bool:
        """Whether one of them is still to be evaluated, and the budget allows it."""
        history = self._history
        return history.left > 0 and bool(history.urgent or self._verification.design_due())

    def take(self, now: float) -> list[Point]:
        """Journal those that have become due."""
        history, taken = self._history, []
        self._judge_imports(now)
        if history.left > 0 and (points := self._verification.point()):
            taken += self._write(points, now)
            self._notify(f"Simulating the imported design {points[0].info['of']}, which would be the best.")
        if self._folder is not None:
            taken += self._take_added(self._folder, now)
        self._make_room(now)
        return taken

    def note(self, result: Result, now: float) -> None:
        if result.source == ADDED:
            outcome = verdict_on(self._history, result) if result.ok else f"evaluation {result.id} failed"
            self._notify(f"Added design: {outcome}{f': {one_line(result.error)}' * (not result.ok)}")
        self._judge_imports(now)

    def _take_added(self, folder: RunFolder, now: float) -> list[Point]:
        taken = []
        for request, designs in folder.inbox.requests().items():
            points, notes = points_of_request(self._study, self._history, request, designs)
            taken += self._write(points, now)
            with writing_to(folder):
                folder.inbox.remove(request)
            for note in notes:
                self._notify(note)
        return taken

    def _judge_imports(self, now: float) -> None:
        is_new, self._judged_at = self._judged_at != self._history.basis, self._history.basis
        if is_new and (refutation := self._verification.refutation(now)):
            self._recorder.write([refutation[0]])
            self._notify(refutation[1])

    def _write(self, points: list[Point], now: float) -> list[Point]:
        if points:
            self._recorder.write([Points(time=now, points=points)])
        return points

    def _make_room(self, now: float) -> None:
        """The user has asked for these simulations, so a budget that cannot hold them grows."""
        history = self._history
        has_added = any(point.source == ADDED for point in history.urgent)
        if has_added and (needed := math.ceil(history.cost_with(history.pending))) > history.start.budget:
            self._recorder.write([history.start.model_copy(update={"time": now, "budget": needed})])
            self._notify(f"The budget is now {needed:,} evaluations, to hold the added designs.")
