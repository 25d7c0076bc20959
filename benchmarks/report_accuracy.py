"""How often the report's bands, shares and gains hold the truth: `python -m benchmarks.report_accuracy [SEED ...]`.

Each study is searched for real, and the report's estimates are compared with the study's own function.
"""

import argparse
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.constrained_problems import CLASSICAL, Constrained
from msamt_dist.analysis.influence import influences
from msamt_dist.analysis.margins import margins
from msamt_dist.analysis.run_table import Run
from msamt_dist.analysis.shadow_prices import RELAXED_BY, shadow_prices
from tests.analysis import known_functions as known
from tests.report.conftest import write_run


def as_study(problem: Constrained) -> tuple:
    def simulate(design: dict) -> dict:
        value, g = problem.function(np.array(design["x"]))
        return {"cost": float(value), "g": list(map(float, g))}

    low, high = np.transpose(problem.bounds).tolist()
    return known.study(simulate, {"x": {"low": low, "high": high}}, 100, {"g": {"max": 0}})


def measure(study: tuple, seed: int) -> Counter:
    simulate, budget, settings = study
    with tempfile.TemporaryDirectory() as scratch:
        points = known.search(simulate, budget, settings, seed)
        run = Run(write_run(Path(scratch), simulate, budget, points, **settings).read())
    counts: Counter = Counter()
    for influence in influences(run):
        held = known.slices_held(run, simulate, influence)
        shares = known.holds(influence.shares, known.true_shares(run, simulate, influence), 0.005)
        counts.update(points=len(held), points_held=int(held.sum()), shares=len(shares), shares_held=int(shares.sum()))
    gains = shadow_prices(run, margins(run)).prices
    for gain in (gain for gain in gains if gain.known):
        exact = known.exact_gain(run, simulate, gain.sides, RELAXED_BY)
        counts.update(stated=1, close=int(abs(gain.estimate - exact) <= 0.2 * max(exact, 0.1 * gains[0].estimate)))
    counts.update(gains=len(gains))
    return counts


def line(name: str, counts: Counter) -> str:
    pairs = (("points_held", "points"), ("shares_held", "shares"), ("stated", "gains"), ("close", "stated"))
    return f"{name:16}" + "".join(f"{f'{counts[part]} of {counts[whole]}':>18}" for part, whole in pairs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="*", type=int, default=[21, 22, 23])
    seeds, total = parser.parse_args().seeds, Counter[str]()
    print(f"{'':16}{'points in band':>18}{'shares in range':>18}{'gains stated':>18}{'within 20%':>18}")
    for name, study in (known.STUDIES | {name: as_study(problem) for name, problem in CLASSICAL.items()}).items():
        counts = sum((measure(study, seed) for seed in seeds), Counter())
        total += counts
        print(line(name, counts), flush=True)
    print(line("all", total))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
