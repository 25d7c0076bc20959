"""Where a study's evaluations run when that is not the caller's process. Only what is used is imported."""

import json
import os
import signal
import sys
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from msamt_dist.errors import InputError, RunError
from msamt_dist.execution.packing import pack_simulator
from msamt_dist.execution.pool import Finished, Lost, Notice, Pool
from msamt_dist.execution.queue.scheduler import Refused, Scheduler, Unavailable
from msamt_dist.execution.queue.slurm import Slurm
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.history import History
from msamt_dist.simulators.bundle import Bundle
from msamt_dist.simulators.outcome import Outcome
from msamt_dist.study.schema import Study

if TYPE_CHECKING:
    from msamt_dist.execution.queue.job_pool import JobPool
    from msamt_dist.execution.queue.ticket import Assignment

DEFAULT_JOBS = 8


def require_workers(study: Study) -> None:
    """Refuse, before anything is written, a study whose workers could never start here."""
    if not (hasattr(os, "fork") and hasattr(signal, "SIGHUP")):
        way_on = "use workers=1 without a timeout" if study.simulator.callable else "use `msamt submit --address`"
        raise InputError(f"Workers need a POSIX system such as Linux. On Windows, {way_on}, or run under WSL.")
    for model in study.models if study.simulator.queue else ():
        _scheduler(model).require_programs()


def try_queue_options(study: Study) -> None:
    """A scheduler that is only busy is no reason to refuse a run, which waits for it."""
    for model, key in zip(
        study.models if study.simulator.queue else (), ("simulator", "coarse.simulator"), strict=False
    ):
        scheduler = _scheduler(model)
        try:
            with suppress(Unavailable):
                scheduler.try_options()
        except Refused as refusal:
            raise InputError(f"{key}.queue: {scheduler.name} refuses these options: {refusal}") from None


def open_workers(
    study: Study, bundle: Bundle, address: str | None, most_workers: int, folder: RunFolder | None, history: History
) -> AbstractContextManager[Pool]:
    if study.simulator.queue is None:
        return _open_ray(study, bundle, address, most_workers)

    def is_wanted(assignment: "Assignment") -> bool:
        number, numbering = assignment.number, study.sampling.numbering
        point = history.pending.get(numbering.design(number))
        if point is None or numbering.case(number) in history.case_results.of_design.get(point.id, {}):
            return False
        inputs = study.inputs(number, point.x, point.is_coarse)
        if isinstance(inputs, dict):  # a job that is older than a variable has the value that it `was`
            inputs = {name: inputs.get(name) for name in assignment.x}
        compares = assignment.fingerprint in (bundle.of(point.is_coarse).fingerprint, *history.start.same_as)
        return json.dumps(inputs) == json.dumps(assignment.x) and compares

    assert folder is not None
    return closing(_open_queue(study, bundle, folder.spool, most_workers, is_wanted))


def cancel_jobs(folder: RunFolder) -> int:
    """Those of a run that has no driver. Returns how many there were."""
    from msamt_dist.execution.queue.clerk import Clerk

    return Clerk(Slurm(), folder.spool.resolve()).cancel_all()


def try_design(
    study: Study, x: Any, repeats: int, address: str | None = None
) -> Generator[dict[str, Outcome], None, None]:
    """Evaluations of one design, each by case, with the notes that `msamt check` shows.

    The first runs alone, and so does the coarse model's, which comes second if there is one.
    """
    require_workers(study)
    try_queue_options(study)
    bundle, count = pack_simulator(study), repeats * len(study.sampling)
    with ExitStack() as stack:
        if study.simulator.queue is None:
            pool = stack.enter_context(_open_ray(study, bundle, address, count, explain=True))
        else:  # where a run's folder would be, since the nodes must see it
            spool = Path(stack.enter_context(TemporaryDirectory(None, "msamt-check-", ".", ignore_cleanup_errors=True)))
            pool = jobs = _open_queue(study, bundle, spool, count, lambda _: True, explain=True)
            stack.callback(lambda: jobs.cancel_all() if jobs.held else None)
            print("Waiting for the evaluation's job. Ctrl-C cancels it.", file=sys.stderr)
        yield from _evaluate(pool, study, x, range(1))
        if study.coarse:
            yield from _evaluate(pool, study, x, range(repeats, repeats + 1), coarse=True)
        yield from _evaluate(pool, study, x, range(1, repeats))


def _scheduler(study: Study) -> Scheduler:
    assert study.simulator.queue is not None
    return Slurm(study.simulator.queue.slurm, study.simulator.resources)


def _open_queue(
    study: Study,
    bundle: Bundle,
    spool: Path,
    most: int,
    is_wanted: Callable[["Assignment"], bool],
    explain: bool = False,
) -> "JobPool":
    from msamt_dist.execution.queue.job_pool import JobPool

    size = max(1, min(most, study.workers or DEFAULT_JOBS))
    real, coarse = _scheduler(study), _scheduler(study.models[-1])
    return JobPool(real, spool, bundle, study.name, size, is_wanted=is_wanted, explain=explain, coarse_scheduler=coarse)


def _open_ray(
    study: Study, bundle: Bundle, address: str | None, most: int, explain: bool = False
) -> AbstractContextManager[Pool]:
    from msamt_dist.execution.ray.actors import open_ray_pool

    return open_ray_pool(study, bundle, address, most, explain=explain)


def _evaluate(pool: Pool, study: Study, x: Any, repeats: range, coarse: bool = False) -> Iterator[dict[str, Outcome]]:
    numbering = study.sampling.numbering
    waiting = [number for repeat in repeats for number in numbering.numbers(repeat)]
    unfinished: dict[int, dict[str, Outcome]] = {repeat: {} for repeat in repeats}
    while unfinished:
        while pool.idle and waiting:
            pool.submit(number := waiting.pop(0), study.inputs(number, x, coarse), coarse)
        for event in pool.wait(timeout=1.0):
            match event:
                case Finished():
                    outcomes = unfinished[repeat := numbering.design(event.id)]
                    outcomes[numbering.case(event.id)] = event.outcome
                    if len(outcomes) == len(study.sampling):
                        del unfinished[repeat]
                        yield {case: outcomes[case] for case in numbering.cases}
                case Lost(with_node=True):
                    print(f"The evaluation was lost; it will run again. {event.reason}", file=sys.stderr)
                    waiting.append(event.id)
                case Lost():
                    raise RunError(f"The worker was lost during the evaluation: {event.reason}")
                case Notice():
                    print(event.text, file=sys.stderr)
