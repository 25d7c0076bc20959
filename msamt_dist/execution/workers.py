"""Where a study's evaluations run when that is not the caller's process. Only what is used is imported."""

import os
import signal
import sys
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import Any

from msamt_dist.errors import InputError, RunError
from msamt_dist.execution.packing import pack_simulator
from msamt_dist.execution.pool import Finished, Lost, Notice, Pool
from msamt_dist.simulators.bundle import Bundle
from msamt_dist.simulators.outcome import Outcome
from msamt_dist.study.schema import Study


def require_workers(study: Study) -> None:
    """Refuse, before anything is written, a study whose workers could never start here."""
    if not (hasattr(os, "fork") and hasattr(signal, "SIGHUP")):
        way_on = "use workers=1 without a timeout" if study.simulator.callable else "use `msamt submit --address`"
        raise InputError(f"Workers need a POSIX system such as Linux. On Windows, {way_on}, or run under WSL.")


@contextmanager
def open_workers(
    study: Study, bundle: Bundle, address: str | None, most_workers: int, *, explain: bool = False
) -> Iterator[Pool]:
    from msamt_dist.execution.ray.actors import open_ray_pool

    with open_ray_pool(study, bundle, address, most_workers, explain=explain) as pool:
        yield pool


def try_design(study: Study, variables: Any, count: int, address: str | None = None) -> Generator[Outcome, None, None]:
    """`count` evaluations of one design, with the notes that `msamt check` shows. The first runs alone."""
    require_workers(study)
    with open_workers(study, pack_simulator(study), address, most_workers=count, explain=True) as pool:
        yield from _evaluate(pool, variables, [0])
        yield from _evaluate(pool, variables, list(range(1, count)))


def _evaluate(pool: Pool, variables: Any, waiting: list[int]) -> Iterator[Outcome]:
    left = len(waiting)
    while left:
        while pool.idle and waiting:
            pool.submit(waiting.pop(0), variables)
        for event in pool.wait(timeout=1.0):
            match event:
                case Finished():
                    left -= 1
                    yield event.outcome
                case Lost(with_node=True):
                    waiting.append(event.id)
                case Lost():
                    raise RunError(f"The worker was lost during the evaluation: {event.reason}")
                case Notice():
                    print(event.text, file=sys.stderr)
