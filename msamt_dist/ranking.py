"""Which evaluation is best: the one order that every output uses."""

from collections.abc import Iterable, Sequence
from statistics import median

TOLERANCE = 1e-6
_FIRST_VALUES = 30  # show how much the objective varies over the box
_SHARE_OF_WAY_TO_TARGET = 0.01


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
    gaps = [gap for other in values[:_FIRST_VALUES] if (gap := abs(other - value))]
    spread = median(gaps) if gaps else abs(value)
    least = float(tolerance * max(min(abs(value), spread), tolerance * spread))
    return least if target is None or value <= target else min(least, _SHARE_OF_WAY_TO_TARGET * (value - target))


def least_mending(excess: float, tolerance: float = TOLERANCE) -> float:
    """The least fall in a violation of `excess` that matters."""
    return float(tolerance**0.5 * excess)
