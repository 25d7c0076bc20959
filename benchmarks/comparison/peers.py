"""The other optimisers. Each runs until the meter raises Finished, or returns the design that it recommends."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from benchmarks.problem import Meter, Result

_FIRST_STEP = 0.2  # of each variable's range
_POPULATION = 20  # NSGA-II's usual 100 would leave it two or three generations


class _UnitCube:
    """The problem as local solvers like it. A design's objective and constraints cost one evaluation together."""

    def __init__(self, meter: Meter) -> None:
        self._meter = meter
        self._low, high = np.transpose(meter.problem.bounds)
        self._width = high - self._low
        self._known: dict[bytes, Result] = {}
        self.dim = len(high)
        given = meter.problem.start
        self.start = np.full(self.dim, 0.5) if given is None else (given - self._low) / self._width

    def starts(self, seed: int) -> Iterator[np.ndarray]:
        """The start, and a random point for each time that the solver converges."""
        point, rng = self.start, np.random.default_rng(seed)
        while self._meter.left:
            yield point
            point = rng.random(self.dim)

    def design(self, unit: np.ndarray) -> np.ndarray:
        return self._low + self._width * np.ravel(unit)

    def value(self, unit: np.ndarray) -> Any:
        return self._evaluate(unit)[0]

    def slack(self, unit: np.ndarray) -> np.ndarray:
        return -np.array(self._evaluate(unit)[1])

    def _evaluate(self, unit: np.ndarray) -> Result:
        x = self.design(unit)
        if not self._meter.problem.constrained:
            return self._meter.finite(x)
        if x.tobytes() not in self._known:
            self._known[x.tobytes()] = self._meter.finite(x)
        return self._known[x.tobytes()]


def _scipy(method: str, meter: Meter, seed: int) -> None:
    from scipy.optimize import NonlinearConstraint, minimize

    cube, size = _UnitCube(meter), 1.0
    constraints = [NonlinearConstraint(cube.slack, 0, np.inf)] if meter.problem.constrained else []
    options = {"initial_tr_radius": _FIRST_STEP, "final_tr_radius": 1e-7, "maxfev": meter.limit + 1}
    if method == "SLSQP":
        # Its first Hessian is the identity, which suits an objective near 1.
        options, size = {"maxiter": meter.limit, "ftol": 1e-9}, abs(cube.value(cube.start))
    box = [(0, 1)] * cube.dim
    for start in cube.starts(seed):
        minimize(
            lambda u: cube.value(u) / size, start, (), method, bounds=box, constraints=constraints, options=options
        )


def _direct(meter: Meter, seed: int) -> None:
    from scipy.optimize import direct

    cube = _UnitCube(meter)
    # No exception passes through its C code, and it ends only after an iteration.
    direct(lambda u: cube.value(u) if meter.left else 0.0, [(0, 1)] * cube.dim, maxfun=meter.limit, vol_tol=0)


def _nomad(meter: Meter, seed: int) -> None:
    """With its progressive barrier for the constraints."""
    import PyNomad

    def blackbox(point: Any) -> bool:
        if not meter.left:
            return False
        unit = np.array([point.get_coord(index) for index in range(cube.dim)])
        outputs = [cube.value(unit), *(-cube.slack(unit) if meter.problem.constrained else ())]
        point.setBBO(" ".join(f"{output:.17g}" for output in outputs).encode())
        return True

    cube = _UnitCube(meter)
    kinds = ["OBJ", *["PB"] * (len(cube.slack(cube.start)) if meter.problem.constrained else 0)]
    for start in cube.starts(seed):
        options = {"BB_OUTPUT_TYPE": " ".join(kinds), "MAX_BB_EVAL": meter.left + 1, "SEED": seed, "DISPLAY_DEGREE": 0}
        lines = [f"{name} {value}" for name, value in options.items()]
        PyNomad.optimize(blackbox, start.tolist(), [0.0] * cube.dim, [1.0] * cube.dim, lines)


def _dfo_ls(meter: Meter, seed: int) -> None:
    import dfols

    np.random.seed(seed)
    cube = _UnitCube(meter)
    box = np.zeros(cube.dim), np.ones(cube.dim)
    for start in cube.starts(seed):
        with suppress(np.linalg.LinAlgError):
            dfols.solve(cube.value, start, bounds=box, rhobeg=0.1, maxfun=meter.limit + 1, do_logging=False)


