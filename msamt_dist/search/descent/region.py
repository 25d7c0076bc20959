"""A region: one descent, with its own centre, trust region and models."""

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from msamt_dist.formulation.estimates import SURVEY
from msamt_dist.formulation.ranking import SLOPE_CHECK
from msamt_dist.search.descent.check import Check, CheckVerdict
from msamt_dist.search.descent.constrained_subproblem import Solution
from msamt_dist.search.descent.coordinate_moves import coordinate_move
from msamt_dist.search.descent.coordinate_search import CoordinateSearch
from msamt_dist.search.descent.frame import Hyperparameters
from msamt_dist.search.descent.merit import Merit
from msamt_dist.search.descent.moves import Kind, Move, Shares
from msamt_dist.search.descent.region_models import RegionModels, fit_and_learn
from msamt_dist.search.descent.steps import trust_steps
from msamt_dist.search.descent.survey import Survey
from msamt_dist.search.descent.trail import Trail
from msamt_dist.search.descent.trust_region import TrustRegion, weight_of_miss
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.method import Proposal
from msamt_dist.search.tuning import Tuning

_MOST_TRIALS = 600  # more than any model uses


class Status(StrEnum):
    LIVE = "live"
    PAUSED = "paused"  # goes on when no other region is live
    SETTLED = "settled"  # only its last digits are missing, which wait for the end of the run
    CONVERGED = "converged"
    OUTCLASSED = "outclassed"  # it cannot pass the best design
    MERGED = "merged"
    FLAT = "flat"  # its samples do not differ, or its start failed


