"""The region that fills a front. For each point it moves to the widest gap, and aims into it."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from msamt_dist.formulation.goals import Objectives, Scalarisation
from msamt_dist.formulation.ranking import non_dominated
from msamt_dist.search.allocation.gaps import Extent, Gap, added_volume, front_rows, widest_gap
from msamt_dist.search.descent.constrained_subproblem import Solution
from msamt_dist.search.descent.merit import Merit
from msamt_dist.search.descent.moves import Shares
from msamt_dist.search.descent.region import Region
from msamt_dist.search.descent.region_models import RegionModels
from msamt_dist.search.descent.steps import local_minimum
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.method import Proposal
from msamt_dist.search.tuning import Tuning
from msamt_dist.surrogates.geometry import squared_distances

_MOST_MISSES = 100


@dataclass
class Aim:
    """A gap that a point was sent to, in the objectives' own units."""

    id: int
    middle: list[float]
    sides: list[float]
    volume: float
    expected: list[float]  # the point's objectives
    promised: float = 0.0  # the volume that the models foresaw


@dataclass
class GapRegion(Region):
    extent: Extent = field(default_factory=Extent)
    aim: Aim | None = None  # the latest
    across: int | None = None  # the design beyond its gap, unless a point has missed that gap before
    awaited: list[Aim] = field(default_factory=list)
    missed: list[Aim] = field(default_factory=list)
    success: float = 1.0  # the hypervolume that its points lately added, over what their gaps held
    least_radius: float = 0.1  # which lets it push the front on where the gaps are narrow

    @property
    def name(self) -> str:
        return "gap"

    def goal(self, iteration: Iteration) -> Scalarisation:
        """Chebyshev's: the largest shortfall from the gap's middle, each as a share of the gap's side."""
        assert self.aim is not None
        sides = np.array(self.aim.sides) / self.extent.span
        return self._towards(iteration, np.array(self.aim.middle), sides / sides.max() + iteration.tuning.least_side)

    def find_gap(self, iteration: Iteration, front: np.ndarray) -> Gap | None:
        """Among designs with these objectives."""
        expected = np.reshape([aim.expected for aim in self.awaited], (-1, len(self.extent.low)))
        scaled = self.extent.scaled
        return widest_gap(scaled(front), scaled(expected), partial(self._hope, iteration.tuning), iteration.rng)

    def aim_at(self, iteration: Iteration, front: np.ndarray, gap: Gap) -> Aim:
        middle = (self.extent.low + gap.middle * self.extent.span).tolist()
        self.aim = Aim(iteration.table.next_id, middle, np.ptp(front[[*gap.ends]], axis=0).tolist(), gap.volume, middle)
        return self.aim

    def move_to_gap(self, iteration: Iteration, front: np.ndarray, gap: Gap) -> None:
        """Among the rows `front`."""
        table, (here, there) = iteration.table, front[iteration.rng.permutation(gap.ends)]
        self.awaited = [aim for aim in self.awaited if aim.id < table.next_id]
        self.awaited.append(self.aim_at(iteration, table.objectives[front], gap))
        self.centre, self.across = int(table.ids[here]), int(table.ids[there]) if gap.hope == 1 else None
        radius = iteration.tuning.gap_radius * float(np.linalg.norm(table.x[here] - table.x[there]))
        self.trust.radius, self.trust.misses = max(radius, self.least_radius) * max(gap.hope, 1e-6) ** 0.5, 0
        self.trail.restart(self.centre)
        self.merit = Merit()

    def fit(self, iteration: Iteration) -> tuple[RegionModels, int]:
        models, new_results = super().fit(iteration)
        models = self._from_midway(models)
        return self._aimed_beside(models) if len(self.extent.low) > 2 else models, new_results

    def judge_aims(self, iteration: Iteration) -> None:
        """By the hypervolume that each finished point has added."""
        table = iteration.table
        finished = [aim for aim in self.awaited if aim.id not in table.pending_ids]
        self.awaited = [aim for aim in self.awaited if aim.id in table.pending_ids]
        for aim in finished:
            row, rivals = table.row(aim.id), table.objectives[(table.violation == 0) & (table.ids != aim.id)]
            is_feasible = row is not None and table.violation[row] == 0
            self.judge(iteration.tuning, aim, rivals, table.objectives[row] if is_feasible else None)

    def judge(self, tuning: Tuning, aim: Aim, rivals: np.ndarray, found: np.ndarray | None) -> None:
        added, scaled, (as_foreseen, ample) = 0.0, self.extent.scaled, tuning.filling_verdicts
        if found is not None and len(rivals):
            added = added_volume(scaled(rivals[non_dominated(rivals)]), scaled(found))
        share = added / (aim.volume + 1e-300)
        self.success += tuning.success_rate * (min(share, tuning.most_filling) - self.success)
        factor = tuning.radius_factors[2 if share > ample else int(added > as_foreseen * aim.promised)]
        self.least_radius = float(np.clip(self.least_radius * factor, *tuning.filling_radii))
        if share < tuning.missed_gap:
            self.missed = [*self.missed[-_MOST_MISSES:], aim]

    def _from_midway(self, models: RegionModels) -> RegionModels:
        """Where the front is smooth, the mean of two designs lies near it, and a short step from there is accurate."""
        if (there := models.table.row(self.across)) is None:
            return models
        way = models.z(np.where(models.problem.space.ordered, models.table.x[there], models.centre))
        if models.objective(way[None] / 2)[0] >= 0:
            return models
        radius = models.tuning.midway_radii[len(self.extent.low) > 2] * float(np.linalg.norm(way))
        return models.changed(start=way / 2, radius=max(radius, self.least_radius / models.frame.unit))

    def _aimed_beside(self, models: RegionModels) -> RegionModels:
        """The middle of two designs never widens a surface, so the models also try aims beside it."""
        iteration, aim, count = models.iteration, self.awaited[-1], len(self.extent.low)
        width, known = np.linalg.norm(np.array(aim.sides) / self.extent.span), self._known(iteration)
        shifts = iteration.rng.standard_normal((models.tuning.aims_beside, count))
        shifts -= shifts.mean(axis=1, keepdims=True)
        shifts *= models.tuning.aim_shift * width / np.linalg.norm(shifts, axis=1, keepdims=True)
        beside = (self._towards(iteration, aim.middle + shift * self.extent.span, np.ones(count)) for shift in shifts)
        ball = models.ball(models.start, models.problem.space.ordered, models.radius)

        def promise(aimed: RegionModels) -> float:
            return added_volume(known, self.extent.scaled(_predicted(aimed, local_minimum(aimed, ball, 0).point)))

        return max([models, *(models.changed(objective=models.objective.under(goal)) for goal in beside)], key=promise)

    def _step(self, models: RegionModels, count: int) -> tuple[list[Proposal], Solution | None]:
        (proposals, solution), aim = super()._step(models, count), self.awaited[-1]
        if proposals:
            f = _predicted(models, models.z(proposals[0].point))
            aim.promised = added_volume(self._known(models.iteration), self.extent.scaled(f))
            aim.expected = f.tolist() if aim.promised > 0 else aim.expected
        return proposals, solution

    def _coordinate_slots(self, iteration: Iteration, count: int, shares: Shares) -> int:
        """A long move of a real variable often lands in a gap, but behind the front, where it leaves a dent."""
        return 0 if iteration.problem.space.continuous.all() else super()._coordinate_slots(iteration, count, shares)

    def _known(self, iteration: Iteration) -> np.ndarray:
        """The scaled front, with what the earlier running points should add."""
        expected = (aim.expected for aim in self.awaited[:-1])
        return self.extent.scaled(np.vstack([iteration.table.objectives[front_rows(iteration)], *expected]))

    def _towards(self, iteration: Iteration, target: np.ndarray, sides: np.ndarray) -> Scalarisation:
        weights = np.eye(len(sides)) + iteration.tuning.augmentation
        return scalarised(iteration, target, weights / (sides * self.extent.span)[:, None])

    def _hope(self, tuning: Tuning, middles: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """It falls with each miss at that place, since a front may have a true hole there."""
        if not self.missed:
            return np.ones(len(middles))
        places = self.extent.scaled(np.array([aim.middle for aim in self.missed]))
        sizes = np.linalg.norm(np.array([aim.sides for aim in self.missed]) / self.extent.span, axis=1)
        near = squared_distances(middles, places) < (tuning.same_gap * np.minimum(widths[:, None], sizes)) ** 2
        return tuning.hope_after_miss ** near.sum(axis=1)


def scalarised(iteration: Iteration, origin: np.ndarray, weights: np.ndarray) -> Scalarisation:
    goal = iteration.table.goal
    assert isinstance(goal, Objectives)
    return Scalarisation(goal.widths, origin, weights)


def _predicted(models: RegionModels, z: np.ndarray) -> np.ndarray:
    """The objectives at one point."""
    return models.table.goal.objectives(models.objective.predict(z)[None], z[None, :0])[0]
