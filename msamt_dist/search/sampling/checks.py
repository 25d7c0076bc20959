"""Where to simulate a design as built: the deviations that tell most about its yield and its mean."""

from collections.abc import Callable

import numpy as np

from msamt_dist.formulation.scatter.assessment import Assessment
from msamt_dist.formulation.scatter.ledger import Ledger
from msamt_dist.formulation.scatter.reliability import normal_draws, sideways
from msamt_dist.search.method import Proposal
from msamt_dist.search.table import OutputTable

BINDING = 0.03  # the importance from which a constraint is checked; low, as the model may be wrong about it
_PROBE = 2.0  # deviations
_FARTHEST_CHECK = 6.0
_MOST_RINGS = 16
_CRASH_RESOLUTION = 0.4  # deviations


def ledger_of(table: OutputTable) -> Ledger:
    assert table.ledger is not None
    return table.ledger


def as_built(design: int, points: list[np.ndarray], source: str) -> list[Proposal]:
    return [Proposal(np.empty(0), {"source": source, "design": design}, deviations=point) for point in points]


def usual_draws(ledger: Ledger, design: int, count: int) -> list[np.ndarray]:
    """For when no model says where to look."""
    done = len(ledger.as_built(design))
    return list(normal_draws(4096, ledger.tolerances.count)[np.arange(done, done + count) % 4096])


def axis_probes(inputs: np.ndarray, count: int) -> np.ndarray:
    return _PROBE * np.eye(count)[inputs]


