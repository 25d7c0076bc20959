"""How often the report's estimates hold the truth: `python -m benchmarks.report_accuracy PART [SEED ...]`.

held-out, tuning  ranges of influence, after Latin hypercubes and after real searches
bands             bands of prediction after the same, on the held-out functions
predictions       the emulator's error beside that of scikit-learn's Gaussian process, on the held-out functions
studies           slices, shares and gains after real searches, with constraints and rules
"""

import argparse
import tempfile
import warnings
from collections import Counter, defaultdict
from functools import partial
from pathlib import Path

import numpy as np
from scipy.stats import qmc
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern, WhiteKernel
from threadpoolctl import threadpool_limits

from benchmarks.constrained_problems import CLASSICAL, Constrained
from benchmarks.report_functions import HELD_OUT, TUNING, Function
from msamt_dist.analysis.influence import influences
from msamt_dist.analysis.margins import margins
from msamt_dist.analysis.prediction import Predictor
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


def as_run(study: tuple, points: list[dict]) -> Run:
    simulate, budget, settings = study
    with tempfile.TemporaryDirectory() as scratch:
        return Run(write_run(Path(scratch), simulate, budget, points, **settings).read())


def sampled(function: Function, how: str, seed: int) -> Run:
    low, high = np.transpose(function.bounds).tolist()
    variables = {"x": {"low": low, "high": high}}
    study = known.study(lambda design: {"cost": function(np.c_[design["x"]]).item()}, variables, function.evaluations)
    if how == "search":
        return as_run(study, known.search(*study, seed))
    unit = qmc.LatinHypercube(len(low), rng=seed).random(function.evaluations)
    return as_run(study, [{"x": x} for x in qmc.scale(unit, low, high).tolist()])


def unseen(function: Function) -> tuple[np.ndarray, np.ndarray]:
    """Random points of the unit cube, and the function's values there."""
    unit = np.random.default_rng(0).random((1000, len(function.bounds)))
    return unit, function(qmc.scale(unit, *np.transpose(function.bounds)).T)


def judged(function: Function, run: Run, first: np.ndarray, total: np.ndarray) -> dict[str, np.ndarray]:
    """For each column of the table, the cases whose mean it shows. A range gets no allowance beyond rounding."""
    [found] = influences(run)
    varied = np.array([run.free_columns.index(column) for column in found.columns])
    indices, is_idle = found.indices, varied >= len(function.used)
    held = known.holds(indices.shares, total[varied] / total.sum(), 1e-9)
    widths = indices.shares.high - indices.shares.low
    return {
        "share": held[~is_idle],
        "idle share": held[is_idle],
        "total": known.holds(indices.total, total[varied], 1e-9)[~is_idle],
        "first": known.holds(indices.first, first[varied], 1e-9)[~is_idle],
        "width": widths[~is_idle],
        "idle width": widths[is_idle],
    }


def ranges(functions: dict[str, Function], seeds: list[int]) -> None:
    truths = {name: function.indices() for name, function in functions.items()}
    for how in ("hypercube", "search"):
        table: dict[str, dict[str, list]] = defaultdict(lambda: defaultdict(list))
        for name, function in functions.items():
            for seed in seeds:
                for column, cases in judged(function, sampled(function, how, seed), *truths[name]).items():
                    table[name][column] += cases.tolist()
        table["all"] = {column: [case for row in table.values() for case in row[column]] for column in table[name]}
        print(f"{how:16}" + "".join(f"{column:>12}" for column in table["all"]))
        for name, row in table.items():
            print(f"{name:16}" + "".join(f"{np.mean(cases):12.1%}" for cases in row.values()))
        for column in ("width", "idle width"):
            print(f"median {column} of {len(table['all'][column])}: {np.median(table['all'][column]):.1%}", flush=True)


def bands(seeds: list[int]) -> None:
    """The share of random designs whose band holds the truth, and the share that is marked as far."""
    print(f"{'':16}{'hypercube':>12}{'far':>12}{'search':>12}{'far':>12}")
    table = []
    for name, function in HELD_OUT.items():
        (points, values), rows = unseen(function), []
        for seed in seeds:
            for run in (sampled(function, how, seed) for how in ("hypercube", "search")):
                found = Predictor(run).predict(list(map(run.space.decode, points)))
                rows += [known.holds(found.bands[0][1], values[:, None], 0).mean(), found.far.mean()]
        table.append(np.reshape(rows, (-1, 4)).mean(axis=0))
        print(f"{name:16}" + "".join(f"{share:12.1%}" for share in table[-1]), flush=True)
    print(f"{'all':16}" + "".join(f"{share:12.1%}" for share in np.mean(table, axis=0)))


def predictions(seeds: list[int]) -> None:
    """Root-mean-square errors over the output's deviation, as means over the seeds."""
    print(f"{'':16}{'ours':>12}{'RBF':>12}{'Matern 5/2':>12}")
    for name, function in HELD_OUT.items():
        (points, values), ones, errors = unseen(function), np.ones(len(function.bounds)), []
        for seed in seeds:
            run = sampled(function, "hypercube", seed)
            estimates = [influences(run)[0].model.band(points).estimate]
            for kernel in (RBF(ones, (0.03, 1e3)), Matern(ones, (0.03, 1e3), nu=2.5)):
                kernel = ConstantKernel() * kernel + WhiteKernel(1e-2, (1e-10, 1))
                peer = GaussianProcessRegressor(kernel, normalize_y=True, n_restarts_optimizer=2, random_state=seed)
                with warnings.catch_warnings(action="ignore"):  # an idle variable's length ends at its bound
                    estimates.append(peer.fit(run.points, run.objective.values).predict(points))
            errors.append(np.sqrt(np.mean((np.array(estimates) - values) ** 2, axis=1)) / values.std())
        print(f"{name:16}" + "".join(f"{error:12.2g}" for error in np.mean(errors, axis=0)), flush=True)


def measure(study: tuple, seed: int) -> Counter:
    simulate, run = study[0], as_run(study, known.search(*study, seed))
    counts: Counter = Counter()
    for influence in influences(run):
        held = known.slices_held(run, simulate, influence)
        shares = known.holds(influence.indices.shares, known.true_shares(run, simulate, influence, 2048), 0.005)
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


def studies(seeds: list[int]) -> None:
    total = Counter[str]()
    print(f"{'':16}{'points in band':>18}{'shares in range':>18}{'gains stated':>18}{'within 20%':>18}")
    for name, study in (known.STUDIES | {name: as_study(problem) for name, problem in CLASSICAL.items()}).items():
        counts = sum((measure(study, seed) for seed in seeds), Counter())
        total += counts
        print(line(name, counts), flush=True)
    print(line("all", total))


def main() -> None:
    parts = {
        "held-out": partial(ranges, HELD_OUT),
        "tuning": partial(ranges, TUNING),
        "bands": bands,
        "predictions": predictions,
        "studies": studies,
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("seeds", nargs="*", type=int, default=[21, 22, 23])
    arguments = parser.parse_args()
    parts[arguments.part](arguments.seeds)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
