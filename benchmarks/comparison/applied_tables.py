"""The tables of the applied problems, and the README's."""

from collections.abc import Callable
from functools import partial
from itertools import product
from statistics import median_high

from benchmarks.applied.catalogue import APPLIED, HELD_OUT, TUNED, UNSEEN
from benchmarks.comparison.applied_scoring import Standings
from benchmarks.comparison.jobs import BATCHES, OURS, PAPERS_PARTS, PLAIN, WITHOUT, Job
from benchmarks.comparison.peers import PEERS, label
from benchmarks.comparison.scoring import Share, runs, seed_count
from benchmarks.comparison.store import Results
from benchmarks.markdown import markdown

_GROUPS = (TUNED, HELD_OUT)
_TASKS = {
    "designs": "one best design",
    "basins": "many local optima",
    "fits": "a fit to data",
    "fronts": "a trade-off",
    "noise": "a noisy simulator",
}


def _peers(results: Results, suite: str) -> list[str]:
    return [peer for peer in PEERS if runs(results, suite, solver=peer)]


def headline(results: Results) -> str:
    rows = []
    for suite, task in _TASKS.items():
        standings, peers = Standings(results, suite), _peers(results, suite)
        for peer in peers:
            sides = [runs(results, suite, group, batch) for group in (HELD_OUT, TUNED) for batch in BATCHES]
            shares = [standings.wins(side, peer) for side in sides]
            rows.append([task * (peer == peers[0]), f"{label(peer)} ({seed_count(results, suite, peer)})", *shares])
    kinds = ["held-out problems, serial", "held-out, 8 at once", "tuned problems, serial", "tuned, 8 at once"]
    return markdown(["task", "peer (seeds)", *kinds], rows)


def unseen(results: Results) -> str:
    rows = []
    for suite, task in _TASKS.items():
        standings = Standings(results, suite)
        sides = [[job for job in runs(results, suite, None, batch) if job.case.problem in UNSEEN] for batch in BATCHES]
        for peer in _peers(results, suite):
            shared = {job.case for job in sides[0]} & {job.case for job in runs(results, suite, solver=peer)}
            if shared:
                rows.append([task, label(peer), len(shared), *(standings.wins(side, peer) for side in sides)])
    return markdown(["task", "wins over", "unseen problems", "serial", "8 at once"], rows)


def plain(suite: str, results: Results) -> str:
    """The method without what it has for this task."""
    standings, name = Standings(results, suite), {"fits": "told only the sum", "noise": "without `noisy`"}[suite]
    rows = [
        [label(peer), *(standings.wins(runs(results, suite, group, 1, PLAIN), peer) for group in _GROUPS)]
        for peer in _peers(results, suite)
    ]
    return markdown([f"{name}, wins over", *(f"{group} problems" for group in _GROUPS)], rows)


def each_problem(suite: str, results: Results) -> str:
    """Each solver's median. The best of a row is bold."""
    standings, rows = Standings(results, suite), []
    kinds = {"msamt": (1, OURS), "msamt, 8 at once": (8, OURS)}
    kinds |= {label(peer): (1, peer) for peer in _peers(results, suite)}
    sides = [runs(results, suite, None, *kind) for kind in kinds.values()]
    for case in sorted({job.case for job in sides[0]}, key=lambda case: (case.group != TUNED, case.dim, case.problem)):
        merits = [[standings.merits[job] for job in side if job.case == case] for side in sides]
        texts = [_merit(suite, median_high(own)) if own else "" for own in merits]
        best = _merit(suite, min(median_high(own) for own in merits if own))
        name = case.problem + (" (unseen)" if case.problem in UNSEEN else " (held out)" * (case.group == HELD_OUT))
        rows.append([name, case.dim, case.budget, *(f"**{text}**" if text == best else text for text in texts)])
    return markdown(["problem", "variables", "evaluations", *kinds], rows)


def _merit(suite: str, merit: float) -> str:
    if suite == "fronts":
        return f"{abs(merit):.0%}"
    return "infeasible" if merit == float("inf") else f"{merit:,.0f}" if abs(merit) >= 1000 else f"{merit:.4g}"


def best_basin(results: Results) -> str:
    standings = Standings(results, "basins")
    kinds = [*product(BATCHES, [OURS]), *product([1], _peers(results, "basins"))]
    rows = [
        [label(solver.replace(OURS, "msamt"), batch)]
        + [standings.level(runs(results, "basins", group, batch, solver)) for group in _GROUPS]
        for batch, solver in kinds
    ]
    return markdown(["solver", *(f"{len(APPLIED['basins'][group])} {group} problems" for group in _GROUPS)], rows)


def papers_parts(results: Results) -> str:
    columns = {
        "best basin, one at a time": ("basins", 1),
        "best basin, batches of 8": ("basins", 8),
        "hypervolume, batches of 8": ("fronts", 8),
    }
    standings, rows = {suite: Standings(results, suite) for suite in ("basins", "fronts")}, []
    for name, solver in {"nothing": OURS, **{part: WITHOUT + part for part in PAPERS_PARTS}}.items():
        levels = [standings[suite].level(runs(results, suite, None, b, solver)) for suite, b in columns.values()]
        rows.append([name, *levels])
    return markdown(["without", *columns], rows)


def stated_errors(results: Results) -> str:
    def held(job: Job, errors: int) -> tuple[str, float]:
        stated, true, error = (float(results[job][column]) for column in ("stated", "regret", "error"))
        return job.case.problem, float(abs(stated - true) <= errors * error)

    jobs = [job for batch in BATCHES for job in runs(results, "noise", None, batch)]
    rows = [[len(jobs), *(Share.of(held(job, errors) for job in jobs) for errors in (1, 2))]] if jobs else []
    return markdown(["runs", "true mean within one stated error", "within two"], rows)


def front_seconds(results: Results) -> str:
    rows = []
    for job in runs(results, "fronts", solver="optuna-gp"):
        if job.seed == 0 and (ours := job._replace(solver=OURS)) in results:
            rows.append([job.case.problem, *(f"{float(results[one]['cpu_seconds']):.1f} s" for one in (ours, job))])
    return markdown(["problem", "msamt", label("optuna-gp")], rows)


TABLES: dict[str, dict[str, Callable[[Results], str]]] = {
    suite: {suite: partial(each_problem, suite)} for suite in APPLIED
}
TABLES["basins"] = {"basins": best_basin, "papers-parts": papers_parts}
TABLES["fits"]["plain-fits"] = partial(plain, "fits")
TABLES["fronts"]["front-seconds"] = front_seconds
TABLES["noise"] |= {"plain-noise": partial(plain, "noise"), "stated-errors": stated_errors}
ACROSS_SUITES = {"headline": headline, "unseen": unseen}
