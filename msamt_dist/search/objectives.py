"""The goals of a search with several objectives. Every objective is minimised."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from msamt_dist.errors import InputError
from msamt_dist.formulation.goals import Goal
from msamt_dist.formulation.ranking import MOST_OBJECTIVES
from msamt_dist.search.archive import OutputTable
from msamt_dist.search.arguments import whole_number


@dataclass(eq=False)
class Objectives(Goal):
    """Its value is the first objective, but each region has a direction of its own.

    An objective is one output, or the largest of several in a row: the smooth branches of a formula with kinks.
    """

    widths: list[int]  # how many outputs each objective has

    def of(self, outputs: np.ndarray) -> np.ndarray:
        """The objectives, along the last axis."""
        if outputs.shape[-1] == len(self.widths):
            return outputs
        return np.maximum.reduceat(outputs, np.cumsum([0, *self.widths[:-1]]), axis=-1)

    def terms(self, outputs: np.ndarray, x: np.ndarray) -> np.ndarray:
        return self.of(outputs)[:, :1]


@dataclass(eq=False)
class Scalarisation(Objectives):
    """The largest of one or more weighted sums of the objectives, each measured from `origin`."""

    origin: np.ndarray  # (objectives,)
    weights: np.ndarray  # (objectives, terms), none below 0

    def terms(self, outputs: np.ndarray, x: np.ndarray) -> np.ndarray:
        return (self.of(outputs) - self.origin) @ self.weights

    def linear_near(self, outputs: np.ndarray) -> "Scalarisation":
        """The same goal on the branches themselves, which is exact while at most one objective changes its branch."""
        if len(outputs) == len(self.widths):
            return self
        parts = np.split(np.arange(len(outputs)), np.cumsum(self.widths)[:-1])
        largest = np.array([part[outputs[part].argmax()] for part in parts])
        choices = [largest]
        for at, part in enumerate(parts):
            choices += [np.r_[largest[:at], other, largest[at + 1 :]] for other in part if other != largest[at]]
        weights = np.zeros((len(outputs), len(choices), self.weights.shape[1]))
        for at, choice in enumerate(choices):
            weights[choice, at] = self.weights
        return Scalarisation([1] * len(outputs), np.repeat(self.origin, self.widths), weights.reshape(len(outputs), -1))


def goal_of(samples: OutputTable) -> Objectives:
    assert isinstance(samples.goal, Objectives)
    return samples.goal


def values_of(samples: OutputTable) -> np.ndarray:
    """(samples, objectives)"""
    return goal_of(samples).of(samples.table)


def checked_objectives(count: Any, *, residuals: bool = False, method: str = "adaptive", target: Any = None) -> int:
    """The number of objectives, if the other arguments have a meaning with it."""
    if (number := whole_number("objectives", count, 1)) == 1:
        return 1
    if number > MOST_OBJECTIVES:
        raise InputError(f"{number} objectives are more than the limit of {MOST_OBJECTIVES}; make some constraints")
    if residuals:
        raise InputError("`residuals` make one objective, their sum of squares; leave out `objectives`")
    if method != "adaptive":
        raise InputError(f"method: `{method}` takes one objective; several need the method `adaptive`")
    if target is not None:
        raise InputError("a `target` is one objective's value, and there are several; leave it out")
    return number


def checked_values(values: Any, count: int) -> Any:
    """A result, which is None or not finite for a failure, and else has a number for each objective."""
    with suppress(TypeError, ValueError):
        numbers = np.asarray(values, dtype=float)
        if numbers.size == count or not np.isfinite(numbers).all():
            return values
    raise InputError(f"a result is a list of {count} numbers, one for each objective; found {values!r:.80}")
