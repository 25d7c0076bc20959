"""The regions of several objectives. They share every sample, and each point goes to the one that promises most.

the middle   the regions of a single objective, for the objectives' mean: they open the run, and try other basins
the ends     a descent for each objective, which all but ignores the others
the filler   a region that moves from gap to gap
"""

import copy
import math
from dataclasses import dataclass, field, replace

import numpy as np

from msamt_dist.search import front_tuning as tuning
from msamt_dist.search.allocation.end_region import EndRegion
from msamt_dist.search.allocation.gap_region import GapRegion
from msamt_dist.search.allocation.gaps import Extent, front_rows
from msamt_dist.search.allocation.multistart import Multistart
from msamt_dist.search.allocation.turns import Turn
from msamt_dist.search.descent.region import Region, Status
from msamt_dist.search.descent.survey import reflect
from msamt_dist.search.descent.trust_region import TrustRegion
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.method import Claims, Proposal
from msamt_dist.search.objectives import Scalarisation, goal_of

_MIDDLE = 0  # among the directions; each end has its objective's number


@dataclass
class Pareto:
    middle: Multistart = field(default_factory=Multistart)
    ends: list[EndRegion] = field(default_factory=list)  # they open once the middle has a feasible design
    filler: GapRegion | None = None
    extent: Extent = field(default_factory=Extent)
    paces: list[float] = field(default_factory=list)  # each direction's recent gain for one evaluation
    directions: dict[int, int] = field(default_factory=dict)  # of the running points, by id
    widest_gap: float = 1.0  # the hypervolume that it promised

    @property
    def regions(self) -> list[Region]:
        return [*self.middle.regions, *self.ends, *([self.filler] if self.filler else [])]

    def view(self, region: Region, iteration: Iteration) -> Iteration:
        if isinstance(region, GapRegion) and region.aim is not None:
            return self._part_of(iteration).under(region.goal(iteration))
        return self._along(region.number if isinstance(region, EndRegion) else _MIDDLE, iteration)

    def review(self, iteration: Iteration) -> None:
        samples = iteration.samples
        front = front_rows(samples) if self.ends else np.empty(0, int)
        if len(samples):
            if self.filler is not None:
                self.filler.judge_aims(iteration)
                self._judge_paces(iteration)
            self.extent = Extent.of(samples, front)
        self.middle.review(self._along(_MIDDLE, iteration))
        if not self.ends:
            self._open_ends(iteration)
        if self.filler is not None:
            self.filler.extent = self.extent
        for end in self.ends if len(samples) else ():
            self.paces[end.number] = max(self.paces[end.number], end.review(self.view(end, iteration), front))

    def next_turn(self, iteration: Iteration, count: int) -> Turn:
        """A descent's gain moves a whole part of the front, but only if evaluations are left to follow it up."""
        if self.filler is None or not len(front := front_rows(iteration.samples)):
            return self.middle.next_turn(self._along(_MIDDLE, iteration), count)
        left = min(iteration.left / (tuning.FILLING_SHARE * iteration.problem.budget), 1)
        promises = np.array(self.paces)
        promises[_MIDDLE] += tuning.OTHER_BASINS * iteration.rng.random() ** 3
        running = np.bincount(list(self.directions.values()), minlength=len(promises))
        promises *= tuning.DESCENT_WORTH * left**2 / (1 + tuning.CROWDED_DESCENT * running)
        gap = self.filler.find_gap(iteration, front)
        self.widest_gap = 0.0 if gap is None else self.filler.promise(gap)
        if gap is not None and self.widest_gap > promises.max():
            self.filler.move_to_gap(iteration, front, gap)
            return Turn(self.filler, 1)
        direction = self.directions[iteration.samples.next_id] = int(promises.argmax())
        if direction == _MIDDLE:
            return self.middle.next_turn(self._along(_MIDDLE, iteration), 1)
        return Turn(self.ends[direction - 1], 1)

    def explore(self, iteration: Iteration, count: int) -> list[Proposal]:
        """Where an end or the filler has no step, a design of the front moves by the difference of two others."""
        samples = iteration.samples
        if self.ends and self.directions.get(samples.next_id) != _MIDDLE and len(front := front_rows(samples)) > 2:
            base, first, second = samples.x[iteration.rng.choice(front, 3, replace=False)]
            point = reflect(iteration.problem, base, iteration.rng.random() * (first - second)[None])[0]
            return [Proposal(point, {"source": "recombination"})]
        return self.middle.explore(self._along(_MIDDLE, iteration), count)

    def findings(self, iteration: Iteration) -> Claims:
        tolerance = iteration.settings.tolerance
        if not self.ends or self.widest_gap > tolerance or max(self.paces[1:]) > tolerance**0.5:
            return Claims()
        return Claims(self.middle.findings(self._along(_MIDDLE, iteration)).converged)

    def _part_of(self, iteration: Iteration) -> Iteration:
        """What one part of the front may spend: its share of the workers, and nothing on surveys or last digits.

        Once a design is feasible, other basins wait until the ends are open.
        """
        settings, ends_are_due = iteration.settings, not self.ends and (iteration.samples.violation == 0).any()
        without = [*settings.without, "survey", *["regions"] * bool(ends_are_due)]
        settings = settings.model_copy(update={"without": without, "tolerance": settings.tolerance**0.5})
        parts = len(self.ends) + 2 if self.ends else 1
        return replace(iteration, settings=settings, workers=math.ceil(iteration.workers / parts))

    def _along(self, direction: int, iteration: Iteration) -> Iteration:
        """The samples valued by a weighted sum."""
        iteration = self._part_of(iteration)
        if not (count := len(self.extent.low)):
            return iteration
        weights = np.ones(count) if direction == _MIDDLE else np.eye(count)[direction - 1] + tuning.END_WEIGHT
        weights = (weights / weights.sum() / self.extent.span)[:, None]
        return iteration.under(Scalarisation(goal_of(iteration.samples).widths, np.array(self.extent.low), weights))

    def _open_ends(self, iteration: Iteration) -> None:
        samples, leader = iteration.samples, next((region for region in self.middle.regions if region.leads), None)
        if leader is None or leader.is_opening or not (samples.violation == 0).any():
            return
        if len(samples) + len(samples.pending) < tuning.BEFORE_ENDS(iteration.dim):
            return
        numbers = range(1, len(self.extent.low) + 1)
        self.ends = [EndRegion(number, TrustRegion(tuning.END_RADIUS)) for number in numbers]
        self.filler = GapRegion(len(numbers) + 1, TrustRegion(tuning.FILLING_RADIUS))
        for region in [*self.ends, self.filler]:
            region.learned, region.uses_all_samples = copy.deepcopy(leader.learned), True
        self.paces = [tuning.FIRST_PACE] * (len(numbers) + 1)
        self.extent = Extent.of(samples, front_rows(samples))

    def _judge_paces(self, iteration: Iteration) -> None:
        """Each finished point counts by what it gained on all others in its own direction."""
        samples = iteration.samples
        for trial in [trial for trial in self.directions if trial not in samples.pending_ids]:
            direction, row, gain = self.directions.pop(trial), samples.row(trial), 0.0
            others = (samples.violation == 0) & (samples.ids != trial)
            if row is not None and samples.violation[row] == 0 and others.any():
                y = self._along(direction, iteration).samples.y
                gain = float(np.clip(y[others].min() - y[row], 0, tuning.MOST_PACE))
            self.paces[direction] += self._pace_rate(direction, iteration) * (gain - self.paces[direction])

    def _pace_rate(self, direction: int, iteration: Iteration) -> float:
        """Many variables take many steps for a gain, unless the models see that none is left."""
        regions = [self.ends[direction - 1]] if direction != _MIDDLE else self.middle.regions
        gains = [None if r.is_opening else r.expected_gain for r in regions if r.status is Status.LIVE]
        if all(gain is not None and gain < tuning.EXHAUSTED * self.paces[direction] for gain in gains):
            return tuning.FASTEST_PACE_RATE
        return float(min(tuning.PACE_RATE / iteration.dim**0.5, tuning.FASTEST_PACE_RATE))