class Checks:
    """They keep clear of the simulations that the assessment does not know yet, such as those that still run."""

    def __init__(self, assessment: Assessment) -> None:
        unknown = [each.row for each in assessment.ledger.as_built() if each.id not in assessment.ids]
        pending = np.reshape(unknown, (-1, len(assessment.origin)))
        self._assessment, self._pending, self._count = assessment, pending, assessment.tolerances.count
        near = assessment.deviations(pending)
        self._running = near[abs(near).max(axis=1, initial=0) < 2 * _FARTHEST_CHECK]

    def best(self, count: int) -> list[np.ndarray]:
        """From 1 to `count`, however little they may tell."""
        assessment = self._assessment
        found = self.failure_points(0) or self.for_indices(count, 0) or self.for_means(count, 0 * assessment.means)
        return found[:count] or usual_draws(assessment.ledger, assessment.design, count)

    def probes(self) -> list[np.ndarray]:
        """Of the inputs that no simulation has varied. If one has failed, the other side, and then half as far."""
        assessment = self._assessment
        running = (self._pending != assessment.origin).any(axis=0)[assessment.unvaried]
        inputs = assessment.unvaried[~running]
        failed = np.reshape([each.row for each in assessment.failed], (-1, len(assessment.origin)))
        tries = (failed != assessment.origin).sum(axis=0)[inputs]
        return list((axis_probes(inputs, self._count) * ((-1.0) ** tries / 2 ** (tries // 2))[:, None])[tries < 6])

    def failure_points(self, least_importance: float, are_aims: bool = False) -> list[np.ndarray]:
        """Of the constraints that matter, where none has been simulated. Then halfway to each failed simulation.

        With `are_aims`, a constraint that misses its reliability is checked as far out as it will have to hold.
        """
        assessment, found = self._assessment, list[np.ndarray]()
        constraints = assessment.mattering[assessment.importance[assessment.mattering] >= least_importance]
        tried = np.vstack(
            [assessment.origin, assessment.rows, self._pending, *(each.row for each in assessment.failed)]
        )
        is_short = are_aims & assessment.is_demanded & (assessment.room < -0.3)
        points = np.where(is_short[:, None], assessment.deciding_points(), assessment.failures.points)[constraints]
        is_open = assessment.is_near(points, tried).sum(axis=1) == 0
        for place, point in enumerate(points):
            if is_open[place]:
                found.append(point)
                row = assessment.tolerances.built(assessment.origin, point[None])
                is_open &= ~assessment.is_near(points, row)[:, 0]
        found += self._beyond_bounds(tried)
        for direction, near, far in assessment.crashes.borders[:3]:
            halfway = direction * (near + far) / 2
            if far - near > _CRASH_RESOLUTION and assessment.gaps(halfway[None], tried).min() > 0.1:
                found.append(halfway)
        return found

    def beside_aim(self, at: int, number: int) -> np.ndarray:
        """Where a constraint will have to hold, and from there sideways, in another direction for each `number`."""
        side = sideways(self._assessment.failures.directions[at], 4096)[2 * number % 4096]  # they come in pairs
        return self._assessment.deciding_points()[at] + side

    def _beyond_bounds(self, tried: np.ndarray) -> list[np.ndarray]:
        """A simulator may fail past a bound. One simulation tries all that parts often pass and none has passed yet."""
        tolerances, origin = self._assessment.tolerances, self._assessment.origin
        values, point = tried[:, : self._count], np.zeros(self._count)
        slack = tolerances.spreads(origin) / 4
        for side, bounds in ((-1, tolerances.low), (1, tolerances.high)):
            is_past = (
                side * (tolerances.built(origin, np.full(self._count, side * _PROBE))[: self._count] - bounds) > slack
            )
            point += side * (
                is_past & (side * (values - bounds) <= slack).all(axis=0) & (tolerances.low < tolerances.high)
            )
        return [_PROBE * point] if point.any() else []

    def for_indices(self, count: int, tolerance: float) -> list[np.ndarray]:
        """Around the failure points, while an index is less sure than `tolerance`."""
        assessment = self._assessment
        if not len(mattering := assessment.mattering):
            return []
        doubts = assessment.importance[mattering] ** 0.5 * assessment.index_errors[mattering]
        chosen = mattering[np.argsort(-doubts, kind="stable")[:_MOST_RINGS]]
        rings = [assessment.failures.ring(at) for at in chosen]
        model, size = assessment.constraints, len(rings[0])
        worth = assessment.importance[chosen] ** 0.5 * model.scale[chosen] / assessment.failures.slopes[chosen]
        means = np.kron(np.diag(worth), np.full(size, 1 / size))
        singles = np.diag(np.repeat(worth, size)) / (2 * size**0.5)
        points = np.vstack(rings)
        return self._most_telling(
            points, model.covariance, np.vstack([means, singles]), count, tolerance * len(chosen) ** 0.5
        )

    def for_means(self, count: int, tolerances: np.ndarray) -> list[np.ndarray]:
        """Along the axes and at usual deviations, while a mean is less sure than its tolerance."""
        model, axes = self._assessment.objectives, 3**0.5 * np.eye(self._count)
        draws = normal_draws(64, self._count)
        weights = np.r_[np.full(len(draws), 1 / len(draws)), np.zeros(2 * self._count)]
        worth = (model.unit_errors / (tolerances + 1e-9 * model.unit_errors + 1e-300)).max()
        return self._most_telling(np.vstack([draws, axes, -axes]), model.covariance, worth * weights[None], count, 1)

    def _most_telling(
        self,
        points: np.ndarray,
        covariance_of: Callable[[np.ndarray], np.ndarray],
        sums: np.ndarray,
        count: int,
        tolerance: float,
    ) -> list[np.ndarray]:
        """One by one, the points that most reduce the variances of some weighted sums of the model at all of them."""
        crashed = [self._assessment.deviations(each.row) for each in self._assessment.failed]
        given = np.vstack([self._running, *crashed])
        covariance, size = covariance_of(np.vstack([points, given])), len(points)
        tried = np.vstack([self._assessment.origin, self._assessment.rows, self._pending])
        is_open = self._assessment.gaps(points, tried).min(axis=1) > 0.1
        for direction, near, far in self._assessment.crashes.borders:
            is_open &= points @ direction < (near + far) / 2
        floor = 1e-9 * abs(covariance.diagonal()).max() + 1e-300
        found: list[np.ndarray] = []
        for step in range(len(given) + count):
            at = size + step
            if step >= len(given):
                effects = sums @ covariance[:size, :size]
                gains = (effects**2).sum(axis=0) / (np.maximum(covariance.diagonal()[:size], 0) + floor)
                if (effects * sums).sum() <= tolerance**2 or not is_open.any():
                    break
                at = int(np.where(is_open, gains, -1).argmax())
                is_open[at] = False
                found.append(points[at])
            covariance = covariance - np.outer(covariance[at], covariance[at]) / (max(covariance[at, at], 0) + floor)
        return found
