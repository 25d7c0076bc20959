"""Perform one job, and return its row of figures."""

import hashlib
import resource
import time
import warnings
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

import msamt_dist
from benchmarks.comparison.jobs import OURS, WITHOUT, Job
from benchmarks.comparison.peers import PEERS
from benchmarks.comparison.problems import Finished, Meter, build
from msamt_dist import Optimizer

Figures = dict[str, str]
CHECKPOINTS = 11
TRUSS_GOALS = {"to_1_percent": 0.01, "to_0.1_percent": 0.001}
_LAST_TRUSS_GOAL = {"truss72": 0.001, "truss200": 0.01}
_TIMED_ASKS = {"ask": 60, "memory": 10}
_MODEL_FREE = ("initial design", "opening")


def measure(job: Job) -> Figures:
    made_by = our_version()
    if not job.is_ours:
        package = import_module(PEERS[job.solver].module).__name__.split(".")[0]  # loaded before the clock starts
        made_by = f"{package} {version(package)}"
    return (_grow(job) if job.case.suite == "growth" else _solve(job)) | {"version": made_by}


@cache
def our_version() -> str:
    """A digest of the search's source, which tells rows of different code apart."""
    root = Path(msamt_dist.__file__).parent
    files = sorted(file for part in ("search", "space", "surrogates") for file in (root / part).rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:7]


def checkpoints(budget: int) -> list[int]:
    return [round(budget * step / CHECKPOINTS) for step in range(1, CHECKPOINTS + 1)]


def _solve(job: Job) -> Figures:
    case = job.case
    if case.suite == "trusses":  # a race to a goal: the budget only paces our search
        meter = Meter(build(case), case.budget * (3 if job.is_ours else 12), _LAST_TRUSS_GOAL[case.problem])
    else:
        meter = Meter(build(case), case.budget)
    started = time.process_time()
    with suppress(Finished):
        if job.is_ours:
            _ask_and_tell(job, meter)
        else:
            with warnings.catch_warnings(action="ignore"):
                PEERS[job.solver].run(meter, case.instance)
    violation, regret = meter.best[-1]
    figures = {"regret": f"{regret:.6g}", "cpu_seconds": f"{time.process_time() - started:.2f}"}
    if meter.problem.constrained:
        figures["violation"] = f"{violation:.3g}"
    if case.suite == "trusses":
        figures |= {name: str(meter.needed_for(goal) or "") for name, goal in TRUSS_GOALS.items()}
        figures["evaluations"] = str(len(meter.best))
    if case.suite == "bbob":
        plotted = [] if job.solver.startswith(WITHOUT) else checkpoints(case.budget)
        figures["curve"] = " ".join(f"{meter.best[:count][-1][1]:.3g}" for count in plotted)
    return figures


def _optimizer(job: Job, bounds: Any, x0: Any = None) -> Optimizer:
    removed = job.solver.removeprefix(WITHOUT)
    method = job.solver if removed == job.solver else {"name": OURS, "without": [removed]}
    return Optimizer(bounds, job.case.budget, job.seed + job.case.instance, method, x0=x0)


def _ask_and_tell(job: Job, meter: Meter) -> None:
    optimizer = _optimizer(job, meter.problem.bounds, meter.problem.start)
    while meter.left:
        for trial in optimizer.ask(min(job.batch, meter.left)):
            optimizer.tell(trial, *meter(trial.x))


def _grow(job: Job) -> Figures:
    """The cost of an ask when many samples are known. They close in on the optimum, as those of a search do."""
    dim, count = job.case.dim, job.case.budget
    rng = np.random.default_rng(job.seed)
    optimum = rng.uniform(-3, 3, dim)
    normals = rng.standard_normal((200 if job.case.problem == "constrained" else 0, dim)) / dim**0.5

    def simulate(x: np.ndarray) -> tuple[float, np.ndarray]:
        offset = x - optimum
        return float(np.sum(offset**2 - np.cos(3 * offset))), np.expm1(normals @ offset / 5) - 0.2

    optimizer = _optimizer(job, [(-5, 5)] * dim)
    for reach in np.geomspace(1, 0.1, count):
        x = optimum + reach * (rng.uniform(-5, 5, dim) - optimum)
        optimizer.add(x, *simulate(x))
    seconds: list[float] = []
    while len(seconds) < _TIMED_ASKS[job.case.group]:
        started = time.process_time()
        (trial,) = optimizer.ask()
        if trial.info["source"] not in _MODEL_FREE:
            seconds.append(time.process_time() - started)
        optimizer.tell(trial, *simulate(trial.x))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    return {"ask_seconds": f"{np.mean(seconds):.4g}", "peak_megabytes": f"{peak:.0f}"}
