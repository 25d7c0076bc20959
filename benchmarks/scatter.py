"""Designs whose inputs scatter: `python -m benchmarks.scatter [search|yield|cost] [--seeds 3] [--batch 1]`.

Plain Monte Carlo on the true functions, with SciPy's distributions, judges what the search states. The best design
that it is compared with comes from SLSQP on the quantiles of such draws, started at the search's own answer.
"""

import argparse
import resource
import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, stats

from msamt_dist import Optimizer
from msamt_dist.search.resumable import ResumableOptimizer

DRAWS = 2**17


class Case(NamedTuple):
    variables: Mapping[str, Mapping[str, Any]]
    simulate: Callable[..., tuple[Any, list[Any]]]  # of numbers or of arrays: the objective, and each g <= 0
    budget: int
    reliability: float | None = 0.999


def between(low: float, high: float, scatter: Any = 0) -> dict[str, Any]:
    return {"low": low, "high": high, "scatter": scatter}


def constant(value: float, scatter: Any) -> dict[str, Any]:
    return {"value": value, "scatter": scatter}


def two_curves(a, b):
    """Youn and Choi (2004)."""
    return a + b, [1 - a**2 * b / 20, 1 - (a + b - 5) ** 2 / 30 - (a - b - 12) ** 2 / 120, 1 - 80 / (a**2 + 8 * b + 5)]


def column(width, depth, force, moment, strength):
    """A plastic short column, after Kuschel and Rackwitz (1997)."""
    squash = force / (width * depth * strength)
    return width * depth, [4 * moment / (width * depth**2 * strength) + squash**2 - 1]


def two_bars(diameter, wall, height, load, modulus):
    """Two tubes over a span of 1.5 m, against yield and buckling. In mm, N and MPa."""
    length, area = np.hypot(750, height), np.pi * diameter * wall
    stress, buckling = (
        load * length / (2 * height * area),
        np.pi**2 * modulus * (diameter**2 + wall**2) / (8 * length**2),
    )
    return 2 * 7.85e-6 * area * length, [stress / 400 - 1, stress / buckling - 1]


def spring(wire, coil, turns):
    """Arora's tension spring."""
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4)) + 1 / (5108 * wire**2) - 1
    limits = [1 - coil**3 * turns / (71785 * wire**4), shear, 1 - 140.45 * wire / (coil**2 * turns)]
    return (turns + 2) * coil * wire**2, [*limits, (wire + coil) / 1.5 - 1]


def stepped_beam(load, **depths):
    """A cantilever of ten steps, with a limit on each step's stress and on the sag."""
    arms, depth = np.arange(10, 0, -1) / 10, list(depths.values())
    stresses = [load * arm / each**2 - 1 for arm, each in zip(arms, depth, strict=True)]
    sag = sum(load * (arm**3 - (arm - 0.1) ** 3) / each**3 for arm, each in zip(arms, depth, strict=True))
    return sum(depth), [*stresses, sag / 1.3 - 1]


def divider(upper, lower, supply):
    """The least current through a voltage divider, whose output keeps within a band and is stiff enough."""
    output, stiffness = supply * lower / (upper + lower), upper * lower / (upper + lower)
    return supply / (upper + lower), [1 - output / 3.1, output / 3.5 - 1, stiffness / 5 - 1]


def cliff(a, b, c):
    """The nominal optimum lies beside a steep rise."""
    return 1 + sum(np.exp(4 * (x - y)) - 4 * (x - y) + (y - 0.3) ** 2 for x, y in ((a, b), (b, c), (c, 0))), []


LOGNORMAL, FLAT = {"lognormal": "12%"}, {"uniform": "2%"}
CASES = {
    "two curves": Case({"a": between(1.5, 10, 0.3), "b": between(1.5, 10, 0.3)}, two_curves, 30),
    "column": Case(
        {"width": between(5, 15), "depth": between(15, 25)}
        | {"force": constant(500, 100), "moment": constant(2000, 400), "strength": constant(5, LOGNORMAL)},
        column,
        45,
        0.99,
    ),
    "two bars": Case(
        {"diameter": between(20, 100, 0.3), "wall": between(1, 6, {"uniform": 0.15}), "height": between(300, 1500)}
        | {"load": constant(150e3, LOGNORMAL), "modulus": constant(210e3, "3%")},
        two_bars,
        70,
    ),
    "spring": Case(
        {"wire": between(0.05, 0.2, "0.5%"), "coil": between(0.25, 1.3, "1%"), "turns": between(2, 15, 0.05)},
        spring,
        90,
    ),
    "stepped beam": Case(
        {f"depth{at}": between(0.2, 2.5, 0.015) for at in range(10)} | {"load": constant(1, LOGNORMAL)},
        stepped_beam,
        130,
    ),
    "divider": Case(
        {"upper": between(1, 30, FLAT), "lower": between(1, 30, FLAT), "supply": constant(5, 0.06)}, divider, 50
    ),
    "cliff": Case({name: between(-1, 1, 0.12) for name in "abc"}, cliff, 90, None),
}


def as_built(nominal: float, scatter: Any, chances: np.ndarray) -> Any:
    kind, amount = next(iter(scatter.items())) if isinstance(scatter, dict) else ("normal", scatter)
    size = float(amount[:-1]) / 100 * abs(nominal) if isinstance(amount, str) else amount
    if kind == "lognormal":
        factor = 1 + (size / nominal) ** 2
        return nominal / factor**0.5 * np.exp(np.log(factor) ** 0.5 * chances[1])
    return nominal + size * (2 * chances[0] - 1 if kind == "uniform" else chances[1])


