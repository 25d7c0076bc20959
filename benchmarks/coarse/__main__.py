"""python -m benchmarks.coarse [--peer]

The cost in real simulations until one is within 1% of the optimum: the median of five seeds. `--peer` gives smt-optim,
which must be installed, five minutes of CPU time on the moved ridge, and our search the same cost.
"""

import argparse
from functools import partial
from statistics import median

from benchmarks.coarse.pairs import Pair, pairs
from benchmarks.coarse.running import Outcome, measure, ours, smt_optim
from benchmarks.markdown import markdown

_SEEDS, _PEER_SECONDS = range(1, 6), 300


def median_outcome(pair: Pair, batch: int, uses_coarse: bool) -> Outcome:
    outcomes = [measure(pair, partial(ours, seed=seed, batch=batch, uses_coarse=uses_coarse)) for seed in _SEEDS]
    return Outcome(*map(median, zip(*outcomes, strict=True)))


def savings() -> str:
    rows = []
    for name, pair in pairs().items():
        alone, helped, *batches = (median_outcome(pair, batch, uses) for batch in (1, 8) for uses in (False, True))
        costs = f"{alone.cost:.0f}", f"{helped.cost:.0f}"
        ratios = alone.cost / helped.cost, batches[0].cost / batches[1].cost, helped.seconds / alone.seconds
        rows.append([name, pair.dim, pair.cost, *costs, *(f"{ratio:.1f}" for ratio in ratios)])
    head = "problem, variables, coarse cost, alone, with it, saving, in batches of 8, CPU for a point"
    return markdown(head.split(", "), rows)


def beside_peer() -> str:
    pair = pairs()["moved ridge"]
    peer = measure(pair, partial(smt_optim, seed=1), most_seconds=_PEER_SECONDS)
    own = measure(pair, partial(ours, seed=1, batch=1, uses_coarse=True), most_cost=peer.cost)
    rows = [
        [name, f"{outcome.cost:.0f}", f"{outcome.least:.2f}", f"{outcome.seconds:.2g}"]
        for name, outcome in (("smt-optim, MFSEGO", peer), ("msamt-dist", own))
    ]
    return markdown(["solver", "cost", "best real value", "CPU seconds for a point"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--peer", action="store_true")
    print(beside_peer() if parser.parse_args().peer else savings())
