"""The tables of docs/benchmarks.md, as Markdown. A figure that misses its target is bold."""

import math
from collections.abc import Callable, Iterable, Sequence
from statistics import median, median_high

from benchmarks.comparison.jobs import ABLATIONS, BATCHES, BBOB_GROUPS, OURS, WITHOUT, Job
from benchmarks.comparison.measure import TRUSS_GOALS
from benchmarks.comparison.peers import PEERS
from benchmarks.comparison.scoring import BEST_PEER, Referee, Score, outcome, runs
from benchmarks.comparison.store import Results

FUNCTION_NAMES = (
    *("sphere", "separable ellipsoid", "separable Rastrigin", "Büche-Rastrigin", "linear slope", "attractive sector"),
    *("step ellipsoid", "Rosenbrock", "rotated Rosenbrock", "ellipsoid", "discus", "bent cigar", "sharp ridge"),
    *("different powers", "Rastrigin", "Weierstrass", "Schaffer", "stretched Schaffer"),
    *("Griewank-Rosenbrock", "Schwefel", "Gallagher 101", "Gallagher 21", "Katsuura", "Lunacek"),
)
_BBOB_PEERS = (*BBOB_GROUPS["D10"].peers, BEST_PEER)
Target = tuple[float | None, float | None]  # least share of wins, largest ratio
_SERIAL_TARGETS: dict[str, Target] = dict.fromkeys(_BBOB_PEERS, (0.65, 0.6)) | {BEST_PEER: (0.5, None)}
_BATCH_TARGETS: dict[str, Target] = {"cobyqa": (None, 1.0), "dycors": (0.65, None)}
_TRUSS72_TARGETS = {(1, "to_1_percent"): 100, (1, "to_0.1_percent"): 176, (8, "to_1_percent"): 160}


def label(solver: str, batch: int = 1) -> str:
    name = PEERS[solver].label if solver in PEERS else solver
    return name if batch == 1 else f"{name}, batches of {batch}"


def _markdown(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join("" if cell is None else str(cell) for cell in row) + " |" for row in [head, *rows]]
    return "\n".join([lines[0], "|" + "---|" * len(head), *lines[1:]]) if lines[1:] else "No results."


def _marked(text: str, missed: bool) -> str:
    return f"**{text}**" if missed else text


def _judged(score: Score | None, target: Target = (None, None)) -> str:
    if score is None:
        return ""
    wins = _marked(f"{score.wins:.0%}", score.wins < (target[0] or 0))
    return f"{wins}, {_marked(f'{score.ratio:.2f}', score.ratio > (target[1] or math.inf))}"


def _wanted(wins: float | None, ratio: float | None) -> str:
    return ", ".join(([f"≥ {wins:.0%}"] if wins else []) + ([f"≤ {ratio}"] if ratio else []))


def _number(job: Job) -> int:
    return int(job.case.problem[1:])


def _bbob(results: Results, batch: int, targets: dict[str, Target]) -> str:
    referee, rows = Referee(results), []
    for solver in (OURS, "paper"):
        for name, group in BBOB_GROUPS.items():
            if jobs := runs(results, "bbob", name, batch, solver):
                held_to = targets if solver == OURS else {}
                cells = [_judged(referee.against(p, jobs), held_to.get(p, (None, None))) for p in _BBOB_PEERS]
                rows.append([solver, group.dim, group.budget, len(jobs), *cells])
    goal = ["*target*", "", "", "", *(_wanted(*targets.get(peer, (None, None))) for peer in _BBOB_PEERS)]
    return _markdown(["method", "D", "evaluations", "runs", *map(label, _BBOB_PEERS)], rows and [*rows, goal])


