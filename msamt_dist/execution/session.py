"""One driver's time with a run: take the folder, start or resume the journal, drive, and record the end."""

import itertools
import secrets
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from msamt_dist import __version__
from msamt_dist.errors import InputError, RunError
from msamt_dist.execution import assessed_design, changes, given_designs
from msamt_dist.execution.driver import Callback, Driver, Ending, goal_reached, out_of_patience
from msamt_dist.execution.first_in_line import FirstInLine
from msamt_dist.execution.packing import pack_simulator
from msamt_dist.execution.pool import InProcessPool, Pool
from msamt_dist.execution.recorder import Recorder, writing_to
from msamt_dist.execution.revision import Consent, Revision, with_imports
from msamt_dist.execution.searcher import NoSearch, PointSource, Searcher
from msamt_dist.execution.stopping import StopSwitch
from msamt_dist.execution.study_optimizer import StudyOptimizer
from msamt_dist.execution.views import View, open_view
from msamt_dist.execution.warm_start import read_warm_start
from msamt_dist.execution.workers import open_workers, require_workers, try_queue_options
from msamt_dist.runs.findings import can_be_checked, is_checked
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.history import History
from msamt_dist.runs.lines import write_lines
from msamt_dist.runs.lock import Lock
from msamt_dist.runs.records import End, Fact, Points, Result, Start, format_for
from msamt_dist.runs.spool import stages
from msamt_dist.runs.summary import RESULTS_GO_TO, one_line
from msamt_dist.search.descent.check import check_cost
from msamt_dist.simulators.function import call_in_process
from msamt_dist.space import Rules
from msamt_dist.study.load import load_study
from msamt_dist.study.schema import Study


@dataclass(frozen=True)
class Options:
    """How this driver runs, apart from what the study says."""

    settings: changes.Settings = field(default_factory=dict)
    address: str | None = None
    progress: bool = False
    callback: Callback | None = None
    fun: Callable[..., Any] | None = None
    """The simulator of a study that `minimize` made."""
    until: float | None = None
    """When the wall time ends, in seconds since the epoch."""
    check: bool = False
    """A resume only checks the best design."""


class Interrupted(KeyboardInterrupt):
    """The Ctrl-C that ended a run in the caller's own process."""

    def __init__(self, history: History) -> None:
        self.history = history


def start_run(written: Study, folder: RunFolder | None, options: Options, x0: Any = None) -> History:
    """Everything that can be wrong with the input is found before the folder is made."""
    if options.check:
        raise InputError("check=True checks the best design of an earlier run: give its run_dir, and resume=True.")
    study = _seeded(written, options)
    Rules(study.rules, study.space()).check_searchable()
    imported, first, notes = read_warm_start(study)
    return _begin(_Session(study, folder, options, first or x0), folder, written, imported, notes)


def start_table(written: Study, folder: RunFolder, options: Options, designs: Path | int) -> History:
    """Evaluate the designs of a file, or that number of space-filling ones."""
    study = _seeded(written, options)
    points, notes = given_designs.points_of(study, designs)
    session = _Session(given_designs.without_search(study, len(points)), folder, options, None, is_table=True)
    # A line for each, so that a damaged one costs one design.
    return _begin(session, folder, written, [Points(time=time.time(), points=[point]) for point in points], notes)


def start_assessment(written: Study, folder: RunFolder, options: Options, design: Any) -> History:
    """Simulate one design as built."""
    study = assessed_design.without_search(_seeded(written, options), options.settings.get("evaluations"))
    return _begin(_Session(study, folder, options, [design], assesses=True), folder, written, [], [])


def _seeded(written: Study, options: Options) -> Study:
    study = changes.with_settings(written, options.settings)
    return study.changed(seed=secrets.randbelow(2**31)) if study.seed is None else study


def _begin(
    session: "_Session", folder: RunFolder | None, written: Study, given: Sequence[Fact], notes: Sequence[str]
) -> History:
    try_queue_options(written)
    start, remarks = with_imports(
        session.start_record(changes.settings_of(written)), [fact for fact in given if isinstance(fact, Result)]
    )
    history = History(start)
    for fact in given:
        history.apply(fact)
    with ExitStack() as stack:
        if folder is not None:
            with writing_to(folder):
                folder.make()
                stack.enter_context(_holding(folder))
                _refuse_taken(folder)
                write_lines(folder.start_copy, [start.model_dump()])
                # In one step, so that no kill leaves a run with half of its warm start or table.
                write_lines(folder.journal, (fact.model_dump(exclude_none=True) for fact in [start, *given]))
        return session.drive(history, [], [*written.warnings, *notes, *remarks])


