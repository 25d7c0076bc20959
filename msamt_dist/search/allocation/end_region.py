"""The region at one end of a front: a descent in one objective, which looks farther when it comes to rest."""

from dataclasses import dataclass, field

import numpy as np

from msamt_dist.search.descent.coordinate_search import CoordinateSearch
from msamt_dist.search.descent.region import Region
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.method import Proposal


@dataclass
class EndRegion(Region):
    objective: int = 0
    openings: int = 0
    extensions: list[list[float]] = field(default_factory=list)  # that are still to be asked
    extended_from: int | None = None  # the centre at that time

    @property
    def name(self) -> str:
        return f"end {self.objective + 1}"

    @property
    def is_opening(self) -> bool:
        return super().is_opening or bool(self.extensions)

    def review(self, view: Iteration, front: np.ndarray) -> float:
        """Follow the best sample in its direction. Gives the pace that it needs for looking farther, or 0."""
        tuning, table, best = view.tuning, view.table, int(view.table.order[0])
        if self.centre != table.ids[best]:
            self.move_to(view, best)
        if self.is_opening or self.trust.radius >= tuning.end_resting_radius:
            return 0.0
        if not self._extend(view, best, front):
            stride = view.rng.uniform(tuning.region_probe, tuning.first_radius) * (1 + self.openings % 2)
            self.opening = CoordinateSearch.plan(view, int(table.ids[best]), table.x[best], stride, twice=True)
            self.trust.radius, self.openings = tuning.region_radius, self.openings + 1
        return tuning.farther_pace / max(self.openings, 1) ** 2

    def _extend(self, view: Iteration, row: int, front: np.ndarray) -> bool:
        """A front may go on beyond a hole, so plan points on the line from its middle through this end."""
        tuning = view.tuning
        table, (shortest, longest) = view.table, tuning.extension_lengths
        here, before = table.x[row], table.row(self.extended_from)
        if not len(front) or (before is not None and np.linalg.norm(here - table.x[before]) < shortest):
            return False
        way = np.where(view.problem.space.ordered, here - table.x[front].mean(axis=0), 0)
        if not way.any():
            return False
        shares = (np.arange(tuning.extensions) + view.rng.random(tuning.extensions)) / tuning.extensions
        lengths = shortest + (longest - shortest) * shares
        points = view.problem.space.snap(np.clip(here + np.outer(lengths, way / np.linalg.norm(way)), 0, 1))
        for point in view.problem.rules.pull(points, here):
            if table.is_new(point, list(map(np.array, self.extensions)), by=shortest / 10):
                self.extensions.append(point.tolist())
        if self.extensions:
            self.extended_from, self.trust.radius = self.centre, tuning.small_radius
        return bool(self.extensions)

    def _open(self, iteration: Iteration, count: int) -> list[Proposal]:
        if self.extensions:
            return [self.proposal(np.array(self.extensions.pop(0)), self.name)]
        return super()._open(iteration, count)
