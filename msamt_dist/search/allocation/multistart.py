"""The regions of a single objective: one for each basin. The leader is the one whose centre is the best design."""

import copy
import math
from dataclasses import dataclass, field

import numpy as np

from msamt_dist.search.allocation.check_schedule import CheckSchedule, due_cost
from msamt_dist.search.allocation.exploration import basin_start, far_points
from msamt_dist.search.allocation.ruggedness import Ruggedness
from msamt_dist.search.allocation.turns import Turn
from msamt_dist.search.descent import termination
from msamt_dist.search.descent.check import MOST_TRIALS, CheckVerdict
from msamt_dist.search.descent.coordinate_search import CoordinateSearch
from msamt_dist.search.descent.frame import Hyperparameters
from msamt_dist.search.descent.region import Region, Status
from msamt_dist.search.descent.survey import Survey
from msamt_dist.search.descent.trust_region import TrustRegion
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.method import Claims, Proposal

_MOST_EXPLORED = 500
_MOST_RETIRED = 50


@dataclass
class Multistart:
    regions: list[Region] = field(default_factory=list)
    opened: int = 0
    explored: list[int] = field(default_factory=list)  # exploring points at which no region has opened
    explorations_due: int = 0  # before the next region opens at one of them
    origins: dict[int, list[float]] = field(default_factory=dict)  # where each live region opened
    checks: CheckSchedule = field(default_factory=CheckSchedule)
    ruggedness: Ruggedness = field(default_factory=Ruggedness)

    @property
    def leader(self) -> Region | None:
        return next((region for region in self.regions if region.leads), None)

    @property
    def smoothing(self) -> Region | None:
        return next((region for region in self.regions if region.is_smoothing), None)

    def take_number(self) -> int:
        self.opened += 1
        return self.opened

    def view(self, region: Region, iteration: Iteration) -> Iteration:
        return iteration

    def review(self, iteration: Iteration) -> None:
        if self.smoothing is not None:
            return
        if not self.opened:
            self._open_first(iteration)
        for region in self._live():
            if region.survey is None and not region.running and region.opening is None and region.centre is None:
                region.status = Status.FLAT
            if region.opening is not None and region.opening.has_lost_its_start(iteration.table, region.centre):
                region.opening, region.status = None, Status.FLAT
        if not len(iteration.table):
            return
        leader = self._follow_best_design(iteration)
        if termination.is_lost_in_noise(iteration):  # single results no longer rank the basins
            self.regions = [leader]
            leader.start_smoothing(iteration).follow(iteration)
            return
        for region in self._live():
            if iteration.table.row(region.centre) is not None:
                judge = self._judge_leader if region is leader else self._judge_challenger
                region.status = judge(region, iteration)
        if self._is_due(leader, iteration):
            leader.revive()
        self.checks.review(leader, iteration, has_rivals=self._can_afford(iteration, 1) or bool(self._live()))
        self._forget_retired(iteration)

    def restart(self) -> None:
        self.regions, self.opened, self.origins = [], 0, {}

    def next_turn(self, iteration: Iteration, count: int) -> Turn:
        """The most promising region that can employ another worker; else a new one; else one that gains."""
        if self.smoothing is not None:
            return Turn(self.smoothing, count)
        live = sorted(self._live(), key=lambda region: self._promise(region, iteration))
        for region in live:
            if (room := self._workers_for(region, iteration) - len(region.running)) > 0:
                has_rivals = len(live) > 1 or self._can_afford(iteration, 2) or region.is_checking
                return Turn(region, min(count, room) if has_rivals else count)
        if self._can_afford(iteration, len(live) + 1):
            if (new := self._open_next(iteration)) is not None:
                return Turn(new, min(count, self._workers_for(new, iteration)))
            return Turn(None, min(count, iteration.tuning.scouts(iteration.dim)))
        if live:
            gaining = (region for region in live if not termination.is_closing_in(region, iteration))
            return Turn(next(gaining, live[0]), count)
        # Too few evaluations are left for another descent, so a gain must come in one move.
        leader = self.leader
        explores = (
            leader is None or leader.status is Status.FLAT or iteration.rng.random() < iteration.tuning.last_exploring
        )
        return Turn(None if explores else leader, -(-count // 2))

    def explore(self, iteration: Iteration, count: int) -> list[Proposal]:
        problem, table = iteration.problem, iteration.table
        if not len(table.visited):
            middle = problem.space.snap(np.full((1, problem.space.dim), 0.5))
            return [Proposal(problem.rules.spread(middle, iteration.rng)[0], {"source": "initial design"})]
        self.explored = [*self.explored[-_MOST_EXPLORED:], *range(table.next_id, table.next_id + count)]
        self.explorations_due -= count
        source = "exploration" if len(table) else "initial design"
        return [Proposal(point, {"source": source}) for point in far_points(iteration, count)]

    def choose(self, iteration: Iteration, is_final: bool, among_samples: bool) -> Survey | None:
        if (survey := self.smoothing.survey if self.smoothing else None) is not None:
            survey.follow(iteration, among_samples)
        return survey

    def claims(self, iteration: Iteration) -> Claims:
        table, leader = iteration.table, self.leader
        if leader is None or table.row(leader.centre) is None:
            return Claims()
        best = int(table.order[0])
        ended = (Status.CONVERGED, Status.SETTLED, Status.OUTCLASSED)
        regions = {region.best_row(iteration): region for region in self.regions if region.status in ended}
        distinct = [best]
        for row in sorted((row for row in regions if row is not None), key=table.rank.__getitem__):
            offsets = table.x[distinct] - table.x[row]
            # One that was given up within reach of a better design was only on its way there.
            reach = 1.5 * regions[row].trust.radius * (regions[row].status is Status.OUTCLASSED)
            apart = (
                abs(offsets).max(axis=1).min() > iteration.tuning.distinct
                and np.linalg.norm(offsets, axis=1).min() > reach
            )
            if apart and table.violation[row] == 0:
                distinct.append(row)
        alternatives, check = tuple(table.ids[distinct[1:]].tolist()), leader.check
        if check is None:
            return Claims(alternatives=alternatives)
        verdict = check.verdict_now(iteration) if check.holds(iteration) else CheckVerdict.OPEN
        is_decided = verdict in (CheckVerdict.PASSED, CheckVerdict.WAY_DOWN)
        return Claims(verdict is CheckVerdict.PASSED, alternatives, is_decided, check.differenced(iteration))

    def _live(self) -> list[Region]:
        return [region for region in self.regions if region.status is Status.LIVE]

    def _promise(self, region: Region, iteration: Iteration) -> int:
        """Smaller is better."""
        row = iteration.table.row(region.centre)
        return len(iteration.table) if row is None else int(iteration.table.rank[row])

    def _workers_for(self, region: Region, iteration: Iteration) -> int:
        """Workers beyond a full batch go to the leader first, or adding workers would not hasten the best design."""
        tuning, dim, workers = iteration.tuning, iteration.dim, iteration.workers
        if region.survey is not None:
            return workers
        if region.check is not None and region.is_checking:
            return len(region.running) + region.check.due
        share, spare = round(workers * tuning.worker_share), max(workers - tuning.full_batch, 0)
        if not region.leads:
            return max(tuning.challenger_workers(dim), share)
        employed = tuning.leader_workers(dim)
        if termination.is_closing_in(region, iteration):
            to_finish_in_time = math.ceil(tuning.polish(dim) / 2 * workers / iteration.left)
            return max(to_finish_in_time, min(spare, employed))
        return max(employed, min(employed + spare, tuning.most_leader_workers(dim)), share)

    def _reserve(self, iteration: Iteration) -> float:
        """Evaluations that the best design's last digits and its check need. Side by side, they need more."""
        tuning, dim = iteration.tuning, iteration.dim
        polish = tuning.polish(dim) * max(iteration.workers / (2 * tuning.leader_workers(dim)), 1)
        return max(polish, dim + due_cost(self.leader, iteration))

    def _is_closing(self, iteration: Iteration) -> bool:
        return iteration.left <= self._reserve(iteration)

    def _is_due(self, leader: Region, iteration: Iteration) -> bool:
        """Whether a leader that waits goes on. Among ripples, the last digits are worth less than a survey."""
        if leader.status is Status.PAUSED and not self._live():
            return True
        if leader.status is Status.PAUSED and self.ruggedness.is_rugged:
            return False
        return leader.status in (Status.PAUSED, Status.SETTLED) and self._is_closing(iteration)

    def _can_afford(self, iteration: Iteration, descents: int) -> bool:
        """Whether that many regions can be live, with evaluations enough for each."""
        if not iteration.uses("regions"):
            return False
        leader, reserve = self.leader, self._reserve(iteration)
        if leader is None or leader.status in (Status.CONVERGED, Status.FLAT):
            reserve = due_cost(self.leader, iteration) if leader and leader.status is Status.CONVERGED else 0
        elif descents > 1 and leader.status is Status.LIVE and termination.is_closing_in(leader, iteration):
            descents, reserve = descents - 1, reserve / 2
        reserve = max(reserve - MOST_TRIALS, 0)  # a new region is mostly given up before it has cost its share
        return iteration.left >= reserve + descents * iteration.tuning.descent_cost(iteration.dim)

    def _follow_best_design(self, iteration: Iteration) -> Region:
        """Mark the leader. The best design may come from outside the regions: from the user, a survey or exploring."""
        table, best = iteration.table, int(iteration.table.order[0])
        holder = next((region for region in self.regions if region.centre == table.ids[best]), None)
        if holder is None:
            leader = self.leader
            is_new_basin = table.ids[best] in self.explored and iteration.uses("regions")
            if leader is None or (is_new_basin and self._can_afford(iteration, 1)) or leader.status is Status.FLAT:
                holder = self._open_at(iteration, best)
            else:
                holder = leader
                holder.move_to(iteration, best)
                if holder.status is Status.SETTLED:
                    holder.status = Status.PAUSED
        for region in self.regions:
            region.leads = region is holder
            region.check = region.check if region.leads else None
        if holder.status in (Status.MERGED, Status.OUTCLASSED):  # by a result that came after it had retired
            holder.revive()
        holder.uses_all_samples = True
        return holder

    def _judge_leader(self, leader: Region, iteration: Iteration) -> Status:
        if leader.is_opening or leader.is_checking:
            return Status.LIVE
        if termination.is_flat(leader, iteration):
            return Status.FLAT
        if termination.has_converged(leader, iteration):
            return Status.CONVERGED
        has_room = self._can_afford(iteration, 1) and not self._is_closing(iteration)
        if self._may_survey(iteration, has_room) and self.ruggedness.calls_for_survey(iteration, leader.trust.radius):
            return Status.PAUSED if self._open_next(iteration) else Status.LIVE
        # Until it has had samples enough for a Hessian, a descent may only seem to have settled in a narrow valley.
        if not has_room or leader.trail.results < iteration.dim**2:
            return Status.LIVE
        can_wait = (
            iteration.left > iteration.tuning.settled_room * leader.trail.results and iteration.problem.target is None
        )
        if termination.has_stalled(leader, iteration) or (can_wait and termination.has_settled(leader, iteration)):
            return Status.SETTLED
        return Status.LIVE

    def _may_survey(self, iteration: Iteration, has_room: bool) -> bool:
        """A survey shrinks to fit, so in the first half of a run it needs no room for a second descent."""
        is_early = 2 * iteration.left >= iteration.problem.budget
        return self.opened == 1 and iteration.uses("survey") and iteration.uses("regions") and (has_room or is_early)

    def _judge_challenger(self, region: Region, iteration: Iteration) -> Status:
        if self._meets_better_region(region, iteration):
            return Status.MERGED
        if region.is_opening:
            return Status.LIVE
        if termination.is_flat(region, iteration):
            return Status.FLAT
        if termination.has_converged(region, iteration):
            return Status.CONVERGED
        hopeless = termination.is_outclassed(region, iteration) or termination.has_stalled(region, iteration)
        return Status.OUTCLASSED if hopeless else Status.LIVE

    def _meets_better_region(self, region: Region, iteration: Iteration) -> bool:
        table = iteration.table
        here = table.row(region.centre)
        assert here is not None
        origin = table.x[here].tolist()
        if table.violation[here] == 0:  # all ways to a small feasible part lead near each other
            origin = self.origins.setdefault(region.number, origin)
        others = table.rows([other.centre for other in self.regions if other.centre is not None])
        better = table.x[others[table.rank[others] < table.rank[here]]]
        now, at_first = (np.linalg.norm(better - point, axis=1) for point in (table.x[here], origin))
        return bool((now < np.maximum(iteration.tuning.merging * at_first, iteration.tuning.same_place)).any())

    def _forget_retired(self, iteration: Iteration) -> None:
        """Of a retired region only the centre is needed, unless it leads."""
        retired = [r for r in self.regions if not (r.status is Status.LIVE or r.leads or r.running)]
        for region in retired:
            region.trials, region.learned, region.opening = [], Hyperparameters(), None
            region.trail.restart(region.centre)
            region.uses_all_samples = True
            self.origins.pop(region.number, None)
        retired.sort(key=lambda region: self._promise(region, iteration))
        dropped = {region.number for region in retired[_MOST_RETIRED:]}
        self.regions = [region for region in self.regions if region.number not in dropped]

    def _open_first(self, iteration: Iteration) -> None:
        """At the best of the user's results, or at the first point that was asked."""
        table, dim = iteration.table, iteration.dim
        if len(table):
            region = self._open_at(iteration, int(table.order[0]))
            if len(table) > 2 * dim and np.linalg.matrix_rank(table.x - table.x[0]) >= dim:
                region.opening = None
        elif len(table.pending) and not len(table.failed):
            region = self._open(iteration, iteration.tuning.first_radius)
            region.opening = self._plan_opening(iteration, int(table.pending_ids[0]), table.pending[0])
            region.uses_all_samples = region.leads = True

    def _open_next(self, iteration: Iteration) -> Region | None:
        """None if the box must be explored further first."""
        tuning, table, leader = iteration.tuning, iteration.table, self.leader
        if leader is None or not len(table):
            return None
        may_survey = self.ruggedness.is_rugged and iteration.uses("survey") and leader.status is not Status.FLAT
        if may_survey and self.opened % 2:  # in turn with a start that is far away
            region = self._open(iteration, tuning.small_radius)
            region.survey, region.uses_all_samples = Survey.plan(iteration, table.x[table.order[0]], lasts=False), True
            return region
        scouts = tuning.scouts(iteration.dim)
        if self.explorations_due + scouts > 0 or (row := basin_start(iteration, self.explored)) is None:
            return None
        self.explorations_due += scouts
        return self._open_at(iteration, row)

    def _open_at(self, iteration: Iteration, row: int) -> Region:
        table, first = iteration.table, not self.opened
        region = self._open(iteration, iteration.tuning.first_radius if first else iteration.tuning.region_radius)
        region.uses_all_samples = first
        region.move_to(iteration, row)
        region.opening = self._plan_opening(iteration, int(table.ids[row]), table.x[row])
        self.explored = [trial for trial in self.explored if trial != region.centre]
        return region

    def _open(self, iteration: Iteration, radius: float) -> Region:
        region = Region(self.take_number(), TrustRegion(radius))
        if (leader := self.leader) is not None:
            region.learned = copy.deepcopy(leader.learned)
        self.regions.append(region)
        return region

    def _plan_opening(self, iteration: Iteration, origin: int, start: np.ndarray) -> CoordinateSearch:
        """A goal with curvature of its own needs only the outputs' slopes, and gains more from steps."""
        tuning = iteration.tuning
        if self.opened > 1 or iteration.table.goal.degree == 2:
            return CoordinateSearch.plan(iteration, origin, start, tuning.region_probe, twice=False)
        return CoordinateSearch.plan(
            iteration, origin, start, tuning.probe, iteration.problem.budget >= 3 * iteration.dim
        )
