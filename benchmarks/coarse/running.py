"""The cost, in real simulations, until a real one meets a pair's target."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from benchmarks.coarse.pairs import Pair
from benchmarks.problem import Finished, Result
from msamt_dist import Optimizer


class Outcome(NamedTuple):
    cost: float
    least: float  # of the real, feasible results
    seconds: float  # of the search's CPU time for one point


@dataclass
class CostMeter:
    pair: Pair
    budget: int
    target: float
    most_cost: float
    until: float  # in CPU time
    spent: float = 0.0
    points: int = 0
    least: float = np.inf
    solver_seconds: float = 0.0

    def __call__(self, x: np.ndarray, coarse: bool = False) -> Result:
        if self.least <= self.target or self.spent > self.most_cost or time.process_time() > self.until:
            raise Finished
        began = time.process_time()
        result = (self.pair.coarse if coarse else self.pair.real)(np.ravel(x))
        self.solver_seconds += time.process_time() - began
        self.spent, self.points = self.spent + (self.pair.cost if coarse else 1), self.points + 1
        self.least = self.least if coarse else min(self.least, self.pair.value(result))
        return result


def ours(meter: CostMeter, seed: int, batch: int, uses_coarse: bool) -> None:
    pair = meter.pair
    cost = pair.cost if uses_coarse else None
    optimizer = Optimizer([(0, 1)] * pair.dim, meter.budget, seed, residuals=pair.is_fit, coarse_cost=cost)
    while True:
        for trial in optimizer.ask(batch):
            optimizer.tell(trial, *meter(trial.x, trial.coarse))


def smt_optim(meter: CostMeter, seed: int) -> None:
    """MFSEGO with its defaults, on a pair without constraints."""
    from smt_optim import minimize

    levels = [lambda x, coarse=coarse: np.array([meter(x, coarse)[0]]) for coarse in (True, False)]
    box, options = np.array([[0.0, 1.0]] * meter.pair.dim), {"seed": seed, "results_dir": None}
    minimize(levels, box, costs=[meter.pair.cost, 1], max_iter=10**6, driver_kwargs=options, verbose=False)


def measure(
    pair: Pair, solver: Callable[[CostMeter], None], most_cost: float = np.inf, most_seconds: float = np.inf
) -> Outcome:
    """A run that never gets there counts with its budget, which is twice the usual."""
    budget, target, began = 2 * max(100, 11 * pair.dim), pair.target, time.process_time()
    meter = CostMeter(pair, budget, target, min(most_cost, budget - 1), began + most_seconds)
    with suppress(Finished):
        solver(meter)
    return Outcome(meter.spent, meter.least, (time.process_time() - began - meter.solver_seconds) / meter.points)
