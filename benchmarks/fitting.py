"""python -m benchmarks.fitting [errors] [peaks] [cost]

errors  standard errors against those from SciPy's finite differences
peaks   the 72-bar truss of 500 lb with the least worst share of a limit, from its entries and from their maximum
cost    the time and memory of one `ask`, by the number of residuals
"""

import sys
import time
import tracemalloc
from dataclasses import replace

import numpy as np
import scipy.optimize
from threadpoolctl import threadpool_limits

from benchmarks.applied.calibrations import CALIBRATIONS
from benchmarks.markdown import markdown
from benchmarks.study_search import search_study
from msamt_dist import Optimizer, least_squares, minimize
from msamt_dist.problems import get_problem
from msamt_dist.study.schema import Study

SEEDS = (1, 2, 3)


def errors():
    """For each variable whose error by SciPy is under a tenth of its range, how far ours is from that."""
    for workers, batch in (("one at a time", 1), ("batches of 8", 8)):
        deviations = []
        for name, seed in ((name, seed) for name in CALIBRATIONS for seed in SEEDS):
            problem = replace(CALIBRATIONS[name], instance=seed)
            found = least_squares(problem, [(0, 1)] * problem.dim, problem.budget, seed, schedule="sync", batch=batch)
            jacobian = scipy.optimize.approx_fprime(found.x, problem, 1e-7)
            variance = found.fun / (len(jacobian) - problem.dim)
            theirs = np.sqrt(variance * np.linalg.inv(jacobian.T @ jacobian).diagonal())
            deviations += abs(found.errors / theirs - 1)[theirs < 0.1].tolist()
        within = np.mean(np.array(deviations) <= 0.1)
        yield f"standard errors within 10% of SciPy's, {workers}", f"{within:.0%} of {len(deviations)}"


def peaks():
    truss, seeds = get_problem("truss72"), range(1, 11)
    study = Study.model_validate(
        {
            "variables": truss.variables,
            "simulator": {"builtin": "truss72"},
            "objective": {"minimize": "max(max(abs(stress)) / 25, max(abs(displacement)) / 0.25)"},
            "constraints": {"weight": {"max": 500}},
        }
    )

    def outputs(x):
        return study.scoring.with_derived(x, truss.evaluate(x))

    def from_entries(seed):
        optimizer = search_study(study, truss.evaluate, 120, seed)
        return optimizer.best.value if optimizer.best.feasible else np.inf

    def from_maximum(seed):
        found = minimize(lambda x: study.scoring.score(outputs(x)), truss.variables, 120, seed)
        return found.fun if found.feasible else np.inf

    for search in (from_entries, from_maximum):
        found = list(map(search, seeds))
        how = search.__name__.replace("_", " the ")
        yield f"the truss's least peak ratio on ten seeds, {how}", f"{min(found):.2f} to {max(found):.2f}"


def cost():
    """At D = 20, after 500 samples."""
    for count in (100, 10_000):
        rng = np.random.default_rng(1)
        weights, measured = rng.normal(0, 0.5, (count, 20)), rng.normal(0, 0.3, count)
        tracemalloc.start()
        optimizer = Optimizer([(-1, 1)] * 20, 1000, seed=1, residuals=True)
        for x in rng.uniform(-1, 1, (500, 20)):
            optimizer.add(x, np.tanh(weights @ x) - measured)
        seconds = []
        for step in range(12):
            if step == 2:  # tracing takes time
                peak = tracemalloc.get_traced_memory()[1]
                tracemalloc.stop()
            start = time.process_time()
            (trial,) = optimizer.ask()
            seconds.append(time.process_time() - start)
            optimizer.tell(trial, np.tanh(weights @ trial.x) - measured)
        what = f"one `ask` with 20 variables, 500 samples and {count:,} residuals"
        yield what, f"{1000 * np.mean(seconds[2:]):.0f} ms, {peak / 1e6:.0f} MB"


if __name__ == "__main__":
    parts = {part.__name__: part for part in (errors, peaks, cost)}
    if not set(sys.argv[1:]) <= parts.keys():
        sys.exit(__doc__)
    with threadpool_limits(1):
        print(markdown(["what", "result"], (row for name in sys.argv[1:] or parts for row in parts[name]())))
