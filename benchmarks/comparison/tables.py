"""The tables of docs/benchmarks.md, as Markdown."""

import math
from collections.abc import Callable
from itertools import product
from statistics import median, median_high

from benchmarks.comparison import applied_tables
from benchmarks.comparison.jobs import ABLATIONS, BATCHES, BBOB_GROUPS, OURS, WITHOUT, Job
from benchmarks.comparison.measure import TRUSS_GOALS
from benchmarks.comparison.peers import PEERS, label
from benchmarks.comparison.scoring import BEST_PEER, Referee, Score, outcome, runs
from benchmarks.comparison.store import Results
from benchmarks.markdown import markdown

FUNCTION_NAMES = (
    *("sphere", "separable ellipsoid", "separable Rastrigin", "Büche-Rastrigin", "linear slope", "attractive sector"),
    *("step ellipsoid", "Rosenbrock", "rotated Rosenbrock", "ellipsoid", "discus", "bent cigar", "sharp ridge"),
    *("different powers", "Rastrigin", "Weierstrass", "Schaffer", "stretched Schaffer"),
    *("Griewank-Rosenbrock", "Schwefel", "Gallagher 101", "Gallagher 21", "Katsuura", "Lunacek"),
)
_BBOB_PEERS = (*BBOB_GROUPS["D10"].peers, BEST_PEER)


def _number(job: Job) -> int:
    return int(job.case.problem[1:])


def bbob(results: Results) -> str:
    referee, rows = Referee(results), []
    for solver, batch, (name, group) in product((OURS, "paper"), BATCHES, BBOB_GROUPS.items()):
        if jobs := runs(results, "bbob", name, batch, solver):
            cells = [referee.against(peer, jobs) for peer in _BBOB_PEERS]
            rows.append([label(solver, batch), group.dim, group.budget, len(jobs), *cells])
    return markdown(["method", "D", "evaluations", "runs", *map(label, _BBOB_PEERS)], rows)


def losses(results: Results) -> str:
    """The functions on which one peer wins most of the serial runs."""
    referee, rows, jobs = Referee(results), [], runs(results, "bbob")
    for number, name in enumerate(FUNCTION_NAMES, 1):
        here = [job for job in jobs if _number(job) == number]
        scores = [(found, peer) for peer in _BBOB_PEERS[:-1] if (found := referee.against(peer, here))]
        if lost := [peer for found, peer in sorted(scores) if found.wins.mean < 0.5]:
            by_group = [referee.against(lost[0], [j for j in here if j.case.group == group]) for group in BBOB_GROUPS]
            ratios = [found and f"{found.ratio:.2f}" for found in by_group]
            rows.append([f"f{number} {name}", label(lost[0]), *ratios, ", ".join(map(label, lost[1:]))])
    return markdown(["function", "lost to", *(f"D = {g.dim}" for g in BBOB_GROUPS.values()), "also lost to"], rows)


def _needed(results: Results, jobs: list[Job], goal: str) -> list[float]:
    return [int(results[job][goal]) if results[job][goal] else math.inf for job in jobs]


def _race(results: Results, jobs: list[Job], goal: str) -> str:
    counts = _needed(results, jobs, goal)
    limit = max((int(results[job]["evaluations"]) for job in jobs if not results[job][goal]), default=0)
    middle, low, high = (
        f"> {limit}" if n == math.inf else f"{n:g}" for n in (median(counts), min(counts), max(counts))
    )
    return middle + (f" ({low} to {high})" if low != high else "")


def trusses(results: Results) -> str:
    """Each to its last goal. `benchmarks.pace` has the way to 1% on the smaller one."""
    rows = []
    for truss, goal in (("truss72", "to_0.1_percent"), ("truss200", "to_1_percent")):
        for solver, batch in [(name, size) for name in (OURS, "paper", *PEERS) for size in BATCHES]:
            if jobs := runs(results, "trusses", truss, batch, solver):
                within = f"{100 * TRUSS_GOALS[goal]:g}%"
                rows.append([f"`{truss}`", within, label(solver, batch), len(jobs), _race(results, jobs, goal)])
    return markdown(["problem", "within", "solver", "runs", "evaluations"], rows)


def _by_group(results: Results, suite: str, peer: str) -> str:
    referee, jobs = Referee(results), runs(results, suite)
    groups = {name: runs(results, suite, name) for name in dict.fromkeys(job.case.group for job in jobs)}
    rows = [[name, len(part), referee.against(peer, part)] for name, part in groups.items()]
    total = ["all", len(jobs), referee.against(peer, jobs)]
    return markdown(["", "runs", f"against {label(peer)}"], rows and [*rows, total])


