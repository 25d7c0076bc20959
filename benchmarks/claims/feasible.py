"""Is a noisy design feasible when the run says so? `python -m benchmarks.claims.feasible [SEEDS]`.

A run says so if it gives a `chance_feasible` of 90% or more. Each constraint's true mean is known in closed form.
"""

import argparse
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks.markdown import markdown
from msamt_dist import Optimizer

Draw = Callable[[float, np.random.Generator], float]


class Case(NamedTuple):
    """Protection costs money, and lowers the mean of a harm, which has a limit. One simulation `draw`s that harm."""

    draw: Draw
    limit: float
    dim: int
    budget: int

    def mean(self, x: np.ndarray) -> float:
        """It meets the limit where the protection is 0.5."""
        return self.limit * np.exp(4 * (0.5 - protection(x)))


def protection(x: np.ndarray) -> float:
    return 0.7 * x[0] + 0.3 * x[1]


def cost(x: np.ndarray) -> float:
    """Its least feasible value is 0.5."""
    return protection(x) + (x[0] - x[1]) ** 2 + ((x[2:] - 0.6) ** 2).sum()


CASES = {
    "normal": Case(lambda mean, rng: rng.normal(mean, 0.3), 1, 4, 120),
    "lognormal": Case(lambda mean, rng: mean * rng.lognormal(-0.5, 1), 1, 3, 100),
    "count of defects": Case(lambda mean, rng: rng.poisson(mean), 0.5, 4, 120),
    "rare losses": Case(lambda mean, rng: rng.exponential(1, rng.poisson(mean)).sum(), 1, 5, 150),
    "pass or fail, 10%": Case(lambda mean, rng: rng.random() < mean, 0.1, 3, 150),
    "pass or fail, 1%": Case(lambda mean, rng: rng.random() < mean, 0.01, 2, 100),
}


def audit(case: Case, seed: int) -> tuple[bool, bool, float]:
    """Whether the run calls its design feasible, whether it is, and what it costs above the optimum."""
    optimizer, rng = Optimizer([(0, 1)] * case.dim, case.budget, seed, noisy=True), np.random.default_rng(seed)
    for _ in range(case.budget):
        [trial] = optimizer.ask()
        optimizer.tell(trial, rng.normal(cost(trial.x), 0.02), [case.draw(case.mean(trial.x), rng) - case.limit])
    best = optimizer.best
    return best.feasible and best.chance_feasible >= 0.9, case.mean(best.x) <= case.limit, cost(best.x) - 0.5


def main(seeds: range) -> None:
    rows = []
    for name, case in CASES.items():
        said, holds, excess = map(np.array, zip(*(audit(case, seed) for seed in seeds), strict=True))
        rows.append([name, case.budget, said.sum(), (said & ~holds).sum(), holds.sum(), f"{np.median(excess):.2f}"])
    counts = [f"called feasible, of {len(seeds)}", "of those, falsely", "truly feasible"]
    print(markdown(["the constrained output", "evaluations", *counts, "median cost above the optimum"], rows))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="?", type=int, default=10, help="how many; default: 10")
    main(range(1, 1 + parser.parse_args().seeds))
