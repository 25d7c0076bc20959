"""Made-up objectives with one weakness each. Their least value is 0."""

import numpy as np

from benchmarks.problem import Problem

_WELLS = 8


def wells(dim: int, instance: int) -> Problem:
    """Gaussian wells, of which the second deepest has at most 85% of the depth of the first."""
    rng = np.random.default_rng([dim, instance])
    middles, depths = rng.uniform(0.08, 0.92, (_WELLS, dim)), np.append(1, rng.uniform(0.4, 0.85, _WELLS - 1))
    widths = dim**0.5 * rng.uniform(0.045, 0.09, (_WELLS, dim))

    def height(x: np.ndarray) -> tuple[float, tuple]:
        distances = np.linalg.norm((x - middles) / widths, axis=1)
        return 1 - float(np.max(depths * np.exp(-(distances**2) / 2))), ()

    return Problem([(0, 1)] * dim, height)


def plateau(dim: int, radius: float, instance: int) -> Problem:
    """One bowl in a plain."""
    middle = np.random.default_rng([dim, instance]).uniform(radius, 1 - radius, dim)
    return Problem([(0, 1)] * dim, lambda x: (min(np.linalg.norm(x - middle) / radius, 1) ** 2, ()))