def constrained_problems(results: Results) -> str:
    def typical(jobs: list[Job]) -> str:
        if not jobs:
            return ""
        violation, regret = median_high(outcome(results[job]) for job in jobs)
        feasible = sum(not outcome(results[job]).violation for job in jobs)
        return f"{'infeasible' if violation else f'{regret:.1e}'} ({feasible} of {len(jobs)})"

    referee, rows = Referee(results), []
    sides = [runs(results, "constrained", solver=solver) for solver in (OURS, "cobyqa")]
    for name, dim in dict.fromkeys((job.case.problem, job.case.dim) for job in sides[1]):
        ours, theirs = ([job for job in side if job.case.problem == name] for side in sides)
        found = referee.against("cobyqa", ours)
        rows.append([name, dim, typical(ours), typical(theirs), found and f"{found.ratio:.2f}"])
    return markdown(["problem", "D", f"{OURS}: median regret (feasible runs)", "COBYQA", "ratio"], rows)


def _mean(results: Results, jobs: list[Job], column: str) -> float:
    return sum(float(results[job][column]) for job in jobs) / len(jobs)


def cpu(results: Results) -> str:
    rows = []
    for group in ("D30", "D100"):
        if jobs := [job for job in runs(results, "cpu", group) if Job(job.case, "dycors") in results]:
            ours = _mean(results, jobs, "cpu_seconds")
            theirs = _mean(results, [Job(job.case, "dycors") for job in jobs], "cpu_seconds")
            case = jobs[0].case
            rows.append([case.dim, case.budget, f"{ours:.1f} s", f"{theirs:.1f} s", f"{ours / theirs:.2f}"])
    return markdown(["D", "evaluations", OURS, "DYCORS", "ratio"], rows)


def growth(results: Results) -> str:
    rows, timed = [], runs(results, "growth", "ask")
    for dim in sorted({job.case.dim for job in timed}):
        sides = [[job for job in timed if (job.case.dim, job.case.budget) == (dim, size)] for size in (500, 5000)]
        if all(sides):
            few, many = (1000 * _mean(results, side, "ask_seconds") for side in sides)
            found = f"{few:.0f} ms and {many:.0f} ms"
            rows.append([f"one `ask` at 500 and at 5,000 samples, D = {dim}", found])
    if jobs := runs(results, "growth", "memory"):
        peak, seconds = (_mean(results, jobs, column) for column in ("peak_megabytes", "ask_seconds"))
        found = f"{peak:.0f} MB, at {seconds:.1f} s an `ask`"
        rows.append(["peak memory at D = 200, 5,000 samples and 200 constraints", found])
    return markdown(["", "measured"], rows)


def _ablated(results: Results, suite: str) -> list[str]:
    return sorted({job.solver for job in results if job.case.suite == suite and job.solver.startswith(WITHOUT)})


def _worth(score: Score | None) -> str:
    return "" if score is None else f"{score.ratio:.2f}" + (" †" if score.is_clear else "")


def ablation(results: Results) -> str:
    referee, rows = Referee(results), []
    for solver in _ablated(results, "bbob"):
        sides = [runs(results, "bbob", group, batch, solver) for group, _, batch in ABLATIONS]
        scores = [referee.against_all_parts(side) for side in sides]
        rows.append([f"`{solver.removeprefix(WITHOUT)}`", *map(_worth, scores)])
    settings = (f"{budget}, {'serial' if batch == 1 else f'batches of {batch}'}" for _, budget, batch in ABLATIONS)
    return markdown(["without", *settings], rows)


def other_ablations(results: Results) -> str:
    referee, rows = Referee(results), []
    for suite, name in (("mixed", "the discrete problems"), ("constrained", "the classical problems, from the centre")):
        for solver in _ablated(results, suite):
            jobs = runs(results, suite, solver=solver)
            rows.append([f"`{solver.removeprefix(WITHOUT)}`", name, len(jobs), _worth(referee.against_all_parts(jobs))])
    for solver in _ablated(results, "trusses"):
        jobs = runs(results, "trusses", "truss72", solver=solver)
        whole = runs(results, "trusses", "truss72")
        if len({results[job]["version"] for job in jobs + whole}) == 1 and whole:
            ratio = median(_needed(results, jobs, "to_1_percent")) / median(_needed(results, whole, "to_1_percent"))
            found = f"{ratio:.2f} times the evaluations to 1%"
            rows.append([f"`{solver.removeprefix(WITHOUT)}`", "`truss72`", len(jobs), found])
    return markdown(["without", "on", "runs", "result"], rows)


# Suite -> the name of each of its blocks in the page -> the table.
TABLES: dict[str, dict[str, Callable[[Results], str]]] = {
    "bbob": {"bbob": bbob, "losses": losses},
    "trusses": {"trusses": trusses},
    "constrained": {
        "constrained": lambda results: _by_group(results, "constrained", "cobyqa"),
        "constrained-problems": constrained_problems,
    },
    "mixed": {"mixed": lambda results: _by_group(results, "mixed", "optuna-tpe")},
    "cpu": {"cpu": cpu},
    "growth": {"growth": growth},
    "ablation": {
        "ablation": ablation,
        "ablation-others": other_ablations,
    },
    **applied_tables.TABLES,
}
