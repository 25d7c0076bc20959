"""Goals: cheap, known functions of a simulator's outputs. The search models the outputs, and minimises the goal.

outputs   (n, entries)  what the simulator gave at n points
x         (n, D)        those points, in the unit cube
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from msamt_dist.surrogates import warps

_DIFFERENCE = 1e-6
Loss = Literal["soft_l1", "huber", "cauchy"]


class Goal:
    """The largest of one or more smooth terms. Knowing the terms lets a step land on a kink between them.

    A new goal needs only `terms`. The rest makes its steps quicker or more accurate.
    """

    objective_count = 1
    degree: int | None = None
    """1 or 2 if it is one linear or quadratic term of the outputs alone. Its steps then need no general solver."""
    reads_x = False
    shapes = warps.EITHER_SIDE
    """The warps that the model of each output may take."""

    def terms(self, outputs: np.ndarray, x: np.ndarray) -> np.ndarray:
        """(n, terms)"""
        raise NotImplementedError

    def value(self, outputs: np.ndarray, x: np.ndarray) -> np.ndarray:
        return self.terms(outputs, x).max(axis=1)

    def objectives(self, outputs: np.ndarray, x: np.ndarray) -> np.ndarray:
        """(n, objectives): what the user asked to minimise."""
        return self.value(outputs, x)[:, None]

    def slopes(self, outputs: np.ndarray, x: np.ndarray, jacobian: np.ndarray, x_jacobian: np.ndarray) -> np.ndarray:
        """(terms, k) at one point: the chain rule along k directions, given those of the outputs (entries, k) and x."""
        points = (np.vstack([at, at + _DIFFERENCE * way.T]) for at, way in ((outputs, jacobian), (x, x_jacobian)))
        terms = self.terms(*points)
        return (terms[1:] - terms[0]).T / _DIFFERENCE

    def sensitivities(self, outputs: np.ndarray, x: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """(terms, entries) at one point: the slopes along each output alone, by these steps."""
        return self.slopes(outputs, x, np.diag(steps), np.zeros((len(x), len(steps))))

    def curvature(self, outputs: np.ndarray, jacobian: np.ndarray) -> np.ndarray | float:
        """(k, k): the Hessian that the goal has of its own, where the outputs are linear."""
        return 0.0

    def near(self, centre: np.ndarray) -> "Goal":
        """A simpler goal that is the same around these outputs."""
        return self

    def fewest_columns(self, centre: np.ndarray, changes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The outputs of one sample, and the changes of others from it, in as few columns as the goal needs."""
        return centre, changes


class SingleOutput(Goal):
    degree, shapes = 1, warps.FROM_BELOW

    def terms(self, outputs: np.ndarray, x: np.ndarray) -> np.ndarray:
        return outputs

    def slopes(self, outputs: np.ndarray, x: np.ndarray, jacobian: np.ndarray, x_jacobian: np.ndarray) -> np.ndarray:
        return jacobian


