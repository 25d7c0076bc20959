"""One driver's time with a run: open the search and the workers, drive, and record the end."""

import itertools
import shutil
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, nullcontext, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from msamt_dist import __version__
from msamt_dist.errors import RunError
from msamt_dist.execution import changes
from msamt_dist.execution.coarse_watch import CoarseWatch
from msamt_dist.execution.driver import Callback, Driver
from msamt_dist.execution.endings import Ending, goal_reached, out_of_patience
from msamt_dist.execution.first_in_line import FirstInLine
from msamt_dist.execution.packing import fingerprints, pack_simulator
from msamt_dist.execution.pool import InProcessPool, Pool
from msamt_dist.execution.recorder import Recorder, writing_to
from msamt_dist.execution.searcher import NoSearch, PointSource, Searcher
from msamt_dist.execution.stopping import StopSwitch
from msamt_dist.execution.study_optimizer import StudyOptimizer
from msamt_dist.execution.views import View, open_view
from msamt_dist.execution.workers import open_workers, require_workers
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.history import History
from msamt_dist.runs.records import End, Fact, Start, format_for
from msamt_dist.runs.spool import stages
from msamt_dist.runs.summary import RESULTS_GO_TO, one_line
from msamt_dist.simulators.function import call_in_process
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
    coarse_fun: Callable[..., Any] | None = None


class Interrupted(KeyboardInterrupt):
    """The Ctrl-C that ended a run in the caller's own process."""

    def __init__(self, history: History) -> None:
        self.history = history


class Session:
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
        self._bundle = None if in_process else pack_simulator(study, options.fun, options.coarse_fun)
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
            **fingerprints(self._study, self._bundle),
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
        coarse_watch = CoarseWatch(recorder, view.notify)
        coarse_watch.look(time.time())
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

        most_designs, cases = history.left, len(study.sampling)
        if study.schedule == "sync":
            most_designs = min(most_designs, max(searcher.batch_size, len(history.pending)))
            if study.workers and study.workers > searcher.batch_size * cases:
                view.notify(
                    f"A batch of {searcher.batch_size} cannot keep {study.workers} workers busy: raise `batch`."
                )
        pool = self._open_pool(stack, history, most_designs * cases)
        options = self._options
        return Driver(
            study,
            recorder,
            searcher,
            pool,
            self._switch,
            view,
            options.callback,
            options.until,
            first_in_line,
            coarse_watch,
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
        real, coarse = (
            partial(call_in_process, fun, as_array=self._study.space().is_array)
            for fun in (self._options.fun, self._options.coarse_fun or self._options.fun)
        )
        return InProcessPool(real, history.start.study["seed"], coarse)


def _first_only(view: View) -> Callable[[str], None]:
    """A model that fails once may fail in every iteration."""
    count = itertools.count()
    return lambda text: None if next(count) else view.notify(one_line(text, most=300))


def _record_end(recorder: Recorder, ending: Ending) -> None:
    history = recorder.history
    if ending.state == "finished" and history.real.last_failure and not history.real.ok:
        ending = Ending("failed", f"Every evaluation failed. The last cause: {history.real.last_failure.error}")
    recorder.write([End(time=time.time(), state=ending.state, message=ending.message, out_of_time=ending.out_of_time)])


def _forget_files_of_pending(folder: RunFolder, history: History) -> None:
    """A design that is tried again must not keep the log of its earlier failure."""
    for number in history.pending:
        ended = history.case_results.of_design.get(number)
        for case in [case for case in history.start.study.get("cases", {}) if case not in ended] if ended else [""]:
            shutil.rmtree(folder.kept_folder(number, case), ignore_errors=True)
        with suppress(OSError):
            folder.log(number).unlink()
