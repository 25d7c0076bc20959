"""The region that fills a front. For each point it moves to the widest gap, and aims into it."""

from dataclasses import dataclass, field

import numpy as np

from msamt_dist.formulation.ranking import non_dominated
from msamt_dist.search import front_tuning as tuning
from msamt_dist.search.allocation.gaps import Extent, Gap, added_volume, front_rows, widest_gap
from msamt_dist.search.descent.goal_model import DirectionModel
from msamt_dist.search.descent.moves import Shares
from msamt_dist.search.descent.region import Region
from msamt_dist.search.descent.region_models import RegionModels
from msamt_dist.search.descent.steps import local_minimum
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.method import Proposal
from msamt_dist.search.objectives import Scalarisation, goal_of, values_of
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
    least_radius: float = tuning.FILLING_RADIUS  # which lets it push the front on where the gaps are narrow
    margin: float = tuning.FILLING_MARGIN  # wider than a descent's, whose next step mends an infeasible one

    @property
    def name(self) -> str:
        return "gap"

    def goal(self, iteration: Iteration) -> Scalarisation:
        """Chebyshev's: the largest shortfall from the gap's middle, each as a share of the gap's side."""
        assert self.aim is not None
        sides = np.array(self.aim.sides) / self.extent.span
        return self._towards(iteration, np.array(self.aim.middle), sides / sides.max() + tuning.LEAST_SIDE)

    def find_gap(self, iteration: Iteration, front: np.ndarray) -> Gap | None:
        """Among the rows `front`."""
        expected = np.reshape([aim.expected for aim in self.awaited], (-1, len(self.extent.low)))
        scaled = self.extent.scaled
        return widest_gap(scaled(values_of(iteration.samples)[front]), scaled(expected), self._hope, iteration.rng)

    def promise(self, gap: Gap) -> float:
        return gap.volume * gap.hope * max(self.success, tuning.MISSED_GAP)

    def move_to_gap(self, iteration: Iteration, front: np.ndarray, gap: Gap) -> None:
        samples = iteration.samples
        here, there = front[iteration.rng.permutation(gap.ends)]
        middle = (self.extent.low + gap.middle * self.extent.span).tolist()
        sides = np.ptp(values_of(samples)[[here, there]], axis=0).tolist()
        self.aim = Aim(samples.next_id, middle, sides, gap.volume, middle)
        self.awaited = [*(aim for aim in self.awaited if aim.id < samples.next_id), self.aim]
        self.centre, self.across = int(samples.ids[here]), int(samples.ids[there]) if gap.hope == 1 else None
        radius = tuning.GAP_RADIUS * float(np.linalg.norm(samples.x[here] - samples.x[there]))
        self.trust.radius = max(radius, self.least_radius) * max(gap.hope, 1e-6) ** 0.5
        self.trust.margin, self.trust.misses = self.margin, 0
        self.trail.restart(self.centre)

    def fit(self, iteration: Iteration) -> tuple[RegionModels, int]:
        models, new_results = super().fit(iteration)
        self._start_midway(models)
        if len(self.extent.low) > 2:
            self._aim_beside(models)
        return models, new_results

    def judge_aims(self, iteration: Iteration) -> None:
        """By the hypervolume that each finished point has added."""
        samples, scaled = iteration.samples, self.extent.scaled
        finished = [aim for aim in self.awaited if aim.id not in samples.pending_ids]
        self.awaited = [aim for aim in self.awaited if aim.id in samples.pending_ids]
        for aim in finished:
            row, added = samples.row(aim.id), 0.0
            if row is not None:
                is_feasible = bool(samples.violation[row] == 0)
                self.margin = _within(self.margin * tuning.MARGIN_FACTORS[is_feasible], tuning.FILLING_MARGINS)
                f = values_of(samples)
                rivals = f[(samples.violation == 0) & (samples.ids != aim.id)]
                if is_feasible and len(rivals):
                    added = added_volume(scaled(rivals[non_dominated(rivals)]), scaled(f[row]))
            share = added / (aim.volume + 1e-300)
            self.success += tuning.FILLING_RATE * (min(share, tuning.MOST_FILLING) - self.success)
            verdict = 2 if share > tuning.AMPLE_FILLING else int(added > tuning.AS_FORESEEN * aim.promised)
            self.least_radius = _within(self.least_radius * tuning.RADIUS_FACTORS[verdict], tuning.FILLING_RADII)
            if share < tuning.MISSED_GAP:
                self.missed = [*self.missed[-_MOST_MISSES:], aim]

    def _start_midway(self, models: RegionModels) -> None:
        """Where the front is smooth, the mean of two designs lies near it, and a short step from there is accurate."""
        if (there := models.samples.row(self.across)) is None:
            return
        way = models.z(np.where(models.problem.space.ordered, models.samples.x[there], models.centre))
        if models.objective(way[None] / 2)[0] < 0:
            radius = tuning.MIDWAY_RADII[len(self.extent.low) > 2] * float(np.linalg.norm(way))
            models.start, models.radius = way / 2, max(radius, self.least_radius / models.unit)

    def _aim_beside(self, models: RegionModels) -> None:
        """The middle of two designs never widens a surface, so the models also try aims beside it."""
        iteration = models.iteration
        aim, count, known = self.awaited[-1], len(self.extent.low), self._known(iteration)
        width = np.linalg.norm(np.array(aim.sides) / self.extent.span)
        shifts = iteration.rng.standard_normal((tuning.AIMS_BESIDE, count))
        shifts -= shifts.mean(axis=1, keepdims=True)
        shifts *= tuning.AIM_SHIFT * width / np.linalg.norm(shifts, axis=1, keepdims=True)
        beside = (self._towards(iteration, aim.middle + shift * self.extent.span, np.ones(count)) for shift in shifts)
        outcomes = []
        for goal in (self.goal(iteration), *beside):
            models.objective = DirectionModel(models.objective.outputs, models.samples.table[models.row], goal)
            step = local_minimum(models, models.start, models.problem.space.ordered, models.radius, 0)
            outcomes.append((added_volume(known, self.extent.scaled(_predicted(models, step))), models.objective))
        models.objective = max(outcomes, key=lambda outcome: outcome[0])[1]

    def _step(self, models: RegionModels, count: int) -> list[Proposal]:
        proposals, aim = super()._step(models, count), self.awaited[-1]
        if proposals:
            f = _predicted(models, models.z(proposals[0].point))
            aim.promised = added_volume(self._known(models.iteration), self.extent.scaled(f))
            aim.expected = f.tolist() if aim.promised > 0 else aim.expected
        return proposals

    def _coordinate_slots(self, iteration: Iteration, count: int, shares: Shares) -> int:
        """A long move of a real variable often lands in a gap, but behind the front, where it leaves a dent."""
        return 0 if iteration.problem.space.continuous.all() else super()._coordinate_slots(iteration, count, shares)

    def _known(self, iteration: Iteration) -> np.ndarray:
        """The scaled front, with what the earlier running points should add."""
        samples, expected = iteration.samples, (aim.expected for aim in self.awaited[:-1])
        return self.extent.scaled(np.vstack([values_of(samples)[front_rows(samples)], *expected]))

    def _towards(self, iteration: Iteration, target: np.ndarray, sides: np.ndarray) -> Scalarisation:
        weights = np.eye(len(sides)) + tuning.AUGMENTATION
        return Scalarisation(goal_of(iteration.samples).widths, target, weights / (sides * self.extent.span)[:, None])

    def _hope(self, middles: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """It falls with each miss at that place, since a front may have a true hole there."""
        if not self.missed:
            return np.ones(len(middles))
        places = self.extent.scaled(np.array([aim.middle for aim in self.missed]))
        sizes = np.linalg.norm(np.array([aim.sides for aim in self.missed]) / self.extent.span, axis=1)
        near = squared_distances(middles, places) < (tuning.SAME_GAP * np.minimum(widths[:, None], sizes)) ** 2
        return tuning.HOPE_AFTER_MISS ** near.sum(axis=1)


def _predicted(models: RegionModels, z: np.ndarray) -> np.ndarray:
    """The objectives at one point."""
    samples, outputs = models.samples, models.objective.outputs
    return goal_of(samples).of(samples.table[models.row] + outputs.warp.restore(outputs.model(z[None]))[0])


def _within(value: float, limits: tuple[float, float]) -> float:
    return min(max(value, limits[0]), limits[1])