class SumOfSquares(Goal):
    degree, shapes = 2, warps.PLAIN

    def of(self, residuals: np.ndarray) -> float:
        return float(self.terms(residuals[None], residuals[None, :0])[0, 0])

    def weights(self, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slope and the curvature of each residual's loss, as shares of those of its square."""
        return np.ones(len(residuals)), np.ones(len(residuals))

    def terms(self, outputs: np.ndarray, x: np.ndarray) -> np.ndarray:
        return np.einsum("ij,ij->i", outputs, outputs)[:, None]

    def slopes(self, outputs: np.ndarray, x: np.ndarray, jacobian: np.ndarray, x_jacobian: np.ndarray) -> np.ndarray:
        return 2 * outputs[None] @ jacobian

    def curvature(self, outputs: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
        return 2 * jacobian.T @ jacobian

    def fewest_columns(self, centre: np.ndarray, changes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Along the principal axes. Sums of squares stay the same, and n samples span at most n axes."""
        if len(centre) <= len(changes) + 1:
            return centre, changes
        across = (changes @ centre)[:, None]
        products = np.block([[changes @ changes.T, across], [across.T, centre @ centre]])
        sizes = np.sqrt(products.diagonal()) + 1e-150  # so that the nearest samples keep their digits
        squares, axes = np.linalg.eigh(products / np.outer(sizes, sizes))
        kept = squares >= 1e-14 * squares[-1]
        turned = sizes[:, None] * axes[:, kept] * np.sqrt(squares[kept])
        return turned[-1], turned[:-1]


@dataclass(eq=False)
class RobustSum(SumOfSquares):
    """The sum of rho(r^2), for one of the functions rho of scipy.optimize.least_squares."""

    loss: Loss

    def terms(self, outputs: np.ndarray, x: np.ndarray) -> np.ndarray:
        size = abs(outputs)
        match self.loss:
            case "soft_l1":  # 2 (sqrt(1 + r^2) - 1), in a form that keeps the digits of a small r
                losses = 2 * size * (size / (np.hypot(1, size) + 1))
            case "huber":
                losses = np.minimum(size, 1) * (2 * size - np.minimum(size, 1))
            case "cauchy":
                losses = np.log1p(np.minimum(size, 1e150) ** 2)
        return losses.sum(axis=1, keepdims=True)

    def weights(self, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cosine = 1 / np.hypot(1, residuals)
        match self.loss:
            case "soft_l1":
                return cosine, cosine**3
            case "huber":
                return 1 / np.maximum(abs(residuals), 1), (abs(residuals) <= 1).astype(float)
            case "cauchy":
                return cosine**2, cosine**2 * (2 * cosine**2 - 1)

    def slopes(self, outputs: np.ndarray, x: np.ndarray, jacobian: np.ndarray, x_jacobian: np.ndarray) -> np.ndarray:
        return 2 * (self.weights(outputs)[0] * outputs)[None] @ jacobian

    def sensitivities(self, outputs: np.ndarray, x: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return 2 * (self.weights(outputs)[0] * outputs * steps)[None]

    def curvature(self, outputs: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
        """Of the weighted squares that touch the losses from above, so that no step of Gauss-Newton's overshoots."""
        return 2 * (jacobian.T * self.weights(outputs)[0]) @ jacobian

    fewest_columns = Goal.fewest_columns  # a loss belongs to its own residual, so the axes cannot be turned


def sum_of_losses(loss: Loss | None) -> SumOfSquares:
    return RobustSum(loss) if loss else SumOfSquares()


class Formula(Goal):
    reads_x = True

    def __init__(self, terms: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> None:
        self._terms = terms

    def terms(self, outputs: np.ndarray, x: np.ndarray) -> np.ndarray:
        return self._terms(outputs, x)


@dataclass(eq=False)
class Objectives(Goal):
    """Several. Its value is the first, but each region minimises a scalarisation of its own.

    An objective is one output, or the largest of several in a row: the smooth branches of a formula with kinks.
    """

    widths: list[int]  # how many outputs each objective has
    shapes = warps.FROM_BELOW

    def __post_init__(self) -> None:
        self.objective_count = len(self.widths)

    def terms(self, outputs: np.ndarray, x: np.ndarray) -> np.ndarray:
        return self.objectives(outputs, x)[:, :1]

    def objectives(self, outputs: np.ndarray, x: np.ndarray) -> np.ndarray:
        if outputs.shape[1] == len(self.widths):
            return outputs
        return np.maximum.reduceat(outputs, np.cumsum([0, *self.widths[:-1]]), axis=1)


@dataclass(eq=False)
class Scalarisation(Objectives):
    """The largest of one or more weighted sums of the objectives, each measured from `origin`."""

    origin: np.ndarray  # (objectives,)
    weights: np.ndarray  # (objectives, terms), none below 0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.degree = 1 if self.weights.shape[1] == max(self.widths) == 1 else None

    def terms(self, outputs: np.ndarray, x: np.ndarray) -> np.ndarray:
        return (self.objectives(outputs, x) - self.origin) @ self.weights

    def slopes(self, outputs: np.ndarray, x: np.ndarray, jacobian: np.ndarray, x_jacobian: np.ndarray) -> np.ndarray:
        return self.weights.T @ (jacobian if len(outputs) == len(self.widths) else jacobian[self._largest(outputs)])

    def near(self, centre: np.ndarray) -> "Scalarisation":
        """On the branches themselves, which is exact while at most one objective changes its branch."""
        if len(centre) == len(self.widths):
            return self
        choices = [largest := self._largest(centre)]
        for at, part in enumerate(self._branches()):
            choices += [np.r_[largest[:at], other, largest[at + 1 :]] for other in part if other != largest[at]]
        weights = np.zeros((len(centre), len(choices), self.weights.shape[1]))
        for at, choice in enumerate(choices):
            weights[choice, at] = self.weights
        return Scalarisation([1] * len(centre), np.repeat(self.origin, self.widths), weights.reshape(len(centre), -1))

    def _branches(self) -> list[np.ndarray]:
        return np.split(np.arange(sum(self.widths)), np.cumsum(self.widths)[:-1])

    def _largest(self, outputs: np.ndarray) -> np.ndarray:
        return np.array([part[outputs[part].argmax()] for part in self._branches()])


def scatter_of(function: Callable[[np.ndarray], np.ndarray], outputs: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The root-mean-square error of a function of one design's outputs, which have these standard deviations."""
    draws = np.random.default_rng(0).standard_normal((32, len(outputs)))
    values = function(np.vstack([outputs, outputs + noise * draws / np.sqrt((draws**2).mean(axis=0))]))
    return np.hypot.reduce(values[1:] - values[0], axis=0) / len(draws) ** 0.5
