"""Are a fit's standard errors right? `python -m benchmarks.claims.errors [SEEDS]`

The simulator prints seven digits. Each fit that ends within 1% of the least misfit is compared with SciPy's Jacobian of
the unrounded function. It is right if all errors are within 15%, and wrong if one is off by a factor of 2.
"""

import argparse
from collections import Counter
from dataclasses import replace

import numpy as np
from scipy import optimize

from benchmarks.applied.calibrations import CALIBRATIONS, Calibration
from benchmarks.claims.converged import budget
from benchmarks.markdown import markdown
from msamt_dist import least_squares


def verdict(exact: Calibration, seed: int) -> str:
    measured, sigma = exact._data

    def printed(unit: np.ndarray) -> np.ndarray:
        return ([float(f"{value:.7g}") for value in exact._simulate(unit)] - measured) / sigma

    result = least_squares(printed, [(0, 1)] * exact.dim, budget(exact.dim), seed)
    if result.fun > 1.01 * 2 * optimize.least_squares(exact, result.x, bounds=(0, 1), x_scale="jac").cost:
        return "short of the optimum"
    jacobian = optimize.least_squares(exact, result.x, jac="3-point", max_nfev=1).jac
    true = np.sqrt(np.linalg.inv(jacobian.T @ jacobian).diagonal() * result.fun / (len(measured) - exact.dim))
    # An error that is wider than the range is stated as infinite.
    ratios = np.minimum(result.errors, 1) / np.minimum(true, 1)
    outcome = "wrong" if (abs(np.log2(ratios)) > 1).any() else "not known" if np.isnan(ratios).any() else "rough"
    return ("checked, " if result.errors_checked else "not checked, ") + (
        "right" if (abs(ratios - 1) < 0.15).all() else outcome
    )


def main(seeds: range) -> None:
    total: Counter[str] = Counter()
    for name, residuals in CALIBRATIONS.items():
        found = Counter(verdict(replace(residuals, instance=seed), seed) for seed in seeds)
        print(f"{name}: {dict(found)}", flush=True)
        total += found
    print(markdown(["standard errors", "runs"], sorted(total.items())))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="?", type=int, default=3, help="how many; default: 3")
    main(range(1, 1 + parser.parse_args().seeds))
