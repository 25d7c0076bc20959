"""Where a study's evaluations run when that is not the caller's process. Only what is used is imported."""

import os
import signal
import sys
from collections.abc import Iterator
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


def evaluate_once(study: Study, variables: Any, address: str | None = None) -> Outcome:
    """One evaluation on a worker, with the notes that `msamt check` shows."""
    require_workers(study)
    with open_workers(study, pack_simulator(study), address, most_workers=1, explain=True) as pool:
        submitted = False
        while True:
            if pool.idle and not submitted:
                pool.submit(0, variables)
                submitted = True
            for event in pool.wait(timeout=1.0):
                match event:
                    case Finished():
                        return event.outcome
                    case Lost(with_node=True):
                        submitted = False
                    case Lost():
                        raise RunError(f"The worker was lost during the evaluation: {event.reason}")
                    case Notice():
                        print(event.text, file=sys.stderr)
