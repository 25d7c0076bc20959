"""How often the report's estimates hold the truth: `python -m benchmarks.report_accuracy PART [SEED ...]`.

held-out, tuning  ranges of influence, after Latin hypercubes and after real searches
bands             bands of prediction after the same, on the held-out and the unseen functions
predictions       the emulator's error beside that of scikit-learn's Gaussian process, on the same functions
studies           slices, shares and gains after real searches, with constraints and rules
"""

import argparse
import tempfile
import warnings
from collections import Counter, defaultdict
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from scipy.stats import gmean, qmc
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern, WhiteKernel
from threadpoolctl import threadpool_limits

from benchmarks.constrained_problems import CLASSICAL, Constrained
from benchmarks.markdown import markdown
from benchmarks.report_functions import HELD_OUT, TUNING, UNSEEN, Function
from msamt_dist.analysis.influence import influences
from msamt_dist.analysis.margins import margins
from msamt_dist.analysis.prediction import Predictor
from msamt_dist.analysis.run_table import Run
from msamt_dist.analysis.shadow_prices import RELAXED_BY, shadow_prices
from tests.analysis import known_functions as known
from tests.report.conftest import write_run

SETS = {"first twelve": HELD_OUT, "ten unseen": UNSEEN}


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


def random_points(function: Function) -> tuple[np.ndarray, np.ndarray]:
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
    summaries = []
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
        summaries.append(summary(table.pop("all"), list(table.values())))
    rows = ([what, *(each[what] for each in summaries)] for what in summaries[0])
    print(markdown(["what", "after a Latin hypercube", "after a search"], rows))


def summary(every: dict[str, list], functions: list[dict[str, list]]) -> dict[str, str]:
    mean = {column: np.mean(cases) for column, cases in every.items()}
    widest = max(np.mean(function["width"]) for function in functions)
    return {
        "shares whose range holds the truth, of variables with an effect": f"{mean['share']:.1%}",
        "the same in the worst function": f"{min(np.mean(function['share']) for function in functions):.0%}",
        "the same, of variables without effect": f"{mean['idle share']:.0%}",
        "median width of a range, in percentage points": f"{100 * np.median(every['width']):.2g}",
        "mean width; in the worst function": f"{100 * mean['width']:.2g}; {100 * widest:.0f}",
        "median width for a variable without effect": f"{100 * np.median(every['idle width']):.2g}",
        "ranges that hold the total index; the first-order index": f"{mean['total']:.1%}; {mean['first']:.1%}",
    }


def band_quality(function: Function, how: str, seed: int) -> tuple[float, float, float]:
    """The share of random designs whose band holds the truth, its median width, and the share that is marked as far."""
    (points, values), run = random_points(function), sampled(function, how, seed)
    found = Predictor(run).predict(list(map(run.space.decode, points)))
    band = found.bands[0][1]
    return (
        known.holds(band, values[:, None], 0).mean(),
        np.median(band.high - band.low) / values.std(),
        found.far.mean(),
    )


def bands(seeds: list[int]) -> None:
    rows = []
    for (title, functions), how in product(SETS.items(), ("hypercube", "search")):
        found = [[band_quality(function, how, seed) for seed in seeds] for function in functions.values()]
        held, widths, far = np.moveaxis(found, 2, 0)
        print(how, dict(zip(functions, held.round(2).tolist(), strict=True)), flush=True)
        worst = f"{held.mean(axis=1).min():.0%} ({list(functions)[held.mean(axis=1).argmin()]})"
        shares = f"{held.mean():.1%}", worst, f"{held.min():.0%}"
        rows.append([title, f"a {how}", *shares, f"{np.median(widths):.2g}", f"{far.mean():.0%}"])
    shares = "bands that hold the truth", "in the worst function", "in the worst run"
    print(markdown(["functions", "after", *shares, "median width", "marked as far"], rows))


def errors(function: Function, seed: int) -> np.ndarray:
    """Root mean squares over the output's deviation: ours, then scikit-learn's with each of two kernels."""
    (points, values), ones = random_points(function), np.ones(len(function.bounds))
    run = sampled(function, "hypercube", seed)
    estimates = [Predictor(run).predict(list(map(run.space.decode, points))).bands[0][1].estimate[:, 0]]
    for kernel in (RBF(ones, (0.03, 1e3)), Matern(ones, (0.03, 1e3), nu=2.5)):
        kernel = ConstantKernel() * kernel + WhiteKernel(1e-2, (1e-10, 1))
        peer = GaussianProcessRegressor(kernel, normalize_y=True, n_restarts_optimizer=2, random_state=seed)
        with warnings.catch_warnings(action="ignore"):  # an idle variable's length ends at its bound
            estimates.append(peer.fit(run.points, run.objective.values).predict(points))
    return np.sqrt(np.mean((np.array(estimates) - values) ** 2, axis=1)) / values.std()


def predictions(seeds: list[int]) -> None:
    rows = []
    for title, functions in SETS.items():
        ratios = {}
        for name, function in functions.items():
            ours, *theirs = np.mean([errors(function, seed) for seed in seeds], axis=0)
            print(f"{name:16}", *(f"{error:10.3g}" for error in (ours, *theirs)), flush=True)
            ratios[name] = ours / min(theirs)
        larger = ", ".join(f"{name} ({ratio:.2f})" for name, ratio in ratios.items() if ratio > 1)
        rows.append([title, f"{gmean(list(ratios.values())):.2f}", larger or "none"])
    print(markdown(["functions", "our error over scikit-learn's, geometric mean", "ours is larger on"], rows))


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


def studies(seeds: list[int]) -> None:
    found = []
    for name, study in (known.STUDIES | {name: as_study(problem) for name, problem in CLASSICAL.items()}).items():
        found.append(sum((measure(study, seed) for seed in seeds), Counter()))
        print(name, dict(found[-1]), flush=True)
    kinds = {
        "points of slices whose band holds the truth": ("points_held", "points"),
        "shares whose range holds the truth, to half a percentage point": ("shares_held", "shares"),
        'gains that are stated, and not "not known"': ("stated", "gains"),
        "stated gains within 20% of solving the eased problem, or 2% of the largest": (
            "close",
            "stated",
        ),
    }
    rows = []
    for what, (part, whole) in kinds.items():
        pairs = np.array([(counts[part], counts[whole]) for counts in found if counts[whole]])
        worst = pairs[np.argmin(pairs[:, 0] / pairs[:, 1])]
        rows.append([what, *(f"{some / count:.0%} of {count:,}" for some, count in (pairs.sum(axis=0), worst))])
    print(markdown(["estimate", "in all", "in the worst study"], rows))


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
