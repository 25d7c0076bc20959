"""The other optimisers. Each runs until the meter raises Finished."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from benchmarks.comparison.problems import Meter

_FIRST_STEP = 0.2  # of each variable's range


class _UnitCube:
    """The problem as local solvers like it. A design's objective and constraints cost one evaluation together."""

    def __init__(self, meter: Meter) -> None:
        self._meter = meter
        self._low, high = np.transpose(meter.problem.bounds)
        self._width = high - self._low
        self._known: dict[bytes, tuple[float, Sequence[float]]] = {}
        self.dim = len(high)
        given = meter.problem.start
        self.start = np.full(self.dim, 0.5) if given is None else (given - self._low) / self._width

    def value(self, unit: np.ndarray) -> float:
        return self._evaluate(unit)[0]

    def slack(self, unit: np.ndarray) -> np.ndarray:
        return -np.array(self._evaluate(unit)[1])

    def _evaluate(self, unit: np.ndarray) -> tuple[float, Sequence[float]]:
        x = self._low + self._width * np.asarray(unit)
        if not self._meter.problem.constrained:
            return self._meter(x)
        if x.tobytes() not in self._known:
            self._known[x.tobytes()] = self._meter(x)
        return self._known[x.tobytes()]


def _scipy(method: str, meter: Meter, seed: int) -> None:
    """From the start, and again from a random point each time that it converges."""
    from scipy.optimize import NonlinearConstraint, minimize

    cube, rng = _UnitCube(meter), np.random.default_rng(seed)
    start, size = cube.start, 1.0
    constraints = [NonlinearConstraint(cube.slack, 0, np.inf)] if meter.problem.constrained else []
    options = {"initial_tr_radius": _FIRST_STEP, "final_tr_radius": 1e-7, "maxfev": meter.limit + 1}
    if method == "SLSQP":
        # Its first Hessian is the identity, which suits an objective near 1.
        options, size = {"maxiter": meter.limit, "ftol": 1e-9}, abs(cube.value(start))
    box = [(0, 1)] * cube.dim
    while True:
        minimize(
            lambda u: cube.value(u) / size, start, (), method, bounds=box, constraints=constraints, options=options
        )
        start = rng.random(cube.dim)


def _lq_cma(meter: Meter, seed: int) -> None:
    from cma import fmin_lq_surr2

    cube = _UnitCube(meter)
    # To cma, a seed of 0 means the clock.
    options = {"seed": seed + 1, "bounds": [0, 1], "maxfevals": 2 * meter.limit, "verbose": -9, "verb_log": 0}
    fmin_lq_surr2(cube.value, cube.start, _FIRST_STEP, options, restarts=9)


def _dycors(meter: Meter, seed: int) -> None:
    from poap.controller import SerialController
    from pySOT.experimental_design import SymmetricLatinHypercube
    from pySOT.optimization_problems import Sphere
    from pySOT.strategy import DYCORSStrategy
    from pySOT.surrogate import CubicKernel, LinearTail, RBFInterpolant

    np.random.seed(seed)
    dim = len(meter.problem.bounds)
    box = Sphere(dim)  # only its bounds are read: the controller evaluates
    box.lb, box.ub = np.transpose(meter.problem.bounds)
    model = RBFInterpolant(dim, box.lb, box.ub, kernel=CubicKernel(), tail=LinearTail(dim))
    controller = SerialController(lambda x: meter(x)[0])
    controller.strategy = DYCORSStrategy(
        meter.limit, box, SymmetricLatinHypercube(dim, 2 * dim + 2), model, batch_size=1
    )
    controller.run()


def _optuna(sampler: str, options: dict[str, Any], meter: Meter, seed: int) -> None:
    import optuna

    def objective(trial: optuna.Trial) -> float:
        bounds = meter.problem.bounds
        if isinstance(bounds, dict):
            return meter({name: _suggest(trial, name, variable) for name, variable in bounds.items()})[0]
        return meter([trial.suggest_float(f"x{index}", *pair) for index, pair in enumerate(bounds)])[0]

    optuna.logging.set_verbosity(optuna.logging.CRITICAL)
    optuna.create_study(sampler=getattr(optuna.samplers, sampler)(seed=seed, **options)).optimize(
        objective, meter.limit
    )


def _suggest(trial: Any, name: str, variable: dict[str, Any]) -> Any:
    if "choices" in variable:
        return trial.suggest_categorical(name, variable["choices"])
    if "values" in variable:  # by position, so that TPE knows their order too
        return variable["values"][trial.suggest_int(name, 0, len(variable["values"]) - 1)]
    suggest = trial.suggest_int if variable.get("type") == "integer" else trial.suggest_float
    return suggest(name, variable["low"], variable["high"])


class Peer(NamedTuple):
    label: str
    module: str
    run: Callable[[Meter, int], None]


PEERS = {
    "cobyqa": Peer("COBYQA", "scipy.optimize", partial(_scipy, "COBYQA")),
    "slsqp": Peer("SLSQP", "scipy.optimize", partial(_scipy, "SLSQP")),
    "dycors": Peer("DYCORS", "pySOT.strategy", _dycors),
    "lq-cma": Peer("lq-CMA-ES", "cma", _lq_cma),
    "optuna-tpe": Peer("Optuna TPE", "optuna", partial(_optuna, "TPESampler", {"multivariate": True})),
    "optuna-gp": Peer("Optuna GP", "optuna", partial(_optuna, "GPSampler", {"deterministic_objective": True})),
}
