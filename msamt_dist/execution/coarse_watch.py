"""What a user must hear of the coarse model during a run. Nothing that it does ends the run."""

from collections.abc import Callable

from msamt_dist.execution.recorder import Recorder
from msamt_dist.runs.records import Aside, Result
from msamt_dist.runs.summary import one_line
from msamt_dist.simulators.outcome import Failure


class CoarseWatch:
    def __init__(self, recorder: Recorder, notify: Callable[[str], None]) -> None:
        self._recorder, self._history, self._notify = recorder, recorder.history, notify
        self._kinds_of_failure: set[str | None] = set()
        self._why_unused = ""
        self._has_compared = self._history.start.coarse_model is None

    def note(self, result: Result) -> None:
        if result.is_coarse and not result.ok and result.kind not in {"setup", *self._kinds_of_failure}:
            self._kinds_of_failure.add(result.kind)
            self._notify(
                f"Warning: the coarse evaluation {result.id} failed: {one_line(result.error, 400)}. The run goes on, "
                "and does without the coarse model if that keeps failing."
            )

    def look(self, now: float) -> None:
        """Before the search learns of new results."""
        why = self._history.coarse_price.why_unused
        if why and not self._why_unused:
            self._why_unused = why
            self._notify(f"Warning: the run goes on without the coarse model, since {one_line(why, 400)}.")
        if not self._has_compared and (real := self._recorder.first_success()):
            self._has_compared = True
            self._set_aside_unlike(real, now)

    def _set_aside_unlike(self, real: Result, now: float) -> None:
        """The recorder fails a coarse result of another length, but cannot know of one that came before any real."""
        history, faults = self._history, {}
        for result in (result for result in history.coarse_results if result.ok):
            try:
                self._recorder.one_length.require(result.outputs, real.outputs)
            except Failure as failure:
                faults[result.id] = failure
        if faults:
            aside = Aside(reason="simulator", ids=list(faults))
            self._recorder.write([history.start.revised([*history.start.aside, aside], now)])
            self._notify(f"Warning: {len(faults):,} coarse result(s) are not used: {faults[aside.ids[0]]}.")
