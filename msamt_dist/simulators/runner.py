"""Runs evaluations one after another, whatever the simulator does. A Ray actor holds one for each simulator."""

import os
import time
from pathlib import Path
from typing import Any, Self

from msamt_dist.simulators import folders, scratch
from msamt_dist.simulators.bundle import Bundle
from msamt_dist.simulators.child import Request
from msamt_dist.simulators.function import LOG_TAIL
from msamt_dist.simulators.guarded_child import GuardedChild, Log
from msamt_dist.simulators.memory import MemoryWatch
from msamt_dist.simulators.mpi import UNBOUND, NodeShare
from msamt_dist.simulators.outcome import Failure, Outcome
from msamt_dist.simulators.processes import WORKER_VARIABLE

# Starting Python and importing the simulator do not count against the timeout, but may not hang for ever either.
_LEAST_START_SECONDS = 600.0
_EXIT_SECONDS = 3.0
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


class Runner:
    def __init__(
        self,
        bundle: Bundle,
        *,
        shares_job: bool = False,
        own_job: tuple[Path, Path] | None = None,
        beside: "Runner | None" = None,
    ) -> None:
        """`shares_job`: this is one of the workers inside a Slurm job.

        `own_job`: it has a job to itself, with the simulator's files in the first folder and its work in the second.

        `beside`: the worker's other runner, with which it takes turns on the same cores.
        """
        self._recipe, self._has_neighbours = bundle.recipe, own_job is None
        self._study_folder, self._worker_folder = own_job or scratch.join(bundle.token, bundle.unpack)
        share = NodeShare(self._recipe.cpus, self._worker_folder) if shares_job else None
        self._share: NodeShare | None = beside._share if beside else share
        self._watch = MemoryWatch(str(self._worker_folder), self._recipe.memory_limit, minds_node=self._has_neighbours)
        # A child exists from now on, so that there is always a guard to remove the folder if we are killed.
        self._child: GuardedChild | None = GuardedChild(self._worker_folder, self._environment())
        self._loaded = False
        self._failed_start: Outcome | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def start(self) -> None:
        """Load the simulator ahead of the first evaluation, which reports any failure to do so."""
        log = Log()
        if failure := self._load(log):
            failure.log = self._tail(log.content())
            self._failed_start = failure

    def evaluate(self, eval_id: int, variables: Any, explain: bool = False) -> Outcome:
        """Never raises for what a simulator does. `explain` adds notes, and the folder whatever `keep` says."""
        recipe = self._recipe
        folder = self._worker_folder / f"eval-{eval_id}"
        request = Request(eval_id, variables, str(folder), explain)
        start, began = time.time(), time.perf_counter()
        attempts = 0
        try:
            while True:
                attempts += 1
                log = Log()
                outcome = self._attempt(request, log)
                if outcome.status == "ok" or outcome.kind in ("template", "lost") or attempts > recipe.retries:
                    break
                scratch.remove(folder)
                time.sleep(recipe.retry_delay)
            outcome.start, outcome.seconds, outcome.attempts = start, time.perf_counter() - began, attempts
            printed = log.content()
            outcome.log = outcome.log or self._tail(printed)
            worth_keeping = outcome.status != "ok" or printed or (folder.is_dir() and os.listdir(folder))
            if worth_keeping and (explain or recipe.keep != "none"):
                outcome.folder = folders.pack(folder, variables, printed, recipe.keep_size)
            return outcome
        except BaseException:
            self._replace_child(Log())
            raise
        finally:
            scratch.remove(folder)

    def close(self) -> None:
        if self._child is not None:
            self._child.close(Log(), _EXIT_SECONDS if self._loaded else 0)
            self._child = None
            scratch.leave(self._worker_folder)
            if self._share is not None:
                self._share.close()

    def _attempt(self, request: Request, log: Log) -> Outcome:
        failure, self._failed_start = self._failed_start, None
        if failure := failure or self._load(log):
            return failure
        try:
            Path(request.folder).mkdir()
        except OSError as error:
            return Outcome.from_failure(Failure("setup", f"could not make the evaluation's folder: {error}"))
        self._watch.begin()
        return self._ask(request, self._recipe.timeout, log, self._watch)

    def _load(self, log: Log) -> Outcome | None:
        """Have a child ready, or say why there is none."""
        if self._child is not None and self._child.ended():
            self._replace_child(Log())  # It died while idle, which is no fault of the next design.
        if self._loaded:
            return None
        timeout = self._recipe.timeout and max(self._recipe.timeout, _LEAST_START_SECONDS)
        outcome = self._ask((self._recipe, self._study_folder), timeout, log)
        self._loaded = outcome.status == "ok"
        if self._loaded:
            return None
        if outcome.kind != "setup":
            return Outcome.from_failure(Failure("setup", f"while loading the simulator: {outcome.error}"))
        return outcome

    def _ask(self, message: object, timeout: float | None, log: Log, watch: MemoryWatch | None = None) -> Outcome:
        if self._child is None:
            raise RuntimeError("this Runner is closed")
        try:
            outcome, spent = self._child.ask(message, timeout, log, watch)
        except Failure as failure:
            outcome, spent = Outcome.from_failure(failure), True
        if spent:
            self._replace_child(log)
        return outcome

    def _replace_child(self, log: Log) -> None:
        if self._child is not None:
            old, self._child = self._child, GuardedChild(self._worker_folder, self._environment())
            self._loaded = False
            old.close(log)

    def _environment(self) -> dict[str, str]:
        # Two `mpirun` that start together fail over their common folder, and one that is killed leaves it behind.
        for_mpi = {**UNBOUND, "OMPI_MCA_orte_tmpdir_base": str(self._worker_folder)} if self._has_neighbours else {}
        environment = {**for_mpi, **os.environ, WORKER_VARIABLE: str(self._worker_folder)}
        if self._share is not None:
            environment = self._share.enter(environment)
        environment.pop("RAY_AUTH_TOKEN", None)  # A simulator that prints its environment would put it in a log.
        environment.update(dict.fromkeys(THREAD_VARIABLES, str(self._recipe.threads)))
        if not self._recipe.steps:  # A command's are templates, set for each evaluation.
            environment.update(self._recipe.env)
        return environment

    def _tail(self, printed: bytes) -> str:
        """The end of the log, in which tracebacks name the user's files as the study does."""
        return printed[-LOG_TAIL:].decode(errors="replace").replace(f"{self._study_folder}{os.sep}", "").rstrip()