def _nsga2(meter: Meter, seed: int) -> None:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.core.termination import NoTermination

    cube = _UnitCube(meter)
    first = np.vstack([cube.start, np.random.default_rng(seed).random((_POPULATION - 1, cube.dim))])
    objectives, constraints = map(np.size, meter.problem.function(cube.design(cube.start)))
    search = NSGA2(_POPULATION, sampling=first)
    box = Problem(n_var=cube.dim, n_obj=objectives, n_ieq_constr=constraints, xl=0.0, xu=1.0)
    search.setup(box, termination=NoTermination(), seed=seed)
    while True:
        generation = search.ask()
        for individual in generation:
            individual.F, individual.G = meter.finite(cube.design(individual.X))
        search.tell(generation)


def _bads(meter: Meter, seed: int) -> np.ndarray:
    from pybads import BADS

    cube = _UnitCube(meter)
    options = {"uncertainty_handling": True, "max_fun_evals": meter.limit, "random_seed": seed, "display": "off"}
    hard, plausible = (np.outer(ends, np.ones(cube.dim)) for ends in ((0, 1), (0.01, 0.99)))
    search = BADS(cube.value, cube.start.clip(0.02, 0.98), *hard, *plausible, options=options)
    return cube.design(search.optimize()["x"])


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
    controller = SerialController(lambda x: meter.finite(x)[0])
    controller.strategy = DYCORSStrategy(
        meter.limit, box, SymmetricLatinHypercube(dim, 2 * dim + 2), model, batch_size=1
    )
    controller.run()


def _optuna(sampler: str, options: dict[str, Any], meter: Meter, seed: int) -> None:
    import optuna

    def objective(trial: optuna.Trial) -> Any:
        if isinstance(bounds, dict):
            return meter({name: _suggest(trial, name, variable) for name, variable in bounds.items()})[0]
        value, g = meter.finite([trial.suggest_float(f"x{index}", *pair) for index, pair in enumerate(bounds)])
        for index, excess in enumerate(g):
            trial.set_constraint(f"g{index}", float(excess))
        return np.asarray(value).tolist()

    optuna.logging.set_verbosity(optuna.logging.CRITICAL)
    bounds, start = meter.problem.bounds, meter.problem.start
    count = 1 if isinstance(bounds, dict) else np.size(meter.problem.function(np.mean(bounds, axis=1))[0])
    chosen = getattr(optuna.samplers, sampler)(seed=seed, **options)
    study = optuna.create_study(sampler=chosen, directions=["minimize"] * count)
    if start is not None:
        study.enqueue_trial({f"x{index}": value for index, value in enumerate(start.tolist())})
    study.optimize(objective, meter.limit)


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
    run: Callable[[Meter, int], np.ndarray | None]


PEERS = {
    "cobyqa": Peer("COBYQA", "scipy.optimize", partial(_scipy, "COBYQA")),
    "slsqp": Peer("SLSQP", "scipy.optimize", partial(_scipy, "SLSQP")),
    "dycors": Peer("DYCORS", "pySOT.strategy", _dycors),
    "direct": Peer("DIRECT", "scipy.optimize", _direct),
    "nomad": Peer("NOMAD", "PyNomad", _nomad),
    "dfo-ls": Peer("DFO-LS", "dfols", _dfo_ls),
    "nsga2": Peer("NSGA-II", "pymoo.algorithms.moo.nsga2", _nsga2),
    "bads": Peer("BADS", "pybads", _bads),
    "lq-cma": Peer("lq-CMA-ES", "cma", _lq_cma),
    "optuna-tpe": Peer("Optuna TPE", "optuna", partial(_optuna, "TPESampler", {"multivariate": True})),
    "optuna-gp": Peer("Optuna GP", "optuna", partial(_optuna, "GPSampler", {"deterministic_objective": True})),
}


def label(solver: str, batch: int = 1) -> str:
    name = PEERS[solver].label if solver in PEERS else solver
    return name if batch == 1 else f"{name}, batches of {batch}"
