"""Turns what happens into facts: each is on disk before it enters the history that the driver acts on."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice

from msamt_dist.errors import RunError
from msamt_dist.execution.pool import Finished
from msamt_dist.formulation.estimates import CONFIRMATION
from msamt_dist.formulation.ranking import violation
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.history import History
from msamt_dist.runs.lines import Appender
from msamt_dist.runs.records import Fact, Result
from msamt_dist.simulators.folders import unpack
from msamt_dist.simulators.outcome import Failure, Outcome
from msamt_dist.study.schema import Study


@contextmanager
def writing_to(folder: RunFolder | None) -> Iterator[None]:
    """Report a full or failing disk as that, with the way on."""
    try:
        yield
    except OSError as error:
        if folder is None:
            raise
        way_on = "Everything written so far is kept: mend that, then resume." if folder.journal.exists() else ""
        raise RunError(f"Could not write to {folder.name}: {error.strerror or error}. {way_on}".strip()) from error


class Recorder:
    """Without a folder, the history is kept in memory alone."""

    def __init__(self, study: Study, history: History, folder: RunFolder | None, notify: Callable[[str], None]) -> None:
        self.history = history
        self._study, self._folder, self._notify = study, folder, notify
        self._journal = Appender(folder.journal) if folder else None
        self._could_not_keep = False

    def write(self, facts: Sequence[Fact]) -> None:
        if self._journal is not None:
            with writing_to(self._folder):
                self._journal.append(fact.model_dump(exclude_none=True) for fact in facts)
        for fact in facts:
            self.history.apply(fact)

    def finish(self, evaluations: Sequence[Finished], now: float) -> list[Result]:
        """Journal results that arrived together with one sync, and only then keep their files."""
        former_best, former_leaders = self.history.best, self._leaders()
        earlier = former_best or next((result for result in self.history.results.values() if result.ok), None)
        like = earlier.outputs if earlier else None
        results = []
        for evaluation in evaluations:
            results.append(self._score(evaluation, like, now))
            like = like or (results[-1].outputs if results[-1].ok else None)
        self.write(results)
        if self._folder is not None:
            leaders = self._leaders()
            try:
                for evaluation, result in zip(evaluations, results, strict=True):
                    self._keep(self._folder, result, evaluation.outcome, result.id in leaders)
            except OSError as error:
                if not self._could_not_keep:
                    self._notify(f"Could not keep an evaluation's files in {self._folder.evaluations}: {error}")
                self._could_not_keep = True
            for number in former_leaders - leaders if self._study.simulator.keep != "all" else ():
                shutil.rmtree(self._folder.kept_folder(number), ignore_errors=True)
        return results

    def close(self) -> None:
        if self._journal is not None:
            self._journal.close()

    def _leaders(self) -> set[int]:
        """The evaluations whose folders are kept as the best design's, or the front's."""
        history = self.history
        leaders = {result.id for result in [history.best, *history.front] if result}
        if history.is_noisy:  # a design under confirmation may become the best only by its later repeats
            latest = (result for result in reversed(history.results.values()) if result.source == CONFIRMATION)
            leaders.update(result.info["choice"] for result in islice(latest, 1))
        return leaders

    def _score(self, evaluation: Finished, like: dict | None, now: float) -> Result:
        outcome, point = evaluation.outcome, self.history.pending[evaluation.id]
        verdict, outputs, value, excess = outcome, outcome.outputs, None, None
        if outcome.status == "ok":
            try:
                outputs = self._study.with_derived(point.x, outputs)
                value, constraints = self._study.score(outputs, like=like)
                excess = violation(constraints)
            except Failure as failure:
                verdict = Outcome.from_failure(failure)
        return Result(
            id=point.id,
            x=point.x,
            info=point.info,
            time=now,
            status=verdict.status,
            outputs=outputs,
            value=value,
            violation=excess,
            error=verdict.error,
            kind=verdict.kind,
            node=evaluation.node or None,
            worker=evaluation.worker,
            start=outcome.start or None,
            seconds=outcome.seconds if outcome.start else None,
            waited=evaluation.waited,
        )

    def _keep(self, folder: RunFolder, result: Result, outcome: Outcome, leads: bool) -> None:
        keep = self._study.simulator.keep
        if not result.ok:
            folder.evaluations.mkdir(exist_ok=True)
            text = "\n\n".join(filter(None, [result.error, outcome.log]))
            folder.log(result.id).write_text(f"{text}\n", encoding="utf-8", errors="replace")
        if outcome.folder and keep != "none" and (keep == "all" or not result.ok or leads):
            unpack(outcome.folder, folder.kept_folder(result.id))
