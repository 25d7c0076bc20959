"""The goals of a search with several objectives. Every objective is minimised."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from msamt_dist.errors import InputError
from msamt_dist.ranking import MOST_OBJECTIVES
from msamt_dist.search.arguments import whole_number
from msamt_dist.search.goals import Goal


class Objectives(Goal):
    """The outputs are the objectives. Its value is the first of them, but each region has a direction of its own."""

    def terms(self, outputs: np.ndarray, x: np.ndarray) -> np.ndarray:
        return outputs[:, :1]


@dataclass(frozen=True, eq=False)
class Direction(Goal):
    """The largest of one or more weighted sums of the objectives, each measured from `origin`."""

    origin: np.ndarray  # (objectives,)
    weights: np.ndarray  # (objectives, terms)

    def terms(self, outputs: np.ndarray, x: np.ndarray) -> np.ndarray:
        return (outputs - self.origin) @ self.weights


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
