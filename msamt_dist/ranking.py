"""Which evaluation is best: the one order that every output uses."""

from collections.abc import Iterable


def violation(constraints: Iterable[float]) -> float:
    """The sum of the constraint values above zero; 0.0 means feasible."""
    return float(sum(g for g in constraints if g > 0))


def rank_key(value: float, constraints: Iterable[float]) -> tuple[float, float]:
    """Smaller is better: feasible first, then the least violation, then the least value."""
    return violation(constraints), value
