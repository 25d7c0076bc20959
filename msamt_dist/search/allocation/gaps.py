"""The shape of a front: its scale, and where it can gain most hypervolume.

f        (n, objectives)  objective values as they were told
scaled   the same, running from 0 to 1 along the front
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from msamt_dist.formulation import ranking
from msamt_dist.formulation.ranking import non_dominated
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.table import OutputTable
from msamt_dist.surrogates.geometry import squared_distances

_MOST_DESIGNS = 200  # of a larger front, one neighbourhood is looked at
_CANDIDATES = 16  # whose volume is calculated
_FIRST_SAMPLES = 200  # show how much each objective varies over the box


@dataclass
class Extent:
    """Each objective's least value and range, which make the search blind to its unit."""

    low: list[float] = field(default_factory=list)
    span: list[float] = field(default_factory=list)

    @classmethod
    def of(cls, table: OutputTable, front: np.ndarray) -> Self:
        """Of the rows `front`. Where those do not differ, the spread of the first samples serves."""
        f = table.objectives
        first = f[:_FIRST_SAMPLES]
        spread = abs(first - np.median(first, axis=0)).mean(axis=0)
        spread = np.where(spread > 0, spread, np.where(f[0] != 0, abs(f[0]), 1))
        if not len(front):
            return cls(f.min(axis=0).tolist(), spread.tolist())
        span = np.ptp(f[front], axis=0)
        return cls(f[front].min(axis=0).tolist(), np.where(span > 1e-9 * spread, span, spread).tolist())

    def scaled(self, f: np.ndarray) -> np.ndarray:
        return (f - np.array(self.low)) / np.array(self.span)


class Gap(NamedTuple):
    """Between two designs of the front, which are given by their places in it."""

    ends: tuple[int, int]
    middle: np.ndarray
    volume: float  # that a design in its middle would add
    hope: float  # that such a design exists


def front_rows(iteration: Iteration) -> np.ndarray:
    """The front, less the designs that pay for next to nothing in one objective with very much in another."""
    table, tuning = iteration.table, iteration.tuning
    rows = np.flatnonzero(table.violation == 0)
    if not len(rows):
        return rows
    f = table.objectives
    rows = rows[non_dominated(f[rows])]
    if len(rows) < 6:
        return rows
    low, high = np.quantile(f[rows], [0.2, 0.8], axis=0)
    if not (high > low).all():
        return rows
    scaled = (f[rows] - low) / (high - low)
    return rows[non_dominated(scaled + tuning.least_trade_off * scaled.sum(axis=1, keepdims=True))]


def added_volume(front: np.ndarray, point: np.ndarray) -> float:
    """The hypervolume that a point would add to its neighbourhood of the front, both being scaled."""
    return ranking.added_volume(front[_nearest(front, point)], point)


def widest_gap(
    front: np.ndarray,
    expected: np.ndarray,
    hope: Callable[[np.ndarray, np.ndarray], np.ndarray],
    rng: np.random.Generator,
) -> Gap | None:
    """Of the scaled front, once the `expected` designs have joined it. `hope` takes gaps' middles and widths."""
    places = _nearest(front, front[rng.integers(len(front))])
    designs = front[places]
    first, second = _neighbours(designs)
    if not len(first):
        return None
    shares = (0.5, 0.25, 0.75) if len(expected) else (0.5,)
    middles = np.vstack([share * designs[first] + (1 - share) * designs[second] for share in shares])
    first, second = np.tile(first, len(shares)), np.tile(second, len(shares))
    widths = np.linalg.norm(designs[first] - designs[second], axis=1)
    hopes, filled = hope(middles, widths), np.vstack([designs, expected])
    # How far a middle stands out from the front, times the gap's width, hints at its volume.
    heights = np.zeros((len(filled), len(middles)))
    for known, new in zip(filled.T, middles.T, strict=True):
        np.maximum(heights, known[:, None] - new, out=heights)
    likely = np.argsort(-heights.min(axis=0) * widths * hopes, kind="stable")[:_CANDIDATES]
    volumes = np.array([added_volume(filled, middle) for middle in middles[likely]])
    at = int((volumes * hopes[likely]).argmax())
    best = likely[at]
    return Gap((places[first[best]], places[second[best]]), middles[best], float(volumes[at]), float(hopes[best]))


def _nearest(front: np.ndarray, point: np.ndarray) -> np.ndarray:
    if len(front) <= _MOST_DESIGNS:
        return np.arange(len(front))
    return np.sort(np.argpartition(squared_distances(front, point[None])[:, 0], _MOST_DESIGNS)[:_MOST_DESIGNS])


def _neighbours(designs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of each design with the nearest one that is better in an objective, and the nearest that is worse."""
    distances = squared_distances(designs, designs)
    paired = np.zeros(distances.shape, bool)
    for values in designs.T:
        for side in (values[:, None] > values, values[:, None] < values):
            rows = np.flatnonzero(side.any(axis=1))
            paired[rows, np.where(side, distances, np.inf).argmin(axis=1)[rows]] = True
    paired |= paired.T
    if designs.shape[1] == 2:
        # The middle of two designs shows whether those between them lag: one alone, or a descent's cluster.
        order = np.argsort(designs[:, 0], kind="stable")
        for apart in 2 ** np.arange(1, 4):
            paired[order[:-apart], order[apart:]] = paired[order[apart:], order[:-apart]] = True
    first, second = np.nonzero(np.triu(paired, 1))
    return first, second
