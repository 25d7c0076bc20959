"""The regions of several objectives. They share every sample, and each point goes to the one that promises most.

the middle      a multistart for the objectives' mean: it opens the run, and tries other basins
the ends        a descent for each objective, which all but ignores the others
the gap region  moves from gap to gap

Once the middle's gains are lost in noise, single results no longer show the front. The same regions then trace it on
their smoothing models, again and again: first the ends, and then gap after gap.
"""

import copy
import math
from dataclasses import dataclass, field, replace

import numpy as np

from msamt_dist.formulation.ranking import non_dominated
from msamt_dist.search.allocation.end_region import EndRegion
from msamt_dist.search.allocation.gap_region import GapRegion, scalarised
from msamt_dist.search.allocation.gaps import Extent, front_rows
from msamt_dist.search.allocation.multistart import Multistart
from msamt_dist.search.allocation.turns import Turn
from msamt_dist.search.descent.region import Region, Status
from msamt_dist.search.descent.survey import Survey
from msamt_dist.search.descent.trust_region import TrustRegion
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.method import Claims, Proposal
from msamt_dist.search.space_filling import reflect

_MIDDLE = 0  # among the descents; the ends follow it


@dataclass
class Pareto:
    middle: Multistart = field(default_factory=Multistart)
    ends: list[EndRegion] = field(default_factory=list)  # they open once the middle has a feasible design
    gap_region: GapRegion | None = None
    extent: Extent = field(default_factory=Extent)
    paces: list[float] = field(default_factory=list)  # each descent's recent gain for one evaluation
    descents: dict[int, int] = field(default_factory=dict)  # of the running points, by id
    widest_gap: float = 1.0  # the hypervolume that it promised
    traced: list[tuple[list[float], list[float] | None]] = field(default_factory=list)  # points; objectives if feasible
    is_final_trace: bool = False

    @property
    def regions(self) -> list[Region]:
        return [*self.middle.regions, *self.ends, *([self.gap_region] if self.gap_region else [])]

    def view(self, region: Region, iteration: Iteration) -> Iteration:
        if isinstance(region, GapRegion) and region.aim is not None:
            part, tuning = self._part_of(iteration).under(region.goal(iteration)), iteration.tuning
            margins = {"margin_range": tuning.filling_margins, "margin_factors": tuning.filling_margin_factors}
            return replace(part, tuning=replace(part.tuning, **margins))  # type: ignore[arg-type]
        return self._along(region.objective + 1 if isinstance(region, EndRegion) else _MIDDLE, iteration)

    def review(self, iteration: Iteration) -> None:
        table = iteration.table
        front = front_rows(iteration) if self.ends else np.empty(0, int)
        if len(table):
            if self.gap_region is not None:
                self.gap_region.judge_aims(iteration)
                self._judge_paces(iteration)
            self.extent = Extent.of(table, front)
        self.middle.review(self._along(_MIDDLE, iteration))
        if not self.ends:
            self._open_ends(iteration)
        if self.gap_region is None or not len(table):
            return
        self.gap_region.extent = self.extent
        if self.middle.smoothing is None:
            for at, end in enumerate(self.ends, 1):
                self.paces[at] = max(self.paces[at], end.review(self.view(end, iteration), front))
        elif not self.gap_region.is_smoothing:
            self.gap_region.awaited, self.descents = [], {}
            for region in [*self.ends, self.gap_region]:
                region.start_smoothing(self.view(region, iteration))

    def restart(self) -> None:
        self.middle.restart()
        self.ends, self.gap_region, self.paces, self.descents = [], None, [], {}

    def next_turn(self, iteration: Iteration, count: int) -> Turn:
        """A descent's gain moves a whole part of the front, but only if evaluations are left to follow it up."""
        tuning, region = iteration.tuning, self.gap_region
        if region is not None and region.is_smoothing:
            return Turn(self._trace(iteration, is_final=False), 1)
        if region is None or not len(front := front_rows(iteration)):
            return self.middle.next_turn(self._along(_MIDDLE, iteration), count)
        left = min(iteration.left / (tuning.filling_share * iteration.problem.budget), 1)
        promises = np.array(self.paces)
        promises[_MIDDLE] += tuning.other_basins * iteration.rng.random() ** 3
        running = np.bincount(list(self.descents.values()), minlength=len(promises))
        promises *= tuning.descent_worth * left**2 / (1 + tuning.crowded_descent * running)
        gap = region.find_gap(iteration, iteration.table.objectives[front])
        self.widest_gap = 0.0 if gap is None else gap.volume * gap.hope * max(region.success, tuning.missed_gap)
        if gap is not None and self.widest_gap > promises.max():
            region.move_to_gap(iteration, front, gap)
            return Turn(region, 1)
        descent = self.descents[iteration.table.next_id] = int(promises.argmax())
        if descent == _MIDDLE:
            return self.middle.next_turn(self._along(_MIDDLE, iteration), 1)
        return Turn(self.ends[descent - 1], 1)

    def explore(self, iteration: Iteration, count: int) -> list[Proposal]:
        """Where an end or a gap has no step, a design of the front moves by the difference of two others."""
        table = iteration.table
        if self.ends and self.descents.get(table.next_id) != _MIDDLE and len(front := front_rows(iteration)) > 2:
            base, first, second = table.x[iteration.rng.choice(front, 3, replace=False)]
            point = reflect(iteration.problem, base, iteration.rng.random() * (first - second)[None])[0]
            return [Proposal(point, {"source": "recombination"})]
        return self.middle.explore(self._along(_MIDDLE, iteration), count)

    def choose(self, iteration: Iteration, is_final: bool, among_samples: bool) -> Survey | None:
        return self._trace(iteration, is_final).survey if self.gap_region and self.gap_region.is_smoothing else None

    def claims(self, iteration: Iteration) -> Claims:
        tolerance = iteration.tuning.tolerance
        if not self.ends or self.widest_gap > tolerance or max(self.paces[1:]) > tolerance**0.5:
            return Claims()
        return Claims(self.middle.leader is not None and self.middle.leader.status is Status.CONVERGED)

    def _trace(self, iteration: Iteration, is_final: bool) -> Region:
        """The region whose survey has moved to the next design of the models' front.

        Before the final trace, the ends have half of the turns: gaps lie between known designs, and ends beyond them.
        """
        count, filling = len(self.ends), self.gap_region
        assert filling is not None and filling.survey is not None
        if is_final != self.is_final_trace or (not is_final and len(self.traced) >= 2 * count):
            self.traced, self.is_final_trace, filling.missed = [], is_final, []
        known = [(x, means) for x, means in self.traced if means is not None]
        known = [known[at] for at in non_dominated([means for _, means in known])] if known else []
        x, f = np.array([x for x, _ in known]), np.array([means for _, means in known])
        gap = filling.find_gap(iteration, f) if len(self.traced) >= count and len(known) > 1 else None
        region = filling if gap else [*self.ends, *self.middle.regions][min(len(self.traced), count)]
        if gap is not None:
            aim, (here, there) = filling.aim_at(iteration, f, gap), x[[*gap.ends]]
            midway = np.where(iteration.problem.space.ordered, (there - here) / 2, 0)
            filling.survey.middle = reflect(iteration.problem, here, midway[None])[0].tolist()
            filling.survey.spread = float(np.mean([end.survey.spread for end in self.ends if end.survey]))
        assert region.survey is not None
        region.survey.follow(self.view(region, iteration), learns=gap is None)
        means = region.survey.outlook["means"]
        found = means[:count] if max(means[count:], default=0) <= 0 else None
        self.traced.append((region.survey.middle, found))
        if gap is not None:
            filling.judge(iteration.tuning, aim, f, None if found is None else np.array(found))
        return region

    def _part_of(self, iteration: Iteration) -> Iteration:
        """What one part of the front may spend: its share of the workers, and nothing on ripples or last digits.

        Once a design is feasible, other basins wait until the ends are open.
        """
        tuning, ends_are_due = iteration.tuning, not self.ends and (iteration.table.violation == 0).any()
        without = tuning.without | {"survey", "check", *["regions"] * bool(ends_are_due)}
        workers = math.ceil(iteration.workers / (len(self.ends) + 2 if self.ends else 1))
        return replace(
            iteration, tuning=replace(tuning, without=without, tolerance=tuning.tolerance**0.5), workers=workers
        )

    def _along(self, descent: int, iteration: Iteration) -> Iteration:
        """The table valued by a weighted sum."""
        iteration = self._part_of(iteration)
        if not (count := len(self.extent.low)):
            return iteration
        weights = np.ones(count) if descent == _MIDDLE else np.eye(count)[descent - 1] + iteration.tuning.end_weight
        weights = (weights / weights.sum() / self.extent.span)[:, None]
        return iteration.under(scalarised(iteration, np.array(self.extent.low), weights))

    def _open_ends(self, iteration: Iteration) -> None:
        tuning, table, leader = iteration.tuning, iteration.table, self.middle.leader
        if leader is None or leader.is_opening:
            return
        has_samples = (table.violation == 0).any() and len(table.visited) - len(table.failed) >= tuning.before_ends(
            iteration.dim
        )
        if not (has_samples or leader.is_smoothing):
            return
        count, number = table.goal.objective_count, self.middle.take_number
        self.ends = [EndRegion(number(), TrustRegion(tuning.first_radius), objective=at) for at in range(count)]
        self.gap_region = GapRegion(number(), TrustRegion(tuning.region_radius, margin=1.5))
        for region in [*self.ends, self.gap_region]:
            region.learned, region.uses_all_samples = copy.deepcopy(leader.learned), True
        self.paces = [tuning.first_pace] * (count + 1)
        self.extent = Extent.of(table, front_rows(iteration))

    def _judge_paces(self, iteration: Iteration) -> None:
        """Each finished point counts by what it gained on all others for its own descent."""
        table = iteration.table
        for trial in [trial for trial in self.descents if trial not in table.pending_ids]:
            descent, row, gain = self.descents.pop(trial), table.row(trial), 0.0
            others = (table.violation == 0) & (table.ids != trial)
            if row is not None and table.violation[row] == 0 and others.any():
                y = self._along(descent, iteration).table.y
                gain = float(np.clip(y[others].min() - y[row], 0, iteration.tuning.most_pace))
            self.paces[descent] += self._pace_rate(descent, iteration) * (gain - self.paces[descent])

    def _pace_rate(self, descent: int, iteration: Iteration) -> float:
        """Many variables take many steps for a gain, unless the models see that none is left."""
        tuning, regions = iteration.tuning, [self.ends[descent - 1]] if descent != _MIDDLE else self.middle.regions
        gains = [None if r.is_opening else r.expected_gain for r in regions if r.status is Status.LIVE]
        if all(gain is not None and gain < tuning.exhausted * self.paces[descent] for gain in gains):
            return tuning.fastest_pace_rate
        return float(min(tuning.pace_rate / iteration.dim**0.5, tuning.fastest_pace_rate))
