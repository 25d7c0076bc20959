"""The region at one end of a front: a descent in one objective, which looks farther when it comes to rest."""

from dataclasses import dataclass, field

import numpy as np

from msamt_dist.search import front_tuning as tuning
from msamt_dist.search.descent.coordinate_search import CoordinateSearch
from msamt_dist.search.descent.region import Region
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.method import Proposal


@dataclass
class EndRegion(Region):
    walks: int = 0
    extensions: list[list[float]] = field(default_factory=list)  # that are still to be asked
    extended_from: int | None = None  # the centre at that time

    @property
    def name(self) -> str:
        return f"end {self.number}"

    @property
    def is_opening(self) -> bool:
        return super().is_opening or bool(self.extensions)

    def review(self, view: Iteration, front: np.ndarray) -> float:
        """Follow the best sample in its direction. Gives the pace that it needs for looking farther, or 0."""
        samples, best = view.samples, int(view.samples.order[0])
        if self.centre != samples.ids[best]:
            self.move_to(view, best)
        if self.is_opening or self.trust.radius >= tuning.END_RESTING_RADIUS:
            return 0.0
        if not self._extend(view, best, front):
            stride = view.rng.uniform(*tuning.END_PROBE) * (1 + self.walks % 2)
            self.walk = CoordinateSearch.plan(view, int(samples.ids[best]), samples.x[best], stride, twice=True)
            self.trust.radius, self.walks = tuning.RADIUS_AFTER_WALK, self.walks + 1
        return tuning.FARTHER_PACE / max(self.walks, 1) ** 2

    def _extend(self, view: Iteration, row: int, front: np.ndarray) -> bool:
        """A front may go on beyond a hole, so plan points on the line from its middle through this end."""
        samples, (shortest, longest) = view.samples, tuning.EXTENSION_LENGTHS
        here, before = samples.x[row], samples.row(self.extended_from)
        if not len(front) or (before is not None and np.linalg.norm(here - samples.x[before]) < shortest):
            return False
        way = np.where(view.problem.space.ordered, here - samples.x[front].mean(axis=0), 0)
        if not way.any():
            return False
        shares = (np.arange(tuning.EXTENSIONS) + view.rng.random(tuning.EXTENSIONS)) / tuning.EXTENSIONS
        lengths = shortest + (longest - shortest) * shares
        points = view.problem.space.snap(np.clip(here + np.outer(lengths, way / np.linalg.norm(way)), 0, 1))
        for point in view.problem.rules.pull(points, here):
            if samples.is_new(point, list(map(np.array, self.extensions)), by=shortest / 10):
                self.extensions.append(point.tolist())
        if self.extensions:
            self.extended_from, self.trust.radius = self.centre, tuning.RADIUS_AFTER_EXTENSION
        return bool(self.extensions)

    def _open(self, iteration: Iteration, count: int) -> list[Proposal]:
        if self.extensions:
            return [self.proposal(np.array(self.extensions.pop(0)), self.name)]
        return super()._open(iteration, count)
