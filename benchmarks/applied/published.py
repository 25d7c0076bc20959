"""Problems from published collections, each run by a package that holds it."""

from dataclasses import replace

import numpy as np

from benchmarks.problem import Problem


def _pairs(low: np.ndarray, high: np.ndarray) -> list[tuple[float, float]]:
    return list(zip(low, high, strict=True))


def cec2011(number: int) -> Problem:
    """Das and Suganthan's real-world problems, from minionpy."""
    from minionpy import CEC2011Functions

    function = CEC2011Functions(number)
    return Problem(function.bounds, lambda x: (float(function.evaluate(x)[0]), ()))


def cutest(name: str) -> Problem:
    """Hock and Schittkowski's process designs, from S2MPJ in optiprofiler. Each constraint is scaled by its spread."""
    from optiprofiler.problem_libs.s2mpj import s2mpj_load

    source = s2mpj_load(name)

    def excess(x: np.ndarray) -> np.ndarray:
        return np.r_[source.aub @ x - source.bub, source.cub(x)]

    spread = np.std([excess(x) for x in np.random.default_rng(0).uniform(source.xl, source.xu, (20, source.n))], axis=0)
    start = np.clip(source.x0, source.xl, source.xu)
    return Problem(
        _pairs(source.xl, source.xu), lambda x: (source.fun(x), excess(x) / spread), constrained=True, start=start
    )


def more_wild(name: str) -> Problem:
    """Moré and Wild's sums of squares, from optimagic. They have no bounds, so an uneven box is put around the way."""
    from optimagic.benchmarking.more_wild import MORE_WILD_PROBLEMS

    source = MORE_WILD_PROBLEMS[name]
    start, end = (np.array(source[key], float) for key in ("start_x", "solution_x"))
    size = abs(end - start) + np.maximum(abs(start), abs(end)) / 2 + 0.01
    below, above = size * np.random.default_rng(0).uniform(0.2, 1, (2, len(size)))
    bounds = _pairs(np.minimum(start, end) - below, np.maximum(start, end) + above)
    return Problem(bounds, lambda x: (source["fun"](x), ()), start=start)


def actuator(name: str) -> Problem:
    """Picard and Schiffmann's motor and gear train, from MODAct. Its counts of teeth make it jump."""
    from modact.problems import get_problem

    source = get_problem(name)

    def simulate(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        objectives, constraints = source(x)
        return -np.multiply(objectives, source.weights), np.multiply(constraints, source.c_weights)

    return Problem(_pairs(*source.bounds()), simulate, constrained=True)


def pymoo(name: str, **options: int) -> Problem:
    from pymoo.problems import get_problem

    source = get_problem(name, **options)
    bounds, constrained = _pairs(source.xl, source.xu), source.n_ieq_constr > 0
    return Problem(bounds, lambda x: tuple(source.evaluate(x, return_values_of=["F", "G"])), constrained=constrained)


def bbob(function: int, dim: int, instance: int) -> Problem:
    import ioh

    source = ioh.get_problem(function, instance, dim)
    return Problem([(-5, 5)] * dim, lambda x: (source(x) - source.optimum.y, ()))


def bbob_front(functions: tuple[int, ...], dim: int) -> Problem:
    parts = [bbob(function, dim, instance) for instance, function in enumerate(functions, 1)]
    return replace(parts[0], function=lambda x: ([part.function(x)[0] for part in parts], ()))


def noisy_bbob(function: int, noise: float) -> Problem:
    """The regret as a share of that at the centre, with Gaussian noise."""
    exact = bbob(function, 10, 5)
    size = exact.function(np.zeros(10))[0]
    problem = Problem.stochastic(exact.bounds, lambda x, rng: rng.normal(exact.function(x)[0] / size, noise))
    return replace(problem, mean=lambda x: exact.function(x)[0] / size)


def dixon_szego(name: str, *options: int) -> Problem:
    """From optproblems, less their optimum."""
    from optproblems import continuous

    source = getattr(continuous, name)(*options)
    least = source(source.get_optimal_solutions()[0].phenome)
    return Problem(_pairs(source.min_bounds, source.max_bounds), lambda x: (source(list(x)) - least, ()))


def activity_network() -> Problem:
    """SimOpt's project of 13 random tasks: its duration, plus the cost of hurrying them. A result is a mean of 10."""
    from mrg32k3a.mrg32k3a import MRG32k3a
    from simopt.base import Solution
    from simopt.models.san import SANLongestPath

    source = SANLongestPath()

    def duration(x: np.ndarray, rng: np.random.Generator) -> float:
        trial = Solution(tuple(x.tolist()), source)
        trial.attach_rngs([MRG32k3a(tuple(rng.integers(1, 2**31, 6).tolist()))], copy=False)
        source.simulate(trial, 10)
        return float(trial.objectives_mean[0])

    problem = Problem.stochastic([(0.1, 10)] * source.dim, duration)
    return replace(problem, start=np.array(source.factors["initial_solution"], float))