def losses(results: Results) -> str:
    """The functions on which one peer wins most of the serial runs."""
    referee, rows, jobs = Referee(results), [], runs(results, "bbob")
    for number, name in enumerate(FUNCTION_NAMES, 1):
        here = [job for job in jobs if _number(job) == number]
        scores = [(found, peer) for peer in _BBOB_PEERS[:-1] if (found := referee.against(peer, here))]
        if lost := [peer for found, peer in sorted(scores) if found.wins < 0.5]:
            by_group = [referee.against(lost[0], [j for j in here if j.case.group == group]) for group in BBOB_GROUPS]
            rows.append([f"f{number} {name}", label(lost[0]), *by_group, ", ".join(map(label, lost[1:]))])
    return _markdown(["function", "lost to", *(f"D = {g.dim}" for g in BBOB_GROUPS.values()), "also lost to"], rows)


def _needed(results: Results, jobs: list[Job], goal: str) -> list[float]:
    return [int(results[job][goal]) if results[job][goal] else math.inf for job in jobs]


def _race(results: Results, jobs: list[Job], goal: str, target: float = math.inf) -> str:
    counts = _needed(results, jobs, goal)
    limit = max((int(results[job]["evaluations"]) for job in jobs if not results[job][goal]), default=0)
    middle, low, high = (
        f"> {limit}" if n == math.inf else f"{n:g}" for n in (median(counts), min(counts), max(counts))
    )
    text = _marked(middle, median(counts) > target) + (f" ({low} to {high})" if low != high else "")
    return text + (f"; target {target:g}" if target < math.inf else "")


def trusses(results: Results) -> str:
    rows = []
    for truss, goals in (("truss72", list(TRUSS_GOALS)), ("truss200", ["to_1_percent"])):
        peers = [job for peer in PEERS for job in runs(results, "trusses", truss, solver=peer)]
        half = min(_needed(results, peers, goals[0]), default=math.inf) / 2
        targets = _TRUSS72_TARGETS if truss == "truss72" else {(1, goals[0]): half}
        for solver, batch in [(name, size) for name in (OURS, "paper", *PEERS) for size in BATCHES]:
            if jobs := runs(results, "trusses", truss, batch, solver):
                held_to = targets if solver == OURS else {}
                cells = [_race(results, jobs, goal, held_to.get((batch, goal), math.inf)) for goal in goals]
                rows.append([f"`{truss}`", label(solver, batch), len(jobs), *[*cells, ""][:2]])
    return _markdown(["problem", "solver", "runs", "evaluations to 1%", "evaluations to 0.1%"], rows)


def _by_group(results: Results, suite: str, peer: str, least_wins: float) -> str:
    referee, jobs = Referee(results), runs(results, suite)
    groups = {name: runs(results, suite, name) for name in dict.fromkeys(job.case.group for job in jobs)}
    rows = [[name, len(part), referee.against(peer, part), ""] for name, part in groups.items()]
    total = ["all", len(jobs), _judged(referee.against(peer, jobs), (least_wins, None)), _wanted(least_wins, None)]
    return _markdown(["", "runs", f"against {label(peer)}", "target"], rows and [*rows, total])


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
        rows.append([name, dim, typical(ours), typical(theirs), referee.against("cobyqa", ours)])
    return _markdown(["problem", "D", f"{OURS}: median regret (feasible runs)", "COBYQA", "wins, ratio"], rows)


def _mean(results: Results, jobs: list[Job], column: str) -> float:
    return sum(float(results[job][column]) for job in jobs) / len(jobs)


def cpu(results: Results) -> str:
    rows = []
    for group, target in (("D30", 0.5), ("D100", 0.25)):
        if jobs := [job for job in runs(results, "cpu", group) if Job(job.case, "dycors") in results]:
            ours = _mean(results, jobs, "cpu_seconds")
            theirs = _mean(results, [Job(job.case, "dycors") for job in jobs], "cpu_seconds")
            share = _marked(f"{ours / theirs:.2f}", ours / theirs > target)
            rows.append(
                [jobs[0].case.dim, jobs[0].case.budget, f"{ours:.1f} s", f"{theirs:.1f} s", share, f"≤ {target}"]
            )
    return _markdown(["D", "evaluations", OURS, "DYCORS", "ratio", "target"], rows)