class Truth:
    def __init__(self, case: Case) -> None:
        self._case, uniform = case, stats.qmc.Sobol(len(case.variables), rng=7).random(DRAWS).T
        self._chances = np.stack([uniform, stats.norm.ppf(uniform)], axis=1)

    def parts(self, x: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray]:
        rows = zip(self._case.variables.items(), self._chances, strict=True)
        f, g = self._case.simulate(**{name: as_built(x[name], v["scatter"], own) for (name, v), own in rows})
        return f, np.reshape(g, (-1, DRAWS))

    def best_near(self, x: Mapping[str, float]) -> float:
        free = {name: (v["low"], v["high"]) for name, v in self._case.variables.items() if "low" in v}
        start, known = np.array([x[name] for name in free]), {}
        tail = round(DRAWS * (1 - (self._case.reliability or 0.5)))

        def results(factors: np.ndarray) -> np.ndarray:
            if (key := factors.tobytes()) not in known:
                f, g = self.parts({**x, **dict(zip(free, factors * start, strict=True))})
                around = np.sort(np.partition(-g, 2 * tail - 1, axis=1)[:, : 2 * tail], axis=1) if len(g) else g
                known[key] = np.r_[f.mean(), around[:, int(0.9 * tail) : int(1.1 * tail)].mean(axis=1), 1.0]
            return known[key]

        size = results(np.ones(len(free)))[0]
        found = optimize.minimize(
            lambda factors: results(factors)[0] / size,
            np.ones(len(free)),
            bounds=np.sort(np.array(list(free.values())) / start[:, None]),
            constraints={"type": "ineq", "fun": lambda factors: results(factors)[1:]},
            method="SLSQP",
            options={"eps": 1e-5, "maxiter": 40},
        )
        return float(found.fun * size)


def finish(optimizer: Optimizer, simulate: Callable[..., Any], budget: int, batch: int) -> Any:
    for done in range(0, budget, batch):
        for trial in optimizer.ask(min(batch, budget - done)):
            optimizer.tell(trial, *simulate(**trial.x))
    return optimizer.best


def search(names: list[str], seeds: range, batch: int) -> None:
    print("| problem | evaluations | mean over the best | worst failures over allowed | stated over true failures |")
    print("|---|---|---|---|---|")
    for name in names:
        case, truth = CASES[name], Truth(CASES[name])
        found = [
            finish(
                Optimizer(case.variables, case.budget, seed, reliability=case.reliability),
                case.simulate,
                case.budget,
                batch,
            )
            for seed in seeds
        ]
        best, rows = truth.best_near(min(found, key=lambda one: (not one.feasible, one.value)).x), []
        for one in found:
            f, g = truth.parts(one.x)
            excess = (g > 0).mean(axis=1).max(initial=0) / (1 - (case.reliability or 0))
            rows.append(
                (f.mean() / best - 1, excess, (1 - one.chance_feasible + 1e-5) / ((g > 0).any(axis=0).mean() + 1e-5))
            )
        gaps, excesses, ratios = np.array(rows).T
        cells = [
            f"{gaps.min():.1%} to {gaps.max():.1%}",
            f"{excesses.max():.2f}",
            f"{ratios.min():.2f} to {ratios.max():.2f}",
        ]
        print(f"| {name} | {case.budget} | {' | '.join(cells)} |", flush=True)


def yields(names: list[str]) -> None:
    """At the nominal optimum and at the reliable one, in five rounds as `msamt scatter` takes them."""
    print("| problem | design | true failures | stated |")
    for name, case in ((name, CASES[name]) for name in names if CASES[name].reliability):
        plain = {key: v | {"scatter": 0} for key, v in case.variables.items()}
        budget = 4 * sum(bool(v["scatter"]) for v in case.variables.values()) + 10
        for kind, variables, reliability in (("nominal", plain, None), ("reliable", case.variables, case.reliability)):
            x = finish(Optimizer(variables, case.budget, 1, reliability=reliability), case.simulate, case.budget, 1).x
            optimizer = ResumableOptimizer(case.variables, budget, 1, x0=[x], assesses=True)
            stated = 1 - finish(optimizer, case.simulate, budget, -(-budget // 5)).chance_feasible
            print(
                f"| {name} | {kind} | {(Truth(case).parts(x)[1] > 0).any(axis=0).mean():.3g} | {stated:.3g} |",
                flush=True,
            )


def cost(size: int = 100, budget: int = 24) -> None:
    """CPU seconds of one `ask` after 300 results, near an optimum with a binding constraint for each variable."""
    mix = np.eye(size) + np.random.default_rng(0).random((size, size)) / size

    def simulate(x):
        return np.sum(x), mix @ (1 / np.array(x)) / 1.5 - 1

    for scatter, reliability in ((0, None), ("2%", 0.999)):
        optimizer = Optimizer({"x": between(0.5, 3, scatter) | {"size": size}}, budget, 1, reliability=reliability)
        for x in np.random.default_rng(1).normal(1.05, 0.02, (300, size)):
            optimizer.add({"x": x}, *simulate(x))
        seconds = []
        for _ in range(budget):
            began = time.process_time()
            [trial] = optimizer.ask()
            seconds.append(time.process_time() - began)
            optimizer.tell(trial, *simulate(**trial.x))
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        print(
            f"scatter {scatter}: mean {np.mean(seconds):.2f} s, longest {max(seconds):.2f} s, {memory:.0f} MB",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", nargs="?", choices=["search", "yield", "cost"], default="search")
    parser.add_argument("--problems", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--batch", type=int, default=1)
    given = parser.parse_args()
    if given.what == "search":
        search(given.problems, range(1, given.seeds + 1), given.batch)
    elif given.what == "yield":
        yields(given.problems)
    else:
        cost()
