"""What `noisy` gains for fits and fronts: `python -m benchmarks.noisy_goals [SEEDS] [--batch N]`.

Each problem is searched with and without `noisy`, and the results are judged by their true means, which the search
never sees: a fit by its misfit, and a front by its hypervolume.
"""

import argparse
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import moocore
import numpy as np

from benchmarks.markdown import markdown
from msamt_dist import Optimizer

Simulator = Callable[[np.ndarray, np.random.Generator], np.ndarray]
TIMES = np.linspace(0.2, 6, 20)


class Case(NamedTuple):
    dim: int
    budget: int
    simulate: Simulator  # in the unit cube
    mean: Callable[[np.ndarray], np.ndarray]
    objectives: int = 1


def with_noise(dim: int, budget: int, mean: Callable[[np.ndarray], np.ndarray], noise, objectives: int = 1) -> Case:
    return Case(dim, budget, lambda x, rng: rng.normal(means := mean(x), noise, len(means)), mean, objectives)


def curve_fit(law: Callable[[np.ndarray], np.ndarray], true: list[float], budget: int, noise: float) -> Case:
    """The data scatter half as much as the simulator."""
    data = np.random.default_rng(0).normal(law(np.array(true)), noise / 2)
    return with_noise(len(true), budget, lambda x: law(x) - data, noise)


def decay(x: np.ndarray) -> np.ndarray:
    return 3 * x[0] * np.exp(-2 * x[1] * TIMES) + x[2]


def ringing(x: np.ndarray) -> np.ndarray:
    return 2 * x[0] * np.exp(-x[1] * TIMES) * np.cos((0.5 + x[2]) * TIMES + x[3])


def two_peaks(x: np.ndarray) -> np.ndarray:
    peaks = (
        2 * x[at] * np.exp(-(((TIMES - first - 2 * x[at + 1]) / (0.4 + x[at + 2])) ** 2))
        for at, first in ((0, 1), (3, 3))
    )
    return sum(peaks)


def saturation(x: np.ndarray) -> np.ndarray:
    return np.tanh(np.random.default_rng(1).standard_normal((30, 10)) @ (x - 0.4))


def epidemic(x: np.ndarray, rng: np.random.Generator, runs: int = 1) -> np.ndarray:
    """A chain-binomial outbreak among 2,000 people: the hundreds who are ill on every third day."""
    contact, recovery, seeded = 0.2 + 0.6 * x[0], 0.05 + 0.25 * x[1], 0.005 + 0.03 * x[2]
    ill = rng.binomial(2000, seeded, runs)
    healthy, course = 2000 - ill, []
    for _ in range(45):
        infected = rng.binomial(healthy, -np.expm1(-contact * ill / 2000))
        healthy, ill = healthy - infected, ill + infected - rng.binomial(ill, recovery)
        course.append(ill.mean() / 100)
    return np.array(course[2::3])


@cache
def outbreak() -> np.ndarray:
    return epidemic(np.array([0.35, 0.3, 0.6]), np.random.default_rng(0), 8)


def tandem_queue(x: np.ndarray, rng: np.random.Generator, runs: int = 1) -> np.ndarray:
    """300 jobs pass four stations, by Lindley's recursion: the cost of their rates, and the time in the line."""
    rates, arrivals = 1.3 + 3 * x, rng.exponential(1, (runs, 300)).cumsum(axis=1)
    done = arrivals
    for rate, work in zip(rates, (1, 0.6, 0.9, 0.4), strict=True):
        total = (services := rng.exponential(work / rate, done.shape)).cumsum(axis=1)
        done = total + np.maximum.accumulate(done - total + services, axis=1)
    return np.array([rates**1.5 @ [1, 2, 0.5, 3], (done - arrivals).mean()])


def two_bowls(x: np.ndarray) -> np.ndarray:
    return np.array([((x - 0.2) ** 2).mean(), ((x - np.linspace(0.4, 0.9, len(x))) ** 2).mean()]) / 0.2


def concave(x: np.ndarray) -> np.ndarray:
    return (1 + 3 * ((x[1:] - 0.35) ** 2).sum()) * np.array([np.cos(x[0] * np.pi / 2), np.sin(x[0] * np.pi / 2)])


