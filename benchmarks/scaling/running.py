"""One measured run, on real Ray workers that sleep or on the simulated clock."""

import shutil
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

import yaml

from benchmarks.overhead import empty_history
from benchmarks.scaling import sleepers
from benchmarks.scaling.clock import SimulatedPool, SimulatedSearcher
from msamt_dist.execution.driver import Driver
from msamt_dist.execution.packing import pack_simulator
from msamt_dist.execution.recorder import Recorder
from msamt_dist.execution.searcher import Searcher
from msamt_dist.execution.stopping import StopSwitch
from msamt_dist.execution.study_optimizer import StudyOptimizer
from msamt_dist.execution.views import View
from msamt_dist.runs.folder import RunFolder, Stop
from msamt_dist.study.load import load_study

REAL, SECONDS, MINUTES = "real", "simulated", "simulated minutes"
"""The clocks. On the last, a simulation takes 2 to 20 minutes in place of seconds."""


class Job(NamedTuple):
    problem: str
    clock: str
    schedule: str
    workers: int
    seed: int


def measure(job):
    """`truss72` runs until it is within 1% of the best known weight; the other problem uses up its budget."""
    best_known = sleepers.PROBLEMS[job.problem].best_known if job.problem == "truss72" else None
    switch, reached = StopSwitch(None), []

    def stop_at_target(history, result):
        if best_known and not reached and result.feasible and result.value <= 1.01 * best_known:
            reached.extend([result.time, history.spent])
            switch.press(Stop.NOW, "the target")
        return False

    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        study = _study(job, scratch)
        history = empty_history(study)
        optimizer = StudyOptimizer(study)
        if job.clock == REAL:
            folder, pool = RunFolder(scratch), _ready_pool(stack, study)
            searcher = stack.enter_context(closing(Searcher(optimizer, study, history, folder, threaded=True)))
        else:
            folder, pool = None, _simulated_pool(job)
            searcher = SimulatedSearcher(optimizer, study, history, pool)
        recorder, began = stack.enter_context(closing(Recorder(study, history, folder, print))), pool.now()
        Driver(study, recorder, searcher, pool, switch, View(), stop_at_target).run()
        ended, evaluations = reached or (pool.now(), history.spent)
    if history.real.failed:
        raise RuntimeError(f"{job}: {history.real.last_failure.error}")
    return {
        "reached": int(bool(reached)) if best_known else "",
        "seconds": f"{ended - began:.1f}",
        "evaluations": evaluations,
        "busy": "" if best_known else f"{busy_share(history.in_order(), job.workers):.4f}",
        "search_ms": "" if job.clock == REAL else f"{1000 * searcher.cpu_seconds / searcher.asked:.1f}",
    }


def busy_share(results, workers):
    """From the moment when as many evaluations have begun as there are workers, until the last one begins."""
    starts = sorted(result.start for result in results)
    first, last = starts[workers - 1], starts[-1]
    spans = (min(result.start + result.seconds, last) - max(result.start, first) for result in results)
    return sum(max(0.0, span) for span in spans) / (workers * (last - first))


def _study(job, folder):
    problem = sleepers.PROBLEMS[job.problem]
    budget = max(528, 40 * job.workers) if job.problem == "truss72" else max(640, 5 * job.workers)
    study = {
        "variables": problem.variables,
        "objective": problem.objective,
        "constraints": problem.constraints,
        "simulator": {"function": f"sleepers.py:{job.problem}"},
        "budget": budget,
        "workers": job.workers,
        "schedule": job.schedule,
        "seed": job.seed,
    } | ({"batch": job.workers} if job.schedule == "sync" else {})
    shutil.copy(sleepers.__file__, folder)
    (folder / "study.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
    return load_study(folder / "study.yaml")


def _ready_pool(stack, study):
    """Starting 32 Pythons on a small machine takes a minute, which says nothing about a cluster."""
    from msamt_dist.execution.ray.actors import open_ray_pool

    pool = stack.enter_context(open_ray_pool(study, pack_simulator(study), "local", study.workers))
    while pool.idle < study.workers:
        pool.wait(1.0)
    return pool


def _simulated_pool(job):
    scale = 60 if job.clock == MINUTES else 1
    return SimulatedPool(
        job.workers, sleepers.PROBLEMS[job.problem].evaluate, lambda x: scale * sleepers.seconds_for(x)
    )
