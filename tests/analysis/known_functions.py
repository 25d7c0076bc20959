"""Studies whose every answer is known, and real searches on them."""

import numpy as np
from scipy.optimize import minimize

from msamt_dist import Optimizer
from msamt_dist.analysis.sweeps import saltelli_points
from msamt_dist.problems import get_problem
from msamt_dist.study.schema import Study


def study(simulate, variables, budget, constraints=None, rules=(), objective=None):
    goals = {"objective": objective or {"minimize": "cost"}, "constraints": constraints or {}, "rules": list(rules)}
    return simulate, budget, {"variables": variables, **goals}


def on_vector(function, low, high, size, budget, constraints=None, **settings):
    def simulate(design):
        outputs = function(np.array(design["x"]))
        named = outputs if isinstance(outputs, dict) else {"cost": outputs}
        return {name: np.asarray(value, dtype=float).tolist() for name, value in named.items()}

    return study(simulate, {"x": {"low": low, "high": high, "size": size}}, budget, constraints, **settings)


def beam(design):
    area = design["width"] * design["height"]
    density = {"steel": 7850, "aluminium": 2700}[design["alloy"]]
    return {"cost": density * area, "stress": 6 * 5000 / (area * design["height"])}


def arm(design):
    """A tapered cantilever. Its end stations weigh the same."""
    height, thickness = np.array(design["height"]), design["thickness"]
    middles, levers = (height[1:] + height[:-1]) / 2, np.array([333.0, 200.0, 67.0])
    return {
        "cost": float(1e-3 * thickness * middles.sum()),
        "stress": float(np.max(12e3 * levers / (thickness * middles**2))),
        "deflection": float(np.sum(15 * levers**2 / (thickness * middles**3))),
    }


def cantilever(x):
    return {"cost": 0.0624 * x.sum(), "deflection": np.array([61, 37, 19, 7, 1]) @ x**-3.0}


def ball(x):
    return {"cost": np.arange(1, len(x) + 1) @ x, "radius": x @ x, "slack": x.sum()}


def bars(x):
    return {"cost": np.arange(1, len(x) + 1) @ x, "stress": np.linspace(100, 400, len(x)) / x}


def blend(x):
    return {"cost": np.array([1, 2, 4, 3]) @ x + 3 * x @ x, "strength": np.array([1, 2, 5, 3]) @ x - x[0] * x[1]}


def hock_schittkowski_43(x):
    a, b, c, d = x
    return {
        "cost": x @ x + c**2 - 5 * a - 5 * b - 21 * c + 7 * d,
        "first": x @ x + a - b + c - d,
        "second": x @ x + b**2 + d**2 - a - d,
        "third": 2 * a**2 + b**2 + c**2 + 2 * a - b - d,
    }


def truss(name, budget):
    problem = get_problem(name)
    return study(problem.evaluate, problem.variables, budget, problem.constraints, objective=problem.objective)


def ishigami(x):
    return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2


def ackley(x):
    return -20 * np.exp(-0.2 * np.sqrt(np.mean((x - 1) ** 2))) - np.exp(np.mean(np.cos(2 * np.pi * (x - 1))))


