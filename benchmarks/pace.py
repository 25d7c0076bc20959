"""How soon a good design is reached: `python -m benchmarks.pace [SEEDS]`.

A good design is feasible, and within 1% of the best known value. Every solver starts in the middle of the box, and has
three times the usual budget. The result is the time in evaluations. With eight workers, an evaluation takes from 1 to
10 units of time, and a free worker asks for its next point at once. The peers evaluate one point at a time.
"""

import argparse
import heapq
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
from scipy.optimize import least_squares

from benchmarks.applied.calibrations import CALIBRATIONS
from benchmarks.comparison.peers import PEERS
from benchmarks.constrained_problems import CLASSICAL, truss
from benchmarks.problem import Finished, Meter, Problem
from msamt_dist import Optimizer

_DESIGNS = ("G7", "G9", "G10", "spring", "welded beam", "speed reducer")
_FITS = ("diode", "hardening", "impedance", "relaxation", "spectrum")
_WITHIN = 0.01


def problems() -> Iterator[tuple[str, Problem]]:
    """The regret of each is the share by which a design is worse than the best."""
    for name, design in ({name: CLASSICAL[name] for name in _DESIGNS} | {"truss72": truss("truss72")}).items():
        yield name, Problem(design.bounds, design.function, lambda y, best=design.optimum: y / best - 1, True)
    for name in _FITS:
        residuals = replace(CALIBRATIONS[name], instance=1)
        starts = np.random.default_rng(0).random((5, residuals.dim))
        best = min(2 * least_squares(residuals, start, bounds=(0, 1)).cost for start in starts)
        yield (
            name,
            Problem(
                [(0, 1)] * residuals.dim, lambda x, own=residuals: (own(x), ()), lambda r, best=best: r @ r / best - 1
            ),
        )


def meter_for(problem: Problem) -> Meter:
    return Meter(problem, 3 * max(100, 11 * len(problem.bounds)), _WITHIN)


def our_time(problem: Problem, seed: int, workers: int) -> float:
    meter, rng, running, now = meter_for(problem), np.random.default_rng(seed), [], 0.0
    optimizer = Optimizer(problem.bounds, meter.limit, seed, residuals=not problem.constrained)
    while meter.left:
        for trial in optimizer.ask(workers - len(running)):
            heapq.heappush(running, (now + (1 if workers == 1 else rng.uniform(1, 10) / 5.5), trial.id, trial.x))
        now, number, x = heapq.heappop(running)
        optimizer.tell(number, *meter(x))
    return now if meter.needed_for(_WITHIN) else np.inf


def peer_time(name: str, problem: Problem, seed: int) -> float:
    if name != "dfo-ls" and not problem.constrained:  # it sees only the sum of squares
        residuals, regret = problem.function, problem.regret
        problem = Problem(problem.bounds, lambda x: (regret(residuals(x)[0]), ()))
    meter = meter_for(problem)
    with suppress(Finished):
        PEERS[name].run(meter, seed)
    return meter.needed_for(_WITHIN) or np.inf


def cell(times: list[float]) -> str:
    """The median, and the worst seed where they differ."""
    median, worst = ("never" if np.isinf(time) else f"{time:.0f}" for time in (np.median(times), max(times)))
    return median if median == worst else f"{median} ({worst})"


def main(seeds: range) -> None:
    print(
        "| problem | variables | one worker | eight workers | SLSQP | COBYQA | DFO-LS |\n|---|---|---|---|---|---|---|"
    )
    for name, problem in problems():
        cells = [cell([our_time(problem, seed, workers) for seed in seeds]) for workers in (1, 8)]
        cells += [cell([peer_time(peer, problem, 1)]) for peer in ("slsqp", "cobyqa")]
        cells.append(cell([peer_time("dfo-ls", problem, 1)]) if find_spec("dfols") and not problem.constrained else "")
        print(f"| {name} | {len(problem.bounds)} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="?", type=int, default=5, help="how many; default: 5")
    main(range(1, 1 + parser.parse_args().seeds))
