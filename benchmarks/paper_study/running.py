"""One run, as a worker does it."""

import time

import numpy as np
import yaml
from threadpoolctl import threadpool_limits

from benchmarks.paper_study.plan import TRUSS, Cell
from msamt_dist import Optimizer
from msamt_dist.problems import Problem, get_problem
from msamt_dist.search.paper.published import ENSEMBLES
from msamt_dist.space import Space
from msamt_dist.surrogates import ensemble

CURVE_POINTS = 22


def run(cell: Cell, seed: int) -> dict[str, str]:
    """The measured columns of the run's row."""
    import sklearn.svm  # noqa: F401  (before the clock starts)

    problem = problem_of(cell)
    with threadpool_limits(1):
        start = time.process_time()
        points, values = search(problem, cell.method, cell.budget, seed)
        row = {"best": f"{values.min():.8g}", "seconds": f"{time.process_time() - start:.2f}"}
        if cell.is_plotted:
            curve = np.minimum.accumulate(values)[checkpoints(cell.budget) - 1]
            row["curve"] = " ".join(f"{value:.4g}" for value in curve)
        if cell.compares_selections:
            kind = "dses" if cell.method == "paper" else "des"
            x = np.array([point["x"] for point in points])
            row["model_error"] = f"{model_error(x, values, kind, np.random.default_rng(seed)):.4g}"
    return row


def problem_of(cell: Cell) -> Problem:
    options = {} if cell.problem == TRUSS[0] else {"dimension": cell.dimension, "shift": cell.shift}
    return get_problem(cell.problem, **options)


def checkpoints(budget: int) -> np.ndarray:
    return np.arange(1, CURVE_POINTS + 1) * budget // CURVE_POINTS


def search(problem: Problem, method: str, budget: int, seed: int) -> tuple[list[dict], np.ndarray]:
    """The points and their values, evaluated one at a time."""
    objective = problem.objective["minimize"]
    if method == "random":
        space = Space.from_bounds(problem.variables)
        points = [space.decode(point) for point in np.random.default_rng(seed).random((budget, space.dim))]
        return points, np.array([problem.evaluate(point)[objective] for point in points])
    name, *options = method.split()
    settings = {key: yaml.safe_load(value) for key, value in (option.split("=") for option in options)}
    optimizer = Optimizer(problem.variables, budget, seed, {"name": name, **settings})
    points, values = [], []
    for _ in range(budget):
        [trial] = optimizer.ask()
        points.append(trial.x)
        values.append(problem.evaluate(trial.x)[objective])
        optimizer.tell(trial, values[-1])
    return points, np.array(values)


def model_error(x: np.ndarray, y: np.ndarray, kind: str, rng: np.random.Generator) -> float:
    """The mean NRMSE in the run's second half: of the best 2.5 D samples, it learns 2 D and predicts the rest."""
    members, select = ENSEMBLES[kind]
    size, errors = 2 * x.shape[1], []
    for done in checkpoints(len(y))[CURVE_POINTS // 2 :]:
        best = rng.permutation(np.argsort(y[:done])[: size + size // 4])
        known, unseen = best[:size], best[size:]
        model = ensemble.fit_ensemble(members, x[known], y[known], ensemble.split_folds(size, 5, rng), select)
        errors.append(np.sqrt(np.mean((model(x[unseen]) - y[unseen]) ** 2)) / np.ptp(y[best]))
    return float(np.mean(errors))
