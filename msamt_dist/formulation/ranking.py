"""Which evaluation is best: the one order that every output uses."""

import math
from collections.abc import Iterable, Sequence
from operator import le
from statistics import median
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike

TOLERANCE = 1e-6
MOST_OBJECTIVES = 5
SLOPE_CHECK = "slope check"  # the source of the trials that check the best design
RELIABILITY_STEP = "reliability step"  # the source of a step to a design that holds as built
RELIABILITIES = (0.5, 1 - 1e-6 + 1e-15)  # the least and the most that may be asked for
NOT_SHOWN = 1e-300  # the violation of a design that keeps its limits, and whose reliability nothing shows
REFERENCE = 1.1  # up to which hypervolume counts, where each objective runs from 0 to 1 along the front
FIRST_VALUES = 30  # show how much the objective varies over the box
_SHARE_OF_WAY_TO_TARGET = 0.01
_MOST_STAND_INS, _FEWEST_OTHERS, _FAR_BEYOND = 3, 5, 100


def violation(constraints: Iterable[float]) -> float:
    """The sum of the constraint values above zero; 0.0 means feasible."""
    return float(sum(g for g in constraints if g > 0))


def rank_key(value: float, constraints: Iterable[float]) -> tuple[float, float]:
    """Smaller is better: feasible first, then the least violation, then the least value."""
    return violation(constraints), value


def least_gain(
    value: float, values: Sequence[float], tolerance: float = TOLERANCE, target: float | None = None
) -> float:
    """The least gain on `value` that matters. `values` are the run's objective values, in order.

    It is a share of the value, or of the objective's spread where that is smaller, as under a large offset. Towards a
    minimum of 0, a share of the value would never be reached, so the spread also gives a floor. Any real step
    towards a `target` matters.
    """
    gaps = [gap for other in values[:FIRST_VALUES] if (gap := abs(other - value))]
    spread = median(gaps) if gaps else abs(value)
    least = float(tolerance * max(min(abs(value), spread), tolerance * spread))
    return least if target is None or value <= target else min(least, _SHARE_OF_WAY_TO_TARGET * (value - target))


def least_restoration(excess: float, tolerance: float = TOLERANCE) -> float:
    """The least fall in a violation of `excess` that matters."""
    return float(tolerance**0.5 * excess)


def least_stand_in(values: "np.ndarray") -> float:
    """From which value on an objective's results only stand in for a failure, as 1e10 or 9999 do. Mostly infinite.

    Such a value is round or comes more than once, and lies far beyond all the others.
    """
    least = math.inf
    for _ in range(_MOST_STAND_INS):
        top, count = values.max(), len(values)
        values = values[values < top]
        is_round = len(digits := f"{top:.15e}"[:17].replace(".", "").rstrip("0")) <= 2 or not digits.strip("9")
        if not (is_round or len(values) < count - 1) or len(set(values[:200].tolist())) < _FEWEST_OTHERS:
            break
        if top / _FAR_BEYOND > abs(values).max():
            least = float(top)
    return least


def non_dominated(objectives: "ArrayLike") -> "np.ndarray":
    """The indices of the rows that no other beats in one objective and at least equals in the rest."""
    import moocore  # `status` starts faster without it

    return moocore.is_nondominated(objectives, keep_weakly=True).nonzero()[0]


def added_volume(front: "np.ndarray", point: "np.ndarray") -> float:
    """The hypervolume that a point would add to the front, both being scaled as `REFERENCE` says."""
    import moocore

    if not (point < REFERENCE).all():
        return 0.0
    covered = moocore.hypervolume(front.clip(point), ref=[REFERENCE] * len(point)) if len(front) else 0.0
    return max(float((REFERENCE - point).prod() - covered), 0.0)


def extends(front: Sequence[Sequence[float]], new: Sequence[float], tolerance: float = TOLERANCE) -> bool:
    """Whether a design beats each of the front in some objective, by a share of that one's range that matters."""
    eased = [
        value + max(tolerance**0.5 * (max(known) - min(known)), tolerance * abs(value))
        for value, *known in (zip(new, *front, strict=True) if front else ())
    ]
    return not any(all(map(le, design, eased)) for design in front)


def compromise(front: "ArrayLike") -> int:
    """The first of the rows that are nearest to the ideal point, each objective being scaled by its range."""
    import numpy as np

    rises = np.asarray(front) / 2  # halved, so that no difference overflows
    rises -= rises.min(axis=0)
    ranges = rises.max(axis=0)
    return int(((rises / np.where(ranges > 0, ranges, 1)) ** 2).sum(axis=1).argmin())
