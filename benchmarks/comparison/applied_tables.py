"""The tables of the applied problems, and the README's."""

from collections.abc import Callable
from functools import partial
from itertools import product
from statistics import median_high

from benchmarks.applied.catalogue import APPLIED, TUNED, UNSEEN
from benchmarks.comparison.applied_scoring import Standings
from benchmarks.comparison.jobs import BATCHES, OURS, PAPERS_PARTS, PLAIN, WITHOUT, Job
from benchmarks.comparison.markdown import label, markdown
from benchmarks.comparison.peers import PEERS
from benchmarks.comparison.scoring import Share, runs
from benchmarks.comparison.store import Results

_GROUPS = (TUNED, UNSEEN)
_PLAIN_LABELS = {"fits": "told only the sum", "noise": "without `noisy`"}
_HEADLINES = {
    "designs": ("one best design", ("cobyqa", "nomad", "dycors")),
    "basins": ("many local optima", ("direct",)),
    "fits": ("a fit to data", ("dfo-ls",)),
    "fronts": ("a trade-off", ("nsga2", "optuna-tpe", "optuna-gp")),
    "noise": ("a noisy simulator", ("bads",)),
}


def _peers(results: Results, suite: str) -> list[str]:
    return [peer for peer in PEERS if runs(results, suite, solver=peer)]


def _ours(suite: str) -> dict[str, tuple[int, str]]:
    """The batch size and the solver of each kind of run, by its label."""
    plain = {_PLAIN_LABELS[suite]: (1, PLAIN)} if suite in _PLAIN_LABELS else {}
    return {"one at a time": (1, OURS), "batches of 8": (8, OURS)} | plain


def wins(suite: str, results: Results) -> str:
    standings, peers = Standings(results, suite), _peers(results, suite)
    rows = [
        [f"{len(APPLIED[suite][group])} {group}", name, *(standings.wins(jobs, peer) for peer in peers)]
        for group, (name, kind) in product(_GROUPS, _ours(suite).items())
        if (jobs := runs(results, suite, group, *kind))
    ]
    return markdown(["problems", "msamt", *(f"wins over {label(peer)}" for peer in peers)], rows)


def each_problem(suite: str, results: Results) -> str:
    """Our median, and each peer's run. The best of a row is bold."""
    standings, rows = Standings(results, suite), []
    kinds = {"msamt": (1, OURS), "msamt, batches of 8": (8, OURS)}
    kinds |= {label(peer): (1, peer) for peer in _peers(results, suite)}
    sides = [runs(results, suite, None, *kind) for kind in kinds.values()]
    for case in sorted({job.case for job in sides[0]}, key=lambda case: (case.group, case.dim, case.problem)):
        merits = [[standings.merits[job] for job in side if job.case == case] for side in sides]
        texts = [_merit(suite, median_high(own)) if own else "" for own in merits]
        best = _merit(suite, min(median_high(own) for own in merits if own))
        name = case.problem + " (unseen)" * (case.group == UNSEEN)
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
        if (ours := job._replace(solver=OURS)) in results:
            rows.append([job.case.problem, *(f"{float(results[one]['cpu_seconds']):.1f} s" for one in (ours, job))])
    return markdown(["problem", "msamt", label("optuna-gp")], rows)


def headline(results: Results) -> str:
    rows = []
    for suite, (kind, peers) in _HEADLINES.items():
        standings = Standings(results, suite)
        for peer in peers:
            shares = [standings.wins(runs(results, suite, group), peer) for group in _GROUPS]
            rows.append([kind * (peer == peers[0]), label(peer), *shares])
    return markdown(["the task", "peer", "problems that it was tuned on", "unseen problems"], rows)


TABLES: dict[str, dict[str, Callable[[Results], str]]] = {
    suite: {suite: partial(wins, suite), f"each-of-{suite}": partial(each_problem, suite)} for suite in APPLIED
}
TABLES["basins"] = {"basins": best_basin, "papers-parts": papers_parts}
TABLES["fronts"]["front-seconds"] = front_seconds
TABLES["noise"]["stated-errors"] = stated_errors