def resume_run(
    folder: RunFolder,
    options: Options,
    written: Study | None = None,
    *,
    retry_failed: bool = False,
    consent: Consent | None = None,
) -> History:
    """Go on with `written`, by default the run's study file as it is now."""
    folder.require_run()
    with ExitStack() as stack:
        with writing_to(folder):
            stack.enter_context(_holding(folder))
        history = folder.read()
        last, notes = history.start, list(filter(None, [folder.damage_report(history)]))
        study, written = _study_to_resume(folder, history, written, options)
        if written is None:
            notes.append(f"{study.source} is gone; going on with the study in the journal.")

        further, remarks = given_designs.further_points(study, history, options.settings)
        notes += remarks
        if further:
            study = given_designs.without_search(study, history.spent + len(history.pending) + len(further))
        check_until = None
        if options.check:
            check_until = _end_of_check(study, history, folder)
            study = study.changed(budget={"evaluations": max(study.max_evals, check_until)})
        check_from = history.next_id if options.check else -1
        revision = Revision(history, study, folder.name, consent or Consent())
        session = _Session(
            study, folder, options, revision.first, is_table=last.table, check_from=check_from, assesses=last.assesses
        )
        start = session.start_record(changes.settings_of(written) if written else last.as_written)
        start.check_until = check_until
        if options.fun:  # a function is not compared
            start.fingerprint = last.fingerprint
        facts, remarks = revision.facts(start, retry_failed=retry_failed)
        facts += [Points(time=start.time, points=[point]) for point in further]
        return session.drive(history, facts, [*notes, *remarks])


def _end_of_check(study: Study, history: History, folder: RunFolder) -> int:
    """The evaluations that may be spent by then. A check may have to change its steps, or find a way down."""
    if not (is_checked(history) or can_be_checked(history)):
        needs = "a search by the method `adaptive` for one objective without noise or scatter, and a feasible design"
        raise InputError(f"The best design of {folder.name} cannot be checked: that needs {needs}.")
    return history.spent + len(history.pending) + 3 * check_cost(study.space(), study.batch or study.workers or 1)


def check_resume(folder: RunFolder, written: Study | None, settings: changes.Settings, consent: Consent) -> Study:
    """The study that a resume on a cluster would run, or the error that it would give. Changes nothing."""
    history = folder.read()
    if folder.is_live():
        raise InputError(f"{folder.name} is in use by a running driver. Wait for it, or end it with `msamt stop`.")
    study, _ = _study_to_resume(folder, history, written, Options(settings, address="auto"))
    start = history.start.model_copy(update={"fingerprint": pack_simulator(study).fingerprint, "check_until": None})
    Revision(history, study, folder.name, consent).facts(start, retry_failed=False)
    return study


def _study_to_resume(
    folder: RunFolder, history: History, written: Study | None, options: Options
) -> tuple[Study, Study | None]:
    """The study in force, and the study as its file has it now, if there still is one."""
    last = history.start
    before = last.parsed_study()
    if before.simulator.callable and options.fun is None:
        raise InputError(f"{folder.name} was written by `minimize`: call it again with resume=True.")
    if written is None and before.source and Path(before.source).exists():
        written = load_study(before.source, local=options.address is None, resuming=True)
    if written is None and not before.simulator.builtin:
        raise InputError(f"The study file of {folder.name}, {before.source}, is gone. Give its place: --study.")
    study = changes.with_settings(changes.carried_over(written, last) if written else before, options.settings)
    if not last.table:
        study = study.changed(objective_is_optional=False)
    changes.refuse_another_problem(before, study, folder.name)
    if last.table:
        given_designs.refuse_new_budget(options.settings, history, folder.name)
        study = given_designs.without_search(study, last.budget)
    if last.assesses:
        study = assessed_design.without_search(study, options.settings.get("evaluations") or last.budget)
    return study, written


