"""Which runs each suite is made of."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import product
from typing import NamedTuple

from benchmarks.applied.catalogue import APPLIED, Entry, budget
from benchmarks.constrained_problems import CLASSICAL
from msamt_dist.search.settings import ADAPTIVE_PARTS

OURS = "adaptive"
WITHOUT = f"{OURS}-without-"
PLAIN = f"{OURS}-plain"  # told only the sum of squares, or that nothing is noisy
BATCHES = (1, 8)
PEER_SEEDS = 3
# The group, budget and batch size of each setting in which parts are removed, on BBOB at D = 10.
ABLATIONS = (("D10", 110, 1), ("D10", 110, 8), ("D10-long", 550, 8))


class Case(NamedTuple):
    """One problem with its budget."""

    suite: str
    group: str
    problem: str
    instance: int
    dim: int
    budget: int


class Job(NamedTuple):
    case: Case
    solver: str
    batch: int = 1
    seed: int = 0

    @property
    def is_ours(self) -> bool:
        return self.solver.startswith((OURS, "paper"))


class BbobGroup(NamedTuple):
    dim: int
    budget: int
    instances: tuple[int, ...]
    peers: tuple[str, ...]


BBOB_GROUPS = {
    "D10": BbobGroup(10, 110, (1, 2), ("cobyqa", "dycors", "lq-cma", "optuna-tpe", "optuna-gp")),
    "D20": BbobGroup(20, 1000, (1,), ("cobyqa", "dycors", "lq-cma")),
    "D30": BbobGroup(30, 330, (1, 2), ("cobyqa", "dycors", "lq-cma", "optuna-tpe")),
    "D100": BbobGroup(100, 400, (1,), ("cobyqa", "dycors", "lq-cma", "optuna-tpe")),
}
PAPERS_PARTS = ("regions", "multitask", "mating")
MIXED_FUNCTIONS = (1, 2, 3, 6, 8, 13, 17, 21)


def _contest(case: Case, peers: Iterable[str], seeds: int, batches: Iterable[int] = (1,)) -> Iterator[Job]:
    """DIRECT draws no random numbers. The local solvers do when they start again, which they never do on a truss."""
    for peer in peers:
        runs_once = peer == "direct" or case.suite in ("trusses", "cpu")
        yield from (Job(case, peer, 1, seed) for seed in range(1 if runs_once else PEER_SEEDS))
    yield from (Job(case, OURS, batch, seed) for seed, batch in product(range(seeds), batches))


def bbob(seeds: int = 3) -> Iterator[Job]:
    for name, group in BBOB_GROUPS.items():
        for instance, function in product(group.instances, range(1, 25)):
            case = Case("bbob", name, f"f{function}", instance, group.dim, group.budget)
            yield from _contest(case, group.peers, seeds, BATCHES)


def trusses(seeds: int | None = None) -> Iterator[Job]:
    for name, dim, usual_seeds, batches in (("truss72", 16, 10, BATCHES), ("truss200", 29, 3, (1,))):
        case = Case("trusses", name, name, 0, dim, 11 * dim)
        yield from _contest(case, ("cobyqa", "slsqp"), seeds or usual_seeds, batches)


def constrained(seeds: int = 3) -> Iterator[Job]:
    for instance, (name, problem) in product(range(3), CLASSICAL.items()):
        dim = len(problem.bounds)
        case = Case("constrained", "random-start" if instance else "centre", name, instance, dim, 20 * dim)
        yield from _contest(case, ("cobyqa",), seeds)


def mixed(seeds: int = 3) -> Iterator[Job]:
    groups = [(kind, 10, instance) for kind in ("integer", "catalogue", "categorical") for instance in (1, 2)]
    for (group, dim, instance), function in product([*groups, ("all-kinds", 20, 1)], MIXED_FUNCTIONS):
        yield from _contest(Case("mixed", group, f"f{function}", instance, dim, 11 * dim), ("optuna-tpe",), seeds)


def cpu(seeds: int = 1) -> Iterator[Job]:
    for name, function in product(("D30", "D100"), (8, 15)):
        group = BBOB_GROUPS[name]
        yield from _contest(Case("cpu", name, f"f{function}", 1, group.dim, group.budget), ("dycors",), seeds)


def growth(seeds: int = 1) -> Iterator[Job]:
    """Here the budget is the number of samples that the optimiser holds before it is timed."""
    for dim, samples in product((10, 30), (500, 5000)):
        yield from _contest(Case("growth", "ask", "unconstrained", 0, dim, samples), (), seeds)
    yield from _contest(Case("growth", "memory", "constrained", 0, 200, 5000), (), seeds)


def _applied_peers(suite: str, entry: Entry) -> tuple[str, ...]:
    if suite == "designs":
        return ("cobyqa", "nomad") if entry.constrained else ("cobyqa", "nomad", "dycors", "direct")
    if suite == "fronts":
        is_small = entry.dim <= 10 and entry.objectives == 2  # or a run of Optuna GP takes many minutes
        return ("nsga2", "optuna-tpe", *["optuna-gp"] * is_small)
    return {"basins": ("cobyqa", "dycors", "direct"), "fits": ("dfo-ls",), "noise": ("bads",)}[suite]


def applied(suite: str, seeds: int = 3) -> Iterator[Job]:
    variants = {
        "basins": [(WITHOUT + part, batch) for part, batch in (("regions", 1), *product(PAPERS_PARTS, [8]))],
        "fits": [(PLAIN, 1)],
        "fronts": [(WITHOUT + "mating", 8)],
        "noise": [(PLAIN, 1)],
    }.get(suite, [])
    for group, problems in APPLIED[suite].items():
        for name, entry in problems.items():
            case = Case(suite, group, name, 0, entry.dim, budget(suite, entry.dim))
            yield from _contest(case, _applied_peers(suite, entry), seeds, BATCHES)
            yield from (Job(case, solver, batch, seed) for solver, batch in variants for seed in range(seeds))


def ablation(seeds: int = 1) -> Iterator[Job]:
    """Each run with all parts, and with one removed."""
    plain = [
        Job(Case("bbob", group, f"f{function}", instance, 10, budget), OURS, batch, seed)
        for (group, budget, batch), instance, function, seed in product(ABLATIONS, (1, 2), range(1, 25), range(seeds))
    ]
    limited = [job for job in constrained(seeds) if job.case.group == "centre"]
    limited += [job for job in trusses(10 * seeds) if job.case.group == "truss72" and job.batch == 1]
    others = [part for part in ADAPTIVE_PARTS if part != "log_axes"]  # which needs positive bounds
    for jobs, parts in ((plain, others), (limited, ["log_axes"]), (list(mixed(seeds)), ["coordinate"])):
        solvers = [OURS, *(WITHOUT + part for part in parts)]
        yield from (job._replace(solver=solver) for solver in solvers for job in jobs if job.is_ours)


SUITES: dict[str, Callable[..., Iterator[Job]]] = {
    suite.__name__: suite for suite in (bbob, trusses, constrained, mixed, cpu, growth, ablation)
} | {suite: partial(applied, suite) for suite in APPLIED}