STUDIES = {
    "beam": study(
        beam,
        {
            "width": {"low": 0.01, "high": 0.1},
            "height": {"low": 0.02, "high": 0.3},
            "alloy": {"choices": ["steel", "aluminium"]},
        },
        60,
        {"stress": {"max": 100e6}},
        ["height <= 4 * width"],
    ),
    "arm": study(
        arm,
        {"height": {"low": 10, "high": 90, "size": 4}, "thickness": {"values": [4, 5, 6, 8, 10, 12]}},
        80,
        {"stress": {"max": 160}, "deflection": {"max": 1.5}},
        ["height[1:] <= height[:-1]"],
    ),
    "cantilever": on_vector(cantilever, 1, 10, 5, 80, {"deflection": {"max": 1}}),
    "ball": on_vector(ball, -2, 2, 6, 80, {"radius": {"max": 4}, "slack": {"max": 3}}),
    "bars": on_vector(bars, 0.5, 10, 4, 50, {"stress": {"max": 100}}),
    "hs43": on_vector(
        hock_schittkowski_43, -3, 3, 4, 70, {"first": {"max": 8}, "second": {"max": 10}, "third": {"max": 5}}
    ),
    "blend": on_vector(blend, 0, 1, 4, 60, {"strength": {"min": 2.5}}, rules=["sum(x) == 1"]),
    "rosenbrock": on_vector(lambda x: np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2), -2, 2, 5, 100),
    "ishigami": on_vector(ishigami, -np.pi, np.pi, 3, 70),
    "kinks": on_vector(lambda x: np.max(np.abs(x - 0.3) * np.arange(1, 5)), -1, 1, 4, 70),
    "rastrigin": on_vector(lambda x: np.sum((x - 1) ** 2 - 10 * np.cos(2 * np.pi * (x - 1))), -5, 5, 4, 80),
    "ackley": on_vector(ackley, -10, 10, 6, 100),
    "few of many": on_vector(lambda x: np.exp(x[0] * x[1]) + 3 * (x[2] - 0.2) ** 2 + 0.02 * x.sum(), -1, 1, 20, 120),
    "truss72": truss("truss72", 150),
}


def search(simulate, budget, settings, seed):
    """The designs that the optimiser evaluates, in order."""
    goals = Study.model_validate({"name": "known", "simulator": {"function": "m.py:f"}} | settings)
    optimizer, points = Optimizer(settings["variables"], budget, seed, rules=settings["rules"]), []
    for _ in range(budget):
        [trial] = optimizer.ask()
        optimizer.tell(trial, *goals.scoring.score(simulate(trial.x)))
        points.append(trial.x)
    return points


def truth(run, simulate, name, points):
    """An output as the report names it, at points of the unit cube."""
    pick, _, vector = name.partition(" ")
    outputs = [simulate(run.space.decode(point)) for point in points.reshape(-1, points.shape[-1])]
    values = [{"min": min, "max": max}[pick](found[vector]) if vector else found[name] for found in outputs]
    return np.reshape(values, points.shape[:-1])


def holds(band, values, room):
    return (band.low - room <= values) & (values <= band.high + room)


def slices_held(run, simulate, influence):
    """For each drawn point of each slice, whether its band holds the truth."""
    name, room = influence.output.name, 1e-4 * np.nanstd(influence.output.values)  # far less than a pixel
    return np.concatenate([holds(cut.band, truth(run, simulate, name, cut.points), room) for cut in influence.slices])


def true_shares(run, simulate, influence, count=512):
    """By Jansen's estimator on the study's own function. Rules make this the only answer there is."""
    points = saltelli_points(run, [run.free_columns.index(column) for column in influence.columns], count)
    start, *swapped = truth(run, simulate, influence.output.name, np.delete(points, 1, axis=0))
    effects = ((np.array(swapped) - start) ** 2).mean(axis=1)
    return effects / effects.sum()


def exact_gain(run, simulate, limits, share):
    """What easing the limits by a small share gains, by solving the true problem twice from the best design."""
    goals, space = Study.model_validate(run.study), run.rules.space
    best, real = space.encode(run.history.best.x), space.continuous
    size = np.std(run.objective.values[run.ok])

    def point(moving):
        whole = best.copy()
        whole[real] = moving
        return whole

    def value(moving):
        return goals.scoring.score(simulate(space.decode(point(moving))))[0] / size

    def room(moving, eased):
        outputs = simulate(space.decode(point(moving)))
        outputs = {name: np.atleast_1d(found).astype(float) for name, found in outputs.items()}
        for limit in eased:
            outputs[limit.output][limit.index] -= limit.sign * share * limit.size
        g = goals.scoring.score({name: found.tolist() for name, found in outputs.items()})[1]
        return -np.append(g, run.rules.excess(point(moving)[None]) if run.rules else [])

    def optimum(start, eased):
        kept = {"type": "ineq", "fun": room, "args": (eased,)}
        return minimize(value, start, method="SLSQP", bounds=[(0, 1)] * real.sum(), constraints=kept, tol=1e-13)

    before = optimum(best[real], [])
    return size * (before.fun - optimum(before.x, limits).fun)
