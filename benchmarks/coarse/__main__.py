"""python -m benchmarks.coarse [--peer]

Runs what is missing in benchmarks/results/coarse.csv, and prints the table of docs/coarse.md. Delete rows to run them
again. `--peer` adds smt-optim, which must be installed, on the moved ridge.
"""

import argparse
import csv
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.coarse.pairs import pairs
from benchmarks.coarse.running import measure, ours, smt_optim

ROWS = Path(__file__).parents[1] / "results" / "coarse.csv"
_KEY = ("problem", "solver", "batch", "seed")
_SEEDS, _BATCHES, _PEER_SECONDS = range(1, 6), (1, 8), 300


def stored() -> list[dict[str, str]]:
    return list(csv.DictReader(ROWS.read_text().splitlines())) if ROWS.exists() else []


def run_missing(with_peer: bool) -> None:
    jobs = {
        (name, solver, batch, seed): partial(
            measure, pair, partial(ours, seed=seed, batch=batch, uses_coarse=solver == "coarse")
        )
        for name, pair in pairs().items()
        for solver in ("alone", "coarse")
        for batch in _BATCHES
        for seed in _SEEDS
    }
    if with_peer:
        jobs["moved ridge", "smt-optim", 1, 1] = partial(
            measure, pairs()["moved ridge"], partial(smt_optim, seed=1), _PEER_SECONDS
        )
    done = {tuple(row[name] for name in _KEY) for row in stored()}
    for key, job in jobs.items():
        if tuple(map(str, key)) not in done:
            row = dict(zip(_KEY, key, strict=True)) | {name: f"{value:.6g}" for name, value in job().items()}
            lines = [row] * (not ROWS.exists()) + [row.values()]
            with ROWS.open("a", newline="") as file:
                csv.writer(file, lineterminator="\n").writerows(lines)


def table() -> str:
    lines = ["| problem | variables | coarse cost | alone | with it | saving | in batches of 8 |", "|---" * 7 + "|"]
    for name, pair in pairs().items():
        (alone, coarse), (batch_alone, batch_coarse) = (
            [_median_cost(name, solver, batch) for solver in ("alone", "coarse")] for batch in _BATCHES
        )
        savings = f"{alone / coarse:.1f} | {batch_alone / batch_coarse:.1f}"
        lines.append(f"| {name} | {pair.dim} | {pair.cost} | {alone:.0f} | {coarse:.0f} | {savings} |")
    return "\n".join(lines)


def _median_cost(*key: object) -> float:
    return median(float(row["cost"]) for row in stored() if [row[name] for name in _KEY[:3]] == list(map(str, key)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--peer", action="store_true")
    run_missing(parser.parse_args().peer)
    print(table())
