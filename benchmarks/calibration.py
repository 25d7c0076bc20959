"""Robust fits, covariances and the errors of predictions, against SciPy on the true functions.

python -m benchmarks.calibration
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, least_squares

from benchmarks.markdown import markdown
from msamt_dist.execution.launch import start_run
from msamt_dist.execution.session import Options
from msamt_dist.result import final_result
from msamt_dist.simulators.function import ListFunction
from msamt_dist.study.schema import Study

LOSSES = ("linear", "soft_l1", "huber", "cauchy")
TIMES = np.linspace(0.25, 10, 40)
_SEEDS, _REPEATS = 5, 1000


@dataclass(frozen=True)
class Experiment:
    """`law` gives the measured curve, and then one prediction."""

    law: Callable[..., np.ndarray]
    truth: list[float]
    variables: dict[str, dict[str, Any]]
    sigma: float
    budget: int

    def data(self, seed: int, wild: int = 2) -> tuple[np.ndarray, list[int]]:
        """With `wild` points that are 20 sigma off, and their places."""
        rng = np.random.default_rng(seed)
        measured = rng.normal(self.law(*self.truth)[:-1], self.sigma)
        places = rng.choice(len(measured), wild, replace=False)
        measured[places] += 20 * self.sigma
        return measured, sorted(places.tolist())


def _decay(size: float, rate: float, rest: float) -> np.ndarray:
    return size * np.exp(-rate * np.append(TIMES, 15)) + rest


def _peak(height: float, place: float, width: float, slope: float) -> np.ndarray:
    return np.append(height / (1 + ((TIMES - place) / width) ** 2) + slope * TIMES, np.pi * height * width)


def _arrhenius(factor: float, energy: float, start: float) -> np.ndarray:
    kelvin = np.append(np.tile([320, 340, 360], 13), 290)
    return start * np.exp(-factor * np.exp(-energy * 120.27 / kelvin) * np.append(TIMES[:39], 100))


def _range(low: float, high: float, scale: str = "linear") -> dict[str, Any]:
    return {"low": low, "high": high, "scale": scale}


EXPERIMENTS = {
    "decay": Experiment(
        _decay, [5, 0.4, 2], {"size": _range(0, 20), "rate": _range(0.01, 5, "log"), "rest": _range(-5, 5)}, 0.05, 60
    ),
    "peak": Experiment(
        _peak,
        [3, 4.2, 1.1, 0.1],
        {"height": _range(0, 6), "place": _range(3, 6), "width": _range(0.3, 3), "slope": _range(-1, 1)},
        0.04,
        80,
    ),
    "arrhenius": Experiment(
        _arrhenius,
        [5e7, 55, 1],
        {"factor": _range(1e5, 1e10, "log"), "energy": _range(40, 70), "start": _range(0.7, 1.3)},
        0.01,
        80,
    ),
}


class _Outputs(ListFunction):
    """Gives named outputs in this process, as a study's function does on a worker."""

    def __call__(self, x: Any) -> dict[str, Any]:
        return self.func(x)


def run_fit(
    simulate: Callable[[Any], dict[str, Any]], variables: Any, fit: Any, budget: int, seed: int, loss: str = "linear"
) -> OptimizeResult:
    objective = {"fit": fit, "loss": loss}
    study = Study.for_callable(variables, objective=objective, budget=budget, seed=seed, workers=1)
    return final_result(start_run(study, None, Options(fun=_Outputs(simulate, "outputs"))), None)


class Reference(NamedTuple):
    x: np.ndarray
    covariance: np.ndarray
    prediction_error: float


def scipy_fit(experiment: Experiment, measured: np.ndarray, loss: str) -> Reference:
    """From the truth, with the covariance that `curve_fit` gives."""
    sizes = np.array(experiment.truth)

    def misses(shares: np.ndarray) -> np.ndarray:
        return (experiment.law(*shares * sizes)[:-1] - measured) / experiment.sigma

    found = least_squares(misses, np.ones(len(sizes)), "3-point", loss=loss, x_scale="jac", xtol=1e-12, ftol=1e-12)
    x, covariance = found.x * sizes, np.linalg.inv(found.jac.T @ found.jac)
    steps = np.diag(1e-6 * sizes)
    slopes = np.array([experiment.law(*x + step)[-1] - experiment.law(*x - step)[-1] for step in steps]) / 2e-6
    return Reference(x, covariance * np.outer(sizes, sizes), float(np.sqrt(slopes @ covariance @ slopes)))


class Agreement(NamedTuple):
    shift: float  # of the variables, in their standard errors
    covariance: float  # the largest difference of an entry, as a share of the two standard errors' product
    prediction_error: float  # as a share of SciPy's
    names_the_wild_points: bool
    checked: bool


def agreement(experiment: Experiment, loss: str, seed: int) -> Agreement:
    measured, wild = experiment.data(seed)

    def simulate(x: dict[str, float]) -> dict[str, Any]:
        *curve, prediction = (float(f"{value:.7g}") for value in experiment.law(**x))  # as a solver prints them
        return {"curve": curve, "prediction": prediction}

    fit = {"curve": {"value": measured.tolist(), "sigma": experiment.sigma}}
    found = run_fit(simulate, experiment.variables, fit, experiment.budget, seed, loss)
    wanted = scipy_fit(experiment, measured, loss)
    errors = np.sqrt(wanted.covariance.diagonal())
    return Agreement(
        float(np.max(abs(list(found.x.values()) - wanted.x) / errors)),
        float(np.max(abs(found.covariance - wanted.covariance) / np.outer(errors, errors))),
        abs(found.output_errors["prediction"] / wanted.prediction_error - 1),
        sorted(outlier["entry"] for outlier in found.outliers) == wild,
        found.errors_checked,
    )


def error_over_scatter(experiment: Experiment, loss: str) -> float:
    """SciPy's median error of the prediction, over the scatter of its fits to fresh data without wild points."""
    fits = [scipy_fit(experiment, experiment.data(seed, wild=0)[0], loss) for seed in range(_REPEATS)]
    scatter = np.std([experiment.law(*fit.x)[-1] for fit in fits])
    return float(np.median([fit.prediction_error for fit in fits]) / scatter)


def main() -> None:
    runs = itertools.product(EXPERIMENTS.values(), LOSSES, range(_SEEDS))
    found = np.array([agreement(*run) for run in runs])
    shift, covariance, prediction_error = found[:, :3].max(axis=0)
    rows = [
        ["a variable's distance from SciPy's, at worst", f"{shift:.2f} standard errors"],
        [
            "an entry of the covariance, over its two errors' product, at worst",
            f"{covariance:.1%} from SciPy's",
        ],
        ["a prediction's standard error, at worst", f"{prediction_error:.1%} from SciPy's"],
        ["runs that name the two wild points, and no other", f"{found[:, 3].sum():.0f} of {len(found)}"],
    ]
    for loss in LOSSES:
        ratio = error_over_scatter(EXPERIMENTS["decay"], loss)
        rows.append([f"SciPy's error of a prediction over its true scatter, with `{loss}`", f"{ratio:.2f}"])
    print(markdown(["what", "result"], rows))


if __name__ == "__main__":
    main()