def growth(results: Results) -> str:
    rows, timed = [], runs(results, "growth", "ask")
    for dim in sorted({job.case.dim for job in timed}):
        sides = [[job for job in timed if (job.case.dim, job.case.budget) == (dim, size)] for size in (500, 5000)]
        if all(sides):
            few, many = (1000 * _mean(results, side, "ask_seconds") for side in sides)
            found = f"{few:.0f} ms and {many:.0f} ms: {_marked(f'{many / few:.2f}', many / few > 2)} times"
            rows.append([f"one `ask` at 500 and at 5,000 samples, D = {dim}", found, "≤ 2 times"])
    if jobs := runs(results, "growth", "memory"):
        peak, seconds = (_mean(results, jobs, column) for column in ("peak_megabytes", "ask_seconds"))
        found = f"{_marked(f'{peak:.0f} MB', peak >= 1000)}, at {seconds:.1f} s an `ask`"
        rows.append(["peak memory at D = 200, 5,000 samples and 200 constraints", found, "< 1 GB"])
    return _markdown(["", "measured", "target"], rows)


def _ablated(results: Results, suite: str) -> list[str]:
    return sorted({job.solver for job in results if job.case.suite == suite and job.solver.startswith(WITHOUT)})


def _worth(score: Score | None) -> str:
    return "" if score is None else f"{score.ratio:.2f}" + (" †" if score.is_clear else "")


def _ablation(results: Results, functions: range) -> str:
    referee, rows = Referee(results), []
    for solver in _ablated(results, "bbob"):
        sides = [runs(results, "bbob", group, batch, solver) for group, _, batch in ABLATIONS]
        scores = [referee.against_all_parts(job for job in side if _number(job) in functions) for side in sides]
        fewest = min(score.runs if score else 0 for score in scores)
        rows.append([f"`{solver.removeprefix(WITHOUT)}`", fewest, *map(_worth, scores)])
    settings = (f"{budget}, {'serial' if batch == 1 else f'batches of {batch}'}" for _, budget, batch in ABLATIONS)
    return _markdown(["without", "runs", *settings], rows)


def other_ablations(results: Results) -> str:
    referee, rows = Referee(results), []
    for suite, name in (("mixed", "the discrete problems"), ("constrained", "the classical problems, from the centre")):
        for solver in _ablated(results, suite):
            jobs = runs(results, suite, solver=solver)
            rows.append([f"`{solver.removeprefix(WITHOUT)}`", name, len(jobs), _worth(referee.against_all_parts(jobs))])
    for solver in _ablated(results, "trusses"):
        jobs = runs(results, "trusses", "truss72", solver=solver)
        needed = _race(results, jobs, "to_1_percent")
        rows.append([f"`{solver.removeprefix(WITHOUT)}`", "`truss72`", len(jobs), f"{needed} evaluations to 1%"])
    return _markdown(["without", "on", "runs", "result"], rows)


# Suite -> the name of each of its blocks in the page -> the table.
TABLES: dict[str, dict[str, Callable[[Results], str]]] = {
    "bbob": {
        "serial": lambda results: _bbob(results, 1, _SERIAL_TARGETS),
        "batches": lambda results: _bbob(results, 8, _BATCH_TARGETS),
        "losses": losses,
    },
    "trusses": {"trusses": trusses},
    "constrained": {
        "constrained": lambda results: _by_group(results, "constrained", "cobyqa", 0.6),
        "constrained-problems": constrained_problems,
    },
    "mixed": {"mixed": lambda results: _by_group(results, "mixed", "optuna-tpe", 0.8)},
    "cpu": {"cpu": cpu},
    "growth": {"growth": growth},
    "ablation": {
        "ablation": lambda results: _ablation(results, range(1, 25)),
        "ablation-multimodal": lambda results: _ablation(results, range(15, 25)),
        "ablation-others": other_ablations,
    },
}