@dataclass
class Region:
    """All fields are plain data, so a resumed run goes on with the same digits. Samples are known by their ids."""

    number: int
    trust: TrustRegion
    centre: int | None = None  # its best sample; None until there is one
    merit: Merit = field(default_factory=Merit)
    opening: CoordinateSearch | None = None
    survey: Survey | None = None
    check: Check | None = None  # the latest
    learned: Hyperparameters = field(default_factory=Hyperparameters)
    status: Status = Status.LIVE
    leads: bool = False  # its centre is the best design of all
    uses_all_samples: bool = False  # else only its own: those of other basins would draw it to them
    trials: list[int] = field(default_factory=list)
    running: list[Move] = field(default_factory=list)
    trail: Trail = field(default_factory=Trail)
    batch: int = 1  # points that it lately had running at once
    expected_gain: float | None = None  # the most that its models last promised within the trust region
    idle_steps: float = 0.0  # in a row, that neither promised nor gave a gain that matters

    @property
    def name(self) -> str:
        return f"region {self.number}"

    @property
    def is_opening(self) -> bool:
        return self.opening is not None or (self.survey is not None and not self.is_smoothing)

    @property
    def is_checking(self) -> bool:
        return self.check is not None and self.check.verdict is CheckVerdict.OPEN

    @property
    def is_smoothing(self) -> bool:
        """Its gains were lost in the noise, so a survey has taken the place of its steps."""
        return self.survey is not None and self.survey.size is None

    def start_smoothing(self, iteration: Iteration) -> Survey:
        self.status, self.opening, self.check, self.running = Status.LIVE, None, None, []
        self.survey = Survey.plan(iteration, iteration.table.x[iteration.table.order[0]], lasts=True)
        return self.survey

    def model_rows(self, iteration: Iteration) -> np.ndarray:
        table = iteration.table
        return np.arange(len(table)) if self.uses_all_samples else table.rows(self.trials)

    def can_model(self, iteration: Iteration) -> bool:
        """Repeats of the centre do not count: they show no slope, and leave cross-validation nothing to train on."""
        table = iteration.table
        if (centre := table.row(self.centre)) is None:
            return False
        others = (table.x[self.model_rows(iteration)] != table.x[centre]).any(axis=1).sum()
        return bool(others >= max(2, iteration.dim // 2 - 1))

    def best_row(self, iteration: Iteration) -> int | None:
        """Its best sample, counting results that it has not taken in yet."""
        table = iteration.table
        origin = None if self.opening is None else self.opening.origin
        trials = [self.centre, origin, *(move.id for move in self.running if self.survey is None)]
        rows = [row for trial in trials if (row := table.row(trial)) is not None]
        return min(rows, key=table.rank.__getitem__, default=None)

    def take_results(self, iteration: Iteration, shares: Shares) -> None:
        """Move the centre to the best result, and size the trust region by how well the models foresaw it."""
        table, pending = iteration.table, set(iteration.table.pending_ids.tolist())
        finished = [move for move in self.running if move.id not in pending]
        if not finished and self.centre is not None:
            return
        old, best = table.row(self.centre), self.best_row(iteration)
        self.batch = len(self.running)
        self.running = [move for move in self.running if move.id in pending]
        self.trail.results += len(finished)
        if best is None:
            return
        for move in finished:
            self._note_result(iteration, move, best, shares)
        steps = [move for move in finished if move.kind is Kind.STEP]
        self.idle_steps += sum(weight_of_miss(iteration.tuning, step) for step in steps if step.idle)
        former = self._iterate(iteration)
        if best != old:
            self.move_to(iteration, best, next((move for move in finished if move.id == table.ids[best]), None))
        if gained := self.merit.judge(iteration, best, best if former is None else former, steps):
            self.trust.misses = 0
            self.trust.after_gain(iteration.tuning, *gained)
        elif best == old and steps:
            # Of many workers' results, each says little. Counted in full, they would soon shrink the radius to nothing.
            rounds = min(len(finished) * iteration.tuning.full_batch / self.batch, 1)
            self.trust.after_misses(iteration.tuning, steps, table.x.shape[1], rounds)
        self.trust.keep_within_cube(iteration.tuning, table.x.shape[1])

    def move_to(self, iteration: Iteration, row: int, move: Move | None = None) -> None:
        """Make a better sample the centre. It came from `move`, or from outside the region."""
        table = iteration.table
        old, self.centre = table.row(self.centre), int(table.ids[row])
        self.trail.note(self.centre)
        self.merit.iterate = None
        if move is None:
            self.trials.append(self.centre)
        if old is None:
            return
        gain, self.trust.misses = iteration.gain(old, row), 0
        if gain > iteration.least_gain(old):
            self.idle_steps = 0.0
            if self.status in (Status.CONVERGED, Status.FLAT):
                self.status = Status.LIVE
        if move is not None and move.kind is Kind.STEP:
            self.trust.after_gain(iteration.tuning, move, gain)
        elif move is None or move.kind is not Kind.OPENING:
            self.trust.after_jump(iteration.tuning, float(np.linalg.norm(table.x[row] - table.x[old])))

    def revive(self) -> None:
        """Go on, and be judged only by what comes from here on."""
        self.status = Status.LIVE
        self.trail.restart(self.centre)

    def reopen(self, tuning: Tuning) -> None:
        """Go on after it had converged."""
        self.revive()
        self.idle_steps, self.trust.radius = 0.0, max(self.trust.radius, tuning.reopened_radius)

    def propose(self, iteration: Iteration, count: int, shares: Shares) -> list[Proposal]:
        """Up to `count` points; none if it must wait for results. A region that has ended makes only long moves."""
        if self.survey is not None and self.is_smoothing:
            return [Proposal(x, {"source": SURVEY}, may_repeat=True) for x in self.survey.propose(iteration, count)]
        if opening := self._open(iteration, count):
            return opening
        if not (self.can_model(iteration) or (iteration.table.trend and self.centre is not None)):
            return []
        models, new_results = self.fit(iteration)
        long_moves = count if self.status is not Status.LIVE else self._coordinate_slots(iteration, count, shares)
        proposals, solution = self._step(models, count - long_moves) if count > long_moves else ([], None)
        for _ in range(count - len(proposals) if iteration.uses("coordinate") else 0):
            point = coordinate_move(models, [taken.point for taken in proposals], self.trust.margin, iteration.rng)
            if point is not None:
                self.expect(Move(iteration.table.next_id + len(proposals), Kind.COORDINATE, self.centre))
                proposals.append(self.proposal(point, "coordinate"))
        if new_results and iteration.uses("metric"):
            self.learned.keep_metric(models.next_metric(solution, new_results))
        return proposals

    def fit(self, iteration: Iteration) -> tuple[RegionModels, int]:
        centre = self._iterate(iteration)
        assert centre is not None
        return fit_and_learn(iteration, self.model_rows(iteration), centre, self.trust.radius, self.learned)

    def expect(self, move: Move) -> None:
        self.running.append(move)
        self.trials = [*self.trials[-_MOST_TRIALS:], move.id]

    def proposal(self, point: np.ndarray, source: str) -> Proposal:
        return Proposal(point, {"source": source if self.leads else self.name, "region": self.number})

    def _iterate(self, iteration: Iteration) -> int | None:
        """The row from which it steps."""
        row = iteration.table.row(self.merit.iterate)
        return iteration.table.row(self.centre) if row is None else row

    def _open(self, iteration: Iteration, count: int) -> list[Proposal]:
        """The next points of its check, its survey or its coordinate search."""
        table, source = iteration.table, "initial design" if self.number == 1 else self.name
        points: list[np.ndarray] = []
        if self.check is not None and self.is_checking:
            points, source = self.check.propose(table.next_id, count), SLOPE_CHECK
        elif self.survey is not None:
            points, source = self.survey.propose(iteration, count), SURVEY
            if self.survey.ended:  # the descent starts at its last point, and not at a lucky ripple
                self.survey, self.running = None, []
        elif self.number == 1 and self.centre is not None and len(table.trend or ()) > iteration.dim:
            self.opening = None  # the trend has the slopes
        elif self.opening is not None:
            points = self.opening.propose(iteration, count, self.opening.origin if self.centre is None else self.centre)
            if self.opening.bends is False and not any(move.kind is Kind.STEP for move in self.running):
                # The slopes hold for half a stride in every variable.
                self.trust.radius = max(self.trust.radius, iteration.tuning.probe / 2 * iteration.dim**0.5)
            if not points and self.opening.done:
                self.opening = None
                self.trail.restart(self.centre)
        for index in range(len(points)):
            self.expect(Move(table.next_id + index, Kind.OPENING))
        return [Proposal(point, {"source": source, "region": self.number}) for point in points]

    def _coordinate_slots(self, iteration: Iteration, count: int, shares: Shares) -> int:
        if not iteration.uses("coordinate"):
            return 0
        space = iteration.problem.space
        discrete = max(1 - space.continuous.sum() / iteration.dim, space.has_counts / 2)
        shares.coordinate.earn(
            count, iteration.tuning.coordinate_share + iteration.tuning.most_share * discrete, iteration.tuning
        )
        return shares.coordinate.spend(count)

    def _step(self, models: RegionModels, count: int) -> tuple[list[Proposal], Solution | None]:
        iteration, table = models.iteration, models.table
        pending = sum(move.kind is Kind.STEP for move in self.running)
        steps, centre = trust_steps(models, self.trust, count, pending), int(table.rows([self.centre or 0])[0])
        if steps.solution is not None:
            self.merit.multipliers = models.multipliers(steps.solution) or self.merit.multipliers
        self.expected_gain = float(self.merit.gains(models, steps.minima, centre).max())
        nothing_to_gain = self.expected_gain <= iteration.least_gain(centre)
        points: list[np.ndarray] = []
        repeats: list[bool] = []
        for point in steps.points:
            repeat = not table.is_new(point, points, models.tuning.resolution)
            if table.is_new(point) and not (repeat and nothing_to_gain):
                points.append(point)
                repeats.append(repeat)
        if not points:
            self.idle_steps += nothing_to_gain
            self.trust.radius *= 1 if pending or steps.points else 0.5
            return [], steps.solution
        z = models.z(np.array(points))
        lengths = (models.frame.unit * np.linalg.norm(z, axis=1)).tolist()
        gains = self.merit.gains(models, z, models.row).tolist()
        for index, repeat in enumerate(repeats):
            batch, idle = pending + len(points), nothing_to_gain or repeat
            self.expect(Move(table.next_id + index, Kind.STEP, self.centre, lengths[index], gains[index], batch, idle))
        return [self.proposal(point, "local step") for point in points], steps.solution

    def _note_result(self, iteration: Iteration, move: Move, best: int, shares: Shares) -> None:
        table = iteration.table
        row, base = table.row(move.id), table.row(move.base)
        if move.kind is Kind.STEP and row is not None and table.g.shape[1]:
            self.trust.after_constraints(iteration.tuning, move, feasible=bool(table.violation[row] == 0))
        elif move.kind is Kind.COORDINATE and base is not None:
            shares.coordinate.note(row is not None and bool(table.rank[row] < table.rank[base]), iteration.tuning)
        elif move.kind is Kind.MULTITASK:  # an old centre is easily beaten, and the steps beside it do that too
            shares.multitask.note(row == best, iteration.tuning)