def bent(x: np.ndarray) -> np.ndarray:
    return np.array([x[0], (1 - x[0]) ** 2 + 2 * ((x[1:] - 0.2 - 0.6 * x[0] ** 2) ** 2).sum()])


def three_corners(x: np.ndarray) -> np.ndarray:
    return ((x - 0.2 - 0.6 * np.eye(3, len(x))) ** 2).sum(axis=1)


FITS = {
    "decay": curve_fit(decay, [0.7, 0.3, 0.2], 100, 0.1),
    "ringing": curve_fit(ringing, [0.8, 0.25, 0.7, 0.3], 100, 0.1),
    "two peaks": curve_fit(two_peaks, [0.7, 0.3, 0.4, 0.4, 0.7, 0.2], 150, 0.1),
    "saturation": curve_fit(saturation, np.linspace(0.2, 0.7, 10).tolist(), 200, 0.1),
    "epidemic": Case(
        3,
        100,
        lambda x, rng: epidemic(x, rng) - outbreak(),
        lambda x: epidemic(x, np.random.default_rng(1), 4000) - outbreak(),
    ),
}
FRONTS = {
    "two bowls": with_noise(6, 150, two_bowls, 0.05, 2),
    "concave": with_noise(5, 150, concave, 0.05, 2),
    "bent": with_noise(4, 150, bent, [0, 0.05], 2),
    "three corners": with_noise(5, 200, three_corners, 0.04, 3),
    "tandem queue": Case(4, 150, tandem_queue, lambda x: tandem_queue(x, np.random.default_rng(1), 300), 2),
}


def search(case: Case, seed: int, noisy: bool, batch: int = 1) -> Optimizer:
    options = {"residuals": True} if case.objectives == 1 else {"objectives": case.objectives}
    optimizer, rng = (
        Optimizer([(0, 1)] * case.dim, case.budget, seed, noisy=noisy, **options),
        np.random.default_rng(seed),
    )
    for done in range(0, case.budget, batch):
        for trial in optimizer.ask(min(batch, case.budget - done)):
            optimizer.tell(trial, case.simulate(trial.x, rng))
    return optimizer


def outcome(case: Case, seed: int, noisy: bool, batch: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """The true objectives of the designs that are returned, and the stated ones' misses in standard errors."""
    front = search(case, seed, noisy, batch).front
    true = np.array([case.mean(design.x) for design in front])
    true = true if case.objectives > 1 else (true**2).sum(axis=1, keepdims=True)
    values, errors = (
        np.reshape([getattr(one, name) for one in front], (len(front), -1)) for name in ("value", "error")
    )
    return true, ((values - true) / np.where(errors > 0, errors, np.nan)).ravel()


def scores(fronts: list[np.ndarray]) -> np.ndarray:
    """Less is better: a misfit over the least, or the missing share of the hypervolume of all fronts together."""
    if fronts[0].shape[1] == 1:
        return np.ravel(fronts) / np.min(fronts)
    best = moocore.filter_dominated(np.vstack(fronts))
    low, span = best.min(axis=0), np.ptp(best, axis=0)
    volumes = [moocore.hypervolume((front - low) / span, ref=[1.1] * len(low)) for front in (*fronts, best)]
    return 1 - np.array(volumes[:-1]) / volumes[-1]


def main(seeds: range, batch: int) -> None:
    rows = []
    for name, case in (FITS | FRONTS).items():
        found = [outcome(case, seed, noisy, batch) for noisy in (True, False) for seed in seeds]
        ours, plain = scores([true for true, _ in found]).reshape(2, -1)
        misses = np.concatenate([misses[np.isfinite(misses)] for _, misses in found[: len(seeds)]])
        kind, better = "fit" if name in FITS else "front", f"{(ours < plain).sum()} of {len(seeds)}"
        medians = (f"{np.median(side):.3g}" for side in (ours, plain))
        rows.append([name, kind, better, *medians, f"{np.mean(abs(misses) <= 2):.0%}"])
    head = ["problem", "kind", "better with `noisy`", "score", "score without `noisy`", "true mean within two errors"]
    print(markdown(head, rows))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="?", type=int, default=10, help="how many; default: 10")
    parser.add_argument("--batch", type=int, default=1, help="designs that are asked for at once; default: 1")
    arguments = parser.parse_args()
    main(range(1, 1 + arguments.seeds), arguments.batch)
