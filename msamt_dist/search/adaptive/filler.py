"""The region that fills a front. For each point it moves to the widest gap, and aims into it."""

from dataclasses import dataclass, field

import numpy as np

from msamt_dist.ranking import non_dominated
from msamt_dist.search.adaptive import front_tuning as tuning
from msamt_dist.search.adaptive.gaps import Extent, Gap, added_volume, front_rows, widest_gap
from msamt_dist.search.adaptive.goal_models import DirectionModel
from msamt_dist.search.adaptive.iteration import Iteration
from msamt_dist.search.adaptive.local_models import LocalModels
from msamt_dist.search.adaptive.region import Region
from msamt_dist.search.adaptive.steps import local_minimum
from msamt_dist.search.objectives import Direction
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


@dataclass
class Filler(Region):
    extent: Extent = field(default_factory=Extent)
    aim: Aim | None = None  # the latest
    awaited: list[Aim] = field(default_factory=list)
    missed: list[Aim] = field(default_factory=list)
    success: float = 1.0  # the hypervolume that its points lately added, over what their gaps held
    least_radius: float = tuning.FILLING_RADIUS  # which lets it push the front on where the gaps are narrow

    @property
    def name(self) -> str:
        return "gap"

    def goal(self) -> Direction:
        """Chebyshev's: the largest shortfall from the gap's middle, each as a share of the gap's side."""
        assert self.aim is not None
        sides = np.array(self.aim.sides) / self.extent.span
        return self._towards(np.array(self.aim.middle), sides / sides.max() + tuning.LEAST_SIDE)

    def find_gap(self, iteration: Iteration, front: np.ndarray) -> Gap | None:
        """Among the rows `front`."""
        expected = np.reshape([aim.expected for aim in self.awaited], (-1, len(self.extent.low)))
        scaled = self.extent.scaled
        return widest_gap(scaled(iteration.samples.table[front]), scaled(expected), self._hope, iteration.rng)

    def promise(self, gap: Gap) -> float:
        return gap.volume * gap.hope * max(self.success, tuning.MISSED_GAP)

    def move_to_gap(self, iteration: Iteration, front: np.ndarray, gap: Gap) -> None:
        samples = iteration.samples
        here, there = front[iteration.rng.permutation(gap.ends)]
        middle = (self.extent.low + gap.middle * self.extent.span).tolist()
        sides = abs(samples.table[here] - samples.table[there]).tolist()
        self.aim = Aim(samples.next_id, middle, sides, gap.volume, middle)
        self.awaited = [*(aim for aim in self.awaited if aim.id < samples.next_id), self.aim]
        radius = tuning.GAP_RADIUS * float(np.linalg.norm(samples.x[here] - samples.x[there]))
        self.centre, self.trust.misses = int(samples.ids[here]), 0
        self.trust.radius = max(radius, self.least_radius, tuning.LEAST_RADIUS) * max(gap.hope, 1e-6) ** 0.5
        self.trail.restart(self.centre)

    def fit(self, iteration: Iteration) -> tuple[LocalModels, int]:
        """The middle of two designs never widens a surface, so the models also try aims beside it."""
        models, new_results = super().fit(iteration)
        samples, aim, count = iteration.samples, self.awaited[-1], len(self.extent.low)
        if (tries := tuning.AIMS[count > 2]) == 1:
            return models, new_results
        outputs, at_centre = models.objective.outputs, samples.table[models.row]
        known = np.vstack([samples.table[front_rows(samples)], *(other.expected for other in self.awaited[:-1])])
        width = np.linalg.norm(np.array(aim.sides) / self.extent.span)
        shifts = iteration.rng.standard_normal((tries - 1, count))
        shifts -= shifts.mean(axis=1, keepdims=True)
        shifts *= tuning.AIM_SHIFT * width / np.linalg.norm(shifts, axis=1, keepdims=True)
        goals = [
            self.goal(),
            *(self._towards(aim.middle + shift * self.extent.span, np.ones(count)) for shift in shifts),
        ]
        outcomes = []
        for goal in goals:
            models.objective = DirectionModel(outputs, at_centre, goal)
            step = local_minimum(models, np.zeros(len(models.centre)), models.problem.space.ordered, models.radius, 0)
            f = at_centre + outputs.warp.restore(outputs.model(step[None]))[0]
            outcomes.append((added_volume(self.extent.scaled(known), self.extent.scaled(f)), models.objective, f))
        volume, models.objective, f = max(outcomes, key=lambda outcome: outcome[0])
        if volume > 0:
            aim.expected = f.tolist()
        return models, new_results

    def judge_aims(self, iteration: Iteration) -> None:
        """By the hypervolume that each finished point has added."""
        samples, scaled = iteration.samples, self.extent.scaled
        finished = [aim for aim in self.awaited if aim.id not in samples.pending_ids]
        self.awaited = [aim for aim in self.awaited if aim.id in samples.pending_ids]
        for aim in finished:
            row, share = samples.row(aim.id), 0.0
            others = np.flatnonzero((samples.violation == 0) & (samples.ids != aim.id))
            if row is not None and samples.violation[row] == 0 and len(others):
                rivals = samples.table[others]
                rivals = rivals[non_dominated(rivals)]
                share = added_volume(scaled(rivals), scaled(samples.table[row])) / (aim.volume + 1e-300)
            self.success += tuning.FILLING_RATE * (min(share, tuning.MOST_FILLING) - self.success)
            least, most = tuning.FILLING_RADII
            self.least_radius = min(max(self.least_radius * tuning.FILLING_GROWTH[share > 1], least), most)
            if share < tuning.MISSED_GAP:
                self.missed = [*self.missed[-_MOST_MISSES:], aim]

    def _towards(self, target: np.ndarray, sides: np.ndarray) -> Direction:
        weights = np.eye(len(sides)) + tuning.AUGMENTATION
        return Direction(target, weights / (sides * self.extent.span)[:, None])

    def _hope(self, middles: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """It falls with each miss at that place, since a front may have a true hole there."""
        if not self.missed:
            return np.ones(len(middles))
        places = self.extent.scaled(np.array([aim.middle for aim in self.missed]))
        sizes = np.linalg.norm(np.array([aim.sides for aim in self.missed]) / self.extent.span, axis=1)
        near = squared_distances(middles, places) < (tuning.SAME_GAP * np.minimum(widths[:, None], sizes)) ** 2
        return tuning.HOPE_AFTER_MISS ** near.sum(axis=1)
