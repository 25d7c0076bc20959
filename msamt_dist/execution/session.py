"""One driver's time with a run: take the folder, start or resume the journal, drive, and record the end."""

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
from msamt_dist.execution import changes
from msamt_dist.execution.driver import Callback, Driver, Ending, goal_reached
from msamt_dist.execution.pool import InProcessPool, Pool
from msamt_dist.execution.progress import View, open_view
from msamt_dist.execution.recorder import Recorder, writing_to
from msamt_dist.execution.searcher import Searcher
from msamt_dist.execution.stopping import StopSwitch
from msamt_dist.execution.warm_start import read_warm_start
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.history import History
from msamt_dist.runs.lines import write_lines
from msamt_dist.runs.lock import Lock
from msamt_dist.runs.records import IMPORTED, Drop, End, Fact, Retry, Start
from msamt_dist.search.optimizer import Optimizer
from msamt_dist.simulators.bundle import Bundle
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


class Interrupted(KeyboardInterrupt):
    """The Ctrl-C that ended a run in the caller's own process."""

    def __init__(self, history: History) -> None:
        self.history = history


def start_run(written: Study, folder: RunFolder | None, options: Options, x0: Any = None) -> History:
    """Everything that can be wrong with the input is found before the folder is made."""
    study = changes.with_settings(written, options.settings)
    if study.seed is None:
        study = study.changed(seed=secrets.randbelow(2**31))
    imported, first = read_warm_start(study)
    session = _Session(study, folder, options, first or x0)
    start = session.start_record(changes.settings_of(written))
    history = History(start)
    for result in imported:
        history.apply(result)
    with ExitStack() as stack:
        if folder is not None:
            with writing_to(folder):
                _make_folder(folder)
                stack.enter_context(_holding(folder))
                _refuse_taken(folder)
                write_lines(folder.start_copy, [start.model_dump()])
                # In one step, so that no kill leaves a run with half of its warm start.
                write_lines(folder.journal, (fact.model_dump(exclude_none=True) for fact in [start, *imported]))
        notes = [f"Learning from {len(imported):,} row(s) of {study.warm_start}."] if imported else []
        return session.drive(history, [], [*written.warnings, *notes])


def resume_run(
    folder: RunFolder,
    options: Options,
    written: Study | None = None,
    *,
    retry_failed: bool = False,
    accept_changes: bool = False,
) -> History:
    """Go on with `written`, by default the run's study file as it is now."""
    folder.require_run()
    with ExitStack() as stack:
        with writing_to(folder):
            stack.enter_context(_holding(folder))
        history = folder.read()
        last, before = history.start, changes.journaled_study(history.start)
        notes = list(filter(None, [folder.damage_report(history)]))
        if before.simulator.callable and options.fun is None:
            raise InputError(f"{folder.name} was written by `minimize`: call it again with resume=True.")
        if written is None and before.source and Path(before.source).exists():
            written = load_study(before.source, local=options.address is None, resuming=True)
        if written is None:
            if not before.simulator.builtin:
                raise InputError(f"The study file of {folder.name}, {before.source}, is gone. Give its place: --study.")
            notes.append(f"{before.source} is gone; going on with the study in the journal.")
        study = changes.with_settings(changes.carried_over(written, last) if written else before, options.settings)
        changes.refuse_another_problem(before, study, folder.name)

        rules = Rules(study.rules, study.space())
        session = _Session(study, folder, options, [x for x in last.first if not rules.broken(x)])
        start = session.start_record(changes.settings_of(written) if written else last.as_written)
        if start.fingerprint != last.fingerprint and history.spent and not (accept_changes or options.fun):
            raise InputError(
                f"The simulator of {study.source} changed since {folder.name} last ran, so new results may not compare "
                "with the old ones. If they do, resume with --accept-changes; if not, start a new run."
            )

        facts: list[Fact] = [start]
        failed = [result for result in history.in_order() if not result.ok and result.source != IMPORTED]
        again = [result.id for result in failed if retry_failed and not rules.broken(result.x)]
        if again:
            facts.append(Retry(time=start.time, ids=again))
            notes.append(f"Running {len(again):,} failed design(s) again.")
        if broken := [point.id for point in history.pending.values() if rules.broken(point.x)]:
            facts.append(Drop(time=start.time, ids=broken))
        return session.drive(history, facts, [*notes, *changes.describe_changes(before, study)])


class _Session:
    def __init__(self, study: Study, folder: RunFolder | None, options: Options, x0: Any) -> None:
        self._study, self._folder, self._options = study, folder, options
        self._optimizer = Optimizer(study.space(), study.max_evals, study.seed, study.method, x0=x0, rules=study.rules)
        in_process = options.fun is not None and study.workers == 1 and study.simulator.timeout is None
        self._bundle = None if in_process else Bundle.of(study, options.fun)
        self._switch = StopSwitch(folder)

    def start_record(self, as_written: changes.Settings) -> Start:
        return Start(
            version=__version__,
            time=time.time(),
            study=self._study.model_dump(mode="json"),
            as_written=dict(as_written),
            budget=self._study.max_evals,
            fingerprint=self._bundle.fingerprint if self._bundle else "",
            first=self._optimizer._starts,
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
        if ending := goal_reached(study, history, history.seconds):
            return ending
        if folder is not None:
            _forget_files_of_pending(folder, history)
        where = f"; results go to {folder.name}" if folder else ""
        view.notify(f"{'Resuming' if history.spent else 'Starting'} {study.name} with seed {study.seed}{where}")
        searcher = Searcher(self._optimizer, study, history, folder, threaded=self._bundle is not None)
        stack.callback(searcher.close)

        most_workers = history.start.budget - history.spent
        if study.schedule == "sync":
            most_workers = min(most_workers, max(searcher.batch_size, len(history.pending)))
            if study.workers and study.workers > searcher.batch_size:
                view.notify(
                    f"A batch of {searcher.batch_size} cannot keep {study.workers} workers busy: raise `batch`."
                )
        pool = self._open_pool(stack, most_workers)
        return Driver(study, recorder, searcher, pool, self._switch, view, self._options.callback).run()

    def _open_pool(self, stack: ExitStack, most_workers: int) -> Pool:
        if self._bundle is not None:
            from msamt_dist.execution.ray_pool import open_ray_pool  # a run in this process never loads Ray

            return stack.enter_context(open_ray_pool(self._study, self._bundle, self._options.address, most_workers))
        assert self._options.fun is not None
        return InProcessPool(partial(call_in_process, self._options.fun, as_array=self._study.space().is_array))


def _record_end(recorder: Recorder, ending: Ending) -> None:
    history = recorder.history
    if ending.state == "finished" and history.last_failure and not history.ok:
        ending = Ending("failed", f"Every evaluation failed. The last cause: {history.last_failure.error}")
    recorder.write([End(time=time.time(), state=ending.state, message=ending.message)])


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


def _make_folder(folder: RunFolder) -> None:
    try:
        folder.path.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot make the run folder {folder.name}: {error.strerror}. Choose another.") from None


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
        shutil.rmtree(folder.kept_folder(number), ignore_errors=True)
        with suppress(OSError):
            folder.log(number).unlink()
