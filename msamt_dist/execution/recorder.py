"""Turns what happens into facts: each is on disk before it enters the history that the driver acts on."""

import math
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any

from msamt_dist.errors import RunError
from msamt_dist.execution.pool import Finished
from msamt_dist.formulation.estimates import CONFIRMATION
from msamt_dist.formulation.ranking import violation
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.history import History
from msamt_dist.runs.lines import Appender
from msamt_dist.runs.records import CaseResult, Fact, Point, Result
from msamt_dist.simulators.folders import unpack
from msamt_dist.simulators.numbering import error_in_case, in_case
from msamt_dist.simulators.outcome import Failure, Outcome
from msamt_dist.study.modelled_outputs import OneLength
from msamt_dist.study.schema import Study

_LATEST_WITH_SCATTER = 20  # evaluations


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
        self._models = {False: study, True: study.models[-1]}  # by whether a result is coarse
        self.one_length = OneLength(study)

    def write(self, facts: Sequence[Fact]) -> None:
        if self._journal is not None:
            with writing_to(self._folder):
                self._journal.append(fact.model_dump(exclude_none=True) for fact in facts)
        for fact in facts:
            self.history.apply(fact)

    def finish(self, finished: Sequence[Finished], now: float) -> tuple[list[CaseResult], list[Result]]:
        """Journal simulations that arrived together with one sync, and only then keep their files.

        Returns their results, and those of the designs that they complete or fail.
        """
        history = self.history
        former_leaders = self._leaders()
        simulations = [self._simulation(event, now) for event in finished]
        ended = {
            number: dict(cases) for number, cases in history.case_results.of_design.items() if number in history.pending
        }
        for simulation in simulations:
            if simulation.id in history.pending:
                ended.setdefault(simulation.id, {})[simulation.case] = simulation
        results: list[Result] = []
        for number, cases in ended.items():
            if len(cases) == len(self._study.sampling) or not all(case.ok for case in cases.values()):
                point = history.pending[number]
                results.append(self._score(point, cases, self._like(point, results), now))
        # The result of a design that has one simulation says all about it.
        facts: list[Fact] = [*(simulations if self._study.cases else []), *results]
        if facts:
            self.write(facts)
        if self._folder is not None:
            try:
                self._keep(
                    self._folder, dict(zip(map(_key, simulations), finished, strict=True)), results, former_leaders
                )
            except OSError as error:
                if not self._could_not_keep:
                    self._notify(f"Could not keep an evaluation's files in {self._folder.evaluations}: {error}")
                self._could_not_keep = True
        return simulations, results

    def first_success(self) -> Result | None:
        """A real result, whose vectors have the lengths that all must have."""
        return self.history.best or next((result for result in self.history.results.values() if result.ok), None)

    def close(self) -> None:
        if self._journal is not None:
            self._journal.close()

    def _like(self, point: Point, new: Sequence[Result]) -> dict[str, Any] | None:
        """The outputs whose lengths the point's must have. No coarse result sets those of a real one."""
        earlier = [self.first_success() or next((one for one in new if one.ok and not one.is_coarse), None)]
        if point.is_coarse and not earlier[0]:
            earlier = [*self.history.coarse_results, *new]
        return next((result.outputs for result in earlier if result and result.ok), None)

    def _leaders(self) -> set[int]:
        """The evaluations whose folders are kept as the best design's, or the front's."""
        history = self.history
        leaders = {result.id for result in [history.best, *history.front] if result}
        if history.is_noisy:  # a design under confirmation may become the best only by its later repeats
            latest = (result for result in reversed(history.results.values()) if result.source == CONFIRMATION)
            leaders.update(result.info["choice"] for result in islice(latest, 1))
        if history.has_scatter:  # a design becomes the best only by its later simulations as built
            recent = islice(reversed(history.results.values()), _LATEST_WITH_SCATTER)
            leaders.update(result.info.get("design", result.id) for result in recent if result.ok)
        return leaders

    def _simulation(self, event: Finished, now: float) -> CaseResult:
        numbering, outcome = self._study.sampling.numbering, event.outcome
        verdict, case = outcome, numbering.case(event.id)
        if case and outcome.status == "ok":
            try:  # now, so that the design's other cases are not run in vain
                self._study.scoring.require_of_case(case, outcome.outputs)
            except Failure as failure:
                verdict = Outcome.from_failure(failure)
        return CaseResult(
            id=numbering.design(event.id),
            case=case,
            is_coarse=self.history.is_coarse(numbering.design(event.id)),
            time=now,
            status=verdict.status,
            outputs=outcome.outputs,
            error=verdict.error,
            kind=verdict.kind,
            node=event.node or None,
            worker=event.worker,
            start=outcome.start or None,
            seconds=outcome.seconds if outcome.start else None,
            waited=event.waited,
        )

    def _score(self, point: Point, ended: Mapping[str, CaseResult], like: dict | None, now: float) -> Result:
        cases = [ended[case] for case in self._study.sampling.constants if case in ended]
        outputs = {in_case(each.case, name): value for each in cases for name, value in each.outputs.items()}
        fields: dict[str, Any] = {"id": point.id, "x": point.x, "info": point.info, "time": now} | _timing(cases)
        if point.is_coarse and self._study.coarse and self._study.coarse.constants:
            point = point.model_copy(update={"info": point.info | {"with": self._study.coarse.constants}})
            fields["info"] = point.info
        if failed := next((each for each in ended.values() if not each.ok), None):
            error = error_in_case(failed.case, failed.error)
            return Result(**fields, outputs=outputs, status=failed.status, error=error, kind=failed.kind)
        try:
            outputs = self._study.scoring.with_derived(point.simulated, outputs)
            if point.is_coarse and like:
                self.one_length.require(outputs, like)
            value, constraints = self._study.scoring.score(outputs, like=like)
        except Failure as failure:
            verdict = Outcome.from_failure(failure)
            return Result(**fields, outputs=outputs, status=verdict.status, error=verdict.error, kind=verdict.kind)
        fields["value"] = None if math.isnan(value) else value
        return Result(**fields, outputs=outputs, status="ok", violation=violation(constraints))

    def _keep(
        self,
        folder: RunFolder,
        finished: Mapping[tuple[int, str], Finished],
        results: Sequence[Result],
        former_leaders: set[int],
    ) -> None:
        """A pending design's files are kept too, since it may yet become the best or fail."""
        spare = ({result.id for result in results if result.ok} | former_leaders) - self._leaders()
        spare = {number for number in spare if self._keep_of(number) != "all"}
        for number in spare:
            shutil.rmtree(folder.kept_folder(number), ignore_errors=True)
        for result in results:
            if not result.ok:
                own = [event.outcome for (number, _), event in finished.items() if number == result.id]
                logs = [outcome.log for outcome in own if outcome.status != "ok"] or [outcome.log for outcome in own]
                folder.evaluations.mkdir(exist_ok=True)
                text = "\n\n".join(filter(None, [result.error, *logs[:1]]))
                folder.log(result.id).write_text(f"{text}\n", encoding="utf-8", errors="replace")
        for (number, case), event in finished.items():
            if event.outcome.folder and self._keep_of(number) != "none" and number not in spare:
                unpack(event.outcome.folder, folder.kept_folder(number, case))

    def _keep_of(self, number: int) -> str:
        return self._models[self.history.is_coarse(number)].simulator.keep


def _key(simulation: CaseResult) -> tuple[int, str]:
    return simulation.id, simulation.case


def _timing(cases: Sequence[CaseResult]) -> dict[str, Any]:
    """Of a design with cases: when the first began, and what all of them took together."""
    if not cases[0].case:
        return cases[0].model_dump(include={"node", "worker", "start", "seconds", "waited"})
    timed = [(each.start, each.seconds or 0.0) for each in cases if each.start]
    return {"start": min(timed)[0], "seconds": sum(seconds for _, seconds in timed)} if timed else {}