class _Session:
    def __init__(
        self,
        study: Study,
        folder: RunFolder | None,
        options: Options,
        x0: Any,
        *,
        is_table: bool = False,
        check_from: int = -1,
        assesses: bool = False,
    ) -> None:
        self._study, self._folder, self._options, self._is_table = study, folder, options, is_table
        self._assesses = assesses
        self._optimizer = StudyOptimizer(study, x0, check_from, assesses)
        in_process = options.fun is not None and study.workers == 1 and study.simulator.timeout is None
        if not in_process:
            require_workers(study)
        self._bundle = None if in_process else pack_simulator(study, options.fun)
        self._switch = StopSwitch(folder)

    def start_record(self, as_written: changes.Settings) -> Start:
        study = self._study.model_dump(mode="json")
        return Start(
            format=format_for(study),
            version=__version__,
            time=time.time(),
            study=study,
            as_written=dict(as_written),
            budget=self._study.max_evals,
            fingerprint=self._bundle.fingerprint if self._bundle else "",
            first=[] if self._is_table else self._optimizer.starts,
            table=self._is_table,
            assesses=self._assesses,
        )

    def drive(self, history: History, opening: Sequence[Fact], notes: Sequence[str]) -> History:
        # In the caller's process, Ctrl-C must interrupt the function itself, as it does in any Python program.
        signals = self._switch.catching_signals() if self._bundle else nullcontext()
        with signals, open_view(self._options.progress) as view, ExitStack() as workers:
            with writing_to(self._folder):
                recorder = Recorder(self._study, history, self._folder, view.notify)
            with closing(recorder):
                recorder.write(opening)
                for note in notes:
                    view.notify(note)
                try:
                    ending = self._loop(recorder, view, workers)
                except KeyboardInterrupt:
                    _record_end(recorder, Ending("interrupted", "Stopped by Ctrl-C."))
                    raise Interrupted(history) from None
                except Exception as error:
                    with suppress(RunError):  # the first error is the one to show
                        _record_end(recorder, Ending("failed", str(error) or type(error).__name__))
                    raise
                # Before the workers are closed: a Ray that was killed with us can take long to give up.
                _record_end(recorder, ending)
        return history

    def _loop(self, recorder: Recorder, view: View, stack: ExitStack) -> Ending:
        study, folder, history = self._study, self._folder, recorder.history
        has_jobs = folder is not None and study.simulator.queue is not None and stages(folder.spool)
        first_in_line = FirstInLine(study, recorder, folder, view)
        first_in_line.take(time.time())
        ending = goal_reached(study, history, history.seconds) or out_of_patience(study, history)
        if ending and not has_jobs and not first_in_line.is_waiting():
            return ending
        if folder is not None:
            _forget_files_of_pending(folder, history)
        where = RESULTS_GO_TO + folder.name if folder else ""
        view.notify(f"{'Resuming' if history.spent else 'Starting'} {study.name} with seed {study.seed}{where}")
        if self._options.progress:
            self._optimizer.on_warning = _first_only(view)
        searcher = self._open_source(stack, history)

        most_designs, cases = history.start.budget - history.spent, len(study.sampling)
        if study.schedule == "sync":
            most_designs = min(most_designs, max(searcher.batch_size, len(history.pending)))
            if study.workers and study.workers > searcher.batch_size * cases:
                view.notify(
                    f"A batch of {searcher.batch_size} cannot keep {study.workers} workers busy: raise `batch`."
                )
        pool = self._open_pool(stack, history, most_designs * cases)
        options = self._options
        return Driver(
            study, recorder, searcher, pool, self._switch, view, options.callback, options.until, first_in_line
        ).run()

    def _open_source(self, stack: ExitStack, history: History) -> PointSource:
        if self._is_table:
            return NoSearch()
        searcher = Searcher(self._optimizer, self._study, history, self._folder, threaded=self._bundle is not None)
        return stack.enter_context(closing(searcher))

    def _open_pool(self, stack: ExitStack, history: History, most_workers: int) -> Pool:
        if self._bundle is not None:
            pool = open_workers(self._study, self._bundle, self._options.address, most_workers, self._folder, history)
            return stack.enter_context(pool)
        assert self._options.fun is not None
        evaluate = partial(call_in_process, self._options.fun, as_array=self._study.space().is_array)
        return InProcessPool(evaluate, history.start.study["seed"])


def _first_only(view: View) -> Callable[[str], None]:
    """A model that fails once may fail in every iteration."""
    count = itertools.count()
    return lambda text: None if next(count) else view.notify(one_line(text, most=300))


def _record_end(recorder: Recorder, ending: Ending) -> None:
    history = recorder.history
    if ending.state == "finished" and history.last_failure and not history.ok:
        ending = Ending("failed", f"Every evaluation failed. The last cause: {history.last_failure.error}")
    recorder.write([End(time=time.time(), state=ending.state, message=ending.message, out_of_time=ending.out_of_time)])


@contextmanager
def _holding(folder: RunFolder) -> Iterator[None]:
    lock = Lock(folder.lock)
    try:
        folder.clear_stop_requests()
        yield
    finally:
        with suppress(OSError):
            folder.clear_stop_requests()
        lock.release()


def _refuse_taken(folder: RunFolder) -> None:
    if folder.journal.exists():
        raise InputError(
            f"{folder.name} already holds a run. Go on with it (`msamt resume {folder.name}`, or resume=True in "
            "Python), or choose another folder."
        )
    if folder.evaluations.exists():
        raise InputError(
            f"{folder.name} already holds `{folder.evaluations.name}`, which a run writes. Choose another."
        )


def _forget_files_of_pending(folder: RunFolder, history: History) -> None:
    """A design that is tried again must not keep the log of its earlier failure."""
    for number in history.pending:
        ended = history.case_results.of_design.get(number)
        for case in [case for case in history.start.study.get("cases", {}) if case not in ended] if ended else [""]:
            shutil.rmtree(folder.kept_folder(number, case), ignore_errors=True)
        with suppress(OSError):
            folder.log(number).unlink()
