"""Is "converged" true? `python -m benchmarks.claims.converged [SEEDS]`

SciPy goes on from each run's best design, on the true function and within 2% of each range. The claim is false if it
gains over 0.1%, and the design has truly converged if it gains under 0.001%.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares, minimize

from benchmarks.applied.calibrations import CALIBRATIONS, Calibration
from benchmarks.constrained_problems import CLASSICAL, Constrained, truss
from benchmarks.markdown import markdown
from msamt_dist import Optimizer

_NEAR, _FALSE, _TRUE = 0.02, 1e-3, 1e-5


def budget(dim: int) -> int:
    return max(130, 14 * dim)


def of_design(problem: Constrained, seed: int) -> tuple[bool, float]:
    """Whether it is said, and the share that is left to gain."""
    low, high = np.transpose(problem.bounds)
    optimizer = Optimizer(problem.bounds, budget(len(low)), seed)
    for _ in range(budget(len(low))):
        [trial] = optimizer.ask()
        optimizer.tell(trial, *problem.function(trial.x))
    best, start = optimizer.best, (optimizer.best.x - low) / (high - low)
    sizes = np.abs(problem.function((low + high) / 2)[1]) + 1e-9

    def slack(unit: np.ndarray) -> np.ndarray:
        return -np.array(problem.function(low + unit * (high - low))[1]) / sizes

    found = minimize(
        lambda unit: problem.function(low + unit * (high - low))[0] / abs(best.value),
        start,
        method="SLSQP",
        bounds=np.clip(np.add.outer(start, [-_NEAR, _NEAR]), 0, 1),
        constraints={"type": "ineq", "fun": slack},
        options={"ftol": 1e-10},
    )
    gain = np.sign(best.value) - found.fun if slack(found.x).min() > -1e-7 else 0.0
    return optimizer.converged, gain if best.feasible else np.inf


def of_fit(residuals: Calibration, seed: int) -> tuple[bool, float]:
    optimizer = Optimizer([(0, 1)] * residuals.dim, budget(residuals.dim), seed, residuals=True)
    for _ in range(budget(residuals.dim)):
        [trial] = optimizer.ask()
        optimizer.tell(trial, residuals(trial.x))
    best = optimizer.best
    found = least_squares(residuals, best.x, bounds=np.clip([best.x - _NEAR, best.x + _NEAR], 0, 1), x_scale="jac")
    return optimizer.converged, 1 - 2 * found.cost / best.value


def runs(seeds: range) -> Iterator[tuple[str, list[tuple[bool, float]]]]:
    for name, problem in (CLASSICAL | {"truss72": truss("truss72")}).items():
        yield name, [of_design(problem, seed) for seed in seeds]
    for name, residuals in CALIBRATIONS.items():
        yield name, [of_fit(replace(residuals, instance=seed), seed) for seed in seeds]


def tally(found: list[tuple[bool, float]]) -> str:
    said, gains = (np.array(column) for column in zip(*found, strict=True))
    false, true = (gains[said] > _FALSE).sum(), gains < _TRUE
    return f"false in {false} of {said.sum()} that say it; said in {said[true].sum()} of {true.sum()} where it is true"


def main(seeds: range) -> None:
    everything = []
    for name, found in runs(seeds):
        print(f"{name}: {tally(found)}", flush=True)
        everything += found
    said, gains = map(np.array, zip(*everything, strict=True))
    rows = [
        ['that said "converged"', f"{said.sum()} of {len(said)}"],
        [f"of those, where SciPy gained over {_FALSE:.1%}", (gains[said] > _FALSE).sum()],
        [f"that did not say it, though SciPy gained under {_TRUE:.3%}", (gains[~said] < _TRUE).sum()],
    ]
    print(markdown(["runs", "count"], rows))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="?", type=int, default=3, help="how many; default: 3")
    main(range(1, 1 + parser.parse_args().seeds))
