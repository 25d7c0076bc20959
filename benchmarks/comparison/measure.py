"""Perform one job, and return its row of figures."""

import resource
import time
import warnings
from contextlib import AbstractContextManager, nullcontext, suppress
from importlib import import_module
from importlib.metadata import packages_distributions, version
from typing import Any
from unittest.mock import patch

import moocore
import numpy as np

from benchmarks.applied.catalogue import APPLIED
from benchmarks.comparison.jobs import OURS, PLAIN, WITHOUT, Job
from benchmarks.comparison.peers import PEERS
from benchmarks.comparison.problems import build
from benchmarks.problem import Finished, Meter
from benchmarks.versions import our_version
from msamt_dist import Optimizer
from msamt_dist.search.allocation import multitask

Figures = dict[str, str]
CHECKPOINTS = 11
_WITHOUT_MATING = WITHOUT + "mating"
TRUSS_GOALS = {"to_1_percent": 0.01, "to_0.1_percent": 0.001}
_LAST_TRUSS_GOAL = {"truss72": 0.001, "truss200": 0.01}
_TIMED_ASKS = {"ask": 60, "memory": 10}
_MODEL_FREE = ("initial design", "exploration")


def measure(job: Job) -> Figures:
    made_by = our_version()
    if not job.is_ours:
        package = import_module(PEERS[job.solver].module).__name__.split(".")[0]  # loaded before the clock starts
        made_by = f"{package} {version(packages_distributions()[package][0])}"
    return (_grow(job) if job.case.suite == "growth" else _solve(job)) | {"version": made_by}


def checkpoints(budget: int) -> list[int]:
    return [round(budget * step / CHECKPOINTS) for step in range(1, CHECKPOINTS + 1)]


def _solve(job: Job) -> Figures:
    case = job.case
    if case.suite == "trusses":  # a race to a goal: the budget only paces our search
        meter = Meter(build(case), case.budget * (3 if job.is_ours else 12), _LAST_TRUSS_GOAL[case.problem])
    else:
        noise = np.random.default_rng([job.seed, job.batch, *f"{case.problem} {job.solver}".encode()])
        meter = Meter(build(case).with_noise(noise), case.budget)
    started, best, chosen = time.process_time(), None, None
    with suppress(Finished):
        if job.is_ours:
            with _mating(job):
                best = _ask_and_tell(job, meter).best
        else:
            with warnings.catch_warnings(action="ignore"):
                chosen = PEERS[job.solver].run(meter, case.instance + job.seed)
    violation, regret = meter.best[-1]
    figures = {"regret": f"{regret:.6g}", "cpu_seconds": f"{time.process_time() - started:.2f}"}
    if meter.problem.constrained:
        figures["violation"] = f"{violation:.3g}"
    if case.suite == "trusses":
        figures |= {name: str(meter.needed_for(goal) or "") for name, goal in TRUSS_GOALS.items()}
        figures["evaluations"] = str(len(meter.best))
    if case.suite == "fronts":
        front = moocore.filter_dominated(np.array(meter.feasible)) if meter.feasible else []
        figures["front"] = ";".join(" ".join(f"{value:.5g}" for value in design) for design in front)
    if case.suite == "noise":
        figures["regret"] = f"{meter.problem.mean(best.x if job.is_ours else chosen):.6g}"
        figures |= {"stated": f"{best.value:.6g}", "error": f"{best.error:.3g}"} if job.is_ours else {}
    if case.suite in ("basins", "fits"):
        figures["first"] = f"{meter.best[0][1]:.6g}"
    if case.suite == "bbob":
        plotted = [] if job.solver.startswith(WITHOUT) else checkpoints(case.budget)
        figures["curve"] = " ".join(f"{meter.best[:count][-1][1]:.3g}" for count in plotted)
    return figures


def _optimizer(job: Job, bounds: Any, x0: Any = None) -> Optimizer:
    case, is_by_setting = job.case, job.solver.startswith(WITHOUT) and job.solver != _WITHOUT_MATING
    without = [job.solver.removeprefix(WITHOUT)] if is_by_setting else []
    method = "paper" if job.solver == "paper" else {"name": OURS, "without": without}
    goal = {} if job.solver == PLAIN else {"residuals": case.suite == "fits", "noisy": case.suite == "noise"}
    objectives = APPLIED["fronts"][case.group][case.problem].objectives if case.suite == "fronts" else 1
    return Optimizer(bounds, case.budget, job.seed + case.instance, method, x0=x0, objectives=objectives, **goal)


def _mating(job: Job) -> AbstractContextManager:
    """No study can switch off G-MFEA's mating across tasks, so it is done from outside."""
    apart = multitask._EVOLUTION.model_copy(update={"rmp": 0})
    return patch.object(multitask, "_EVOLUTION", apart) if job.solver == _WITHOUT_MATING else nullcontext()


def _ask_and_tell(job: Job, meter: Meter) -> Optimizer:
    optimizer = _optimizer(job, meter.problem.bounds, meter.problem.start)
    while meter.left:
        for trial in optimizer.ask(min(job.batch, meter.left)):
            value, g = meter(trial.x)
            optimizer.tell(trial, meter.problem.regret(value) if job.solver == PLAIN else value, g)
    return optimizer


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
