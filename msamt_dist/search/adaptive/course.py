"""The run as a series of descents: how each opens, when it is given up, and where the next begins."""

from collections.abc import Collection

import numpy as np

from msamt_dist.search.adaptive import descent
from msamt_dist.search.adaptive.memory import OPENING, Memory
from msamt_dist.search.adaptive.survey import Survey, growth_exponent, is_rugged, reflect
from msamt_dist.search.adaptive.walk import Walk
from msamt_dist.search.archive import Samples
from msamt_dist.search.method import Problem, Proposal
from msamt_dist.search.sampling import design, fill_gaps

_WALK_STEP = 0.25
_KICK = 0.15  # spread of a restart near the best point
_POLISH = 0.12  # the last share of the budget goes to the best point
_SETTLED = 1e-6  # a radius at which a descent is not worth going back to
_SAME_PLACE = 0.01
_RIPPLE = (0.025, 0.08)
_TRENDLESS = 0.35  # below this growth exponent, a survey would find no trend to follow
_SURVEY_SIZE = 15  # samples per variable
_SURVEY_SHARE = 0.42  # of the budget that is left
_RADIUS_AFTER_SURVEY = 0.06
_RESTARTS = {True: ("survey", "near", "survey", "far"), False: ("far", "survey", "far", "near")}  # by ruggedness


class Course:
    """Lives for one call of the method. What lasts is in `memory`."""

    def __init__(
        self, problem: Problem, without: Collection[str], memory: Memory, samples: Samples, rng: np.random.Generator
    ) -> None:
        self._problem, self._without, self._memory, self._samples, self._rng = problem, without, memory, samples, rng
        self._dim = len(problem.space.axes)
        self._left = problem.budget - samples.asked % problem.budget  # past the budget, another such run begins

    def opening_points(self, count: int, crowd: int) -> list[Proposal]:
        """Up to `count` points; none once the descent has what its models need. `crowd` points will be running."""
        memory, samples = self._memory, self._samples
        if not len(samples.visited):
            middle = self._problem.space.snap(np.full((1, self._problem.space.dim), 0.5))
            return self._begin(self._problem.rules.spread(middle, self._rng)[0], _WALK_STEP)
        if memory.walk is None:
            self._begin_at_known_point()
        elif not memory.survey and self._should_restart(crowd) and (start := self._restart(crowd)):
            return start
        if points := self._survey(count) or self._walk(count):
            return points
        known = memory.centre is not None and samples.row(memory.centre) is not None
        if known and len(self.model_rows()) >= max(3, self._dim // 2):
            return []
        return self._propose(fill_gaps(self._problem, count, samples.visited, self._rng))

    def model_rows(self) -> np.ndarray:
        """A descent from a new place ignores the old ones' samples, which would draw it back to them."""
        memory, samples = self._memory, self._samples
        apart = memory.keeps_apart and memory.centre != memory.record
        return np.arange(np.searchsorted(samples.ids, memory.since) if apart else 0, len(samples))

    def _should_restart(self, crowd: int) -> bool:
        """If going back to the best point is better, that is done here."""
        memory, samples = self._memory, self._samples
        polishing, away = self._left <= _POLISH * self._problem.budget, memory.centre != memory.record
        if polishing and away and memory.record_radius > descent.LEAST_RADIUS:
            self._return_to_record()
            return False
        if memory.walk or not len(samples):
            return False
        polishing |= self._left < 4 * self._dim
        if not (polishing or memory.restarts or "survey" in self._without) and self._proves_rugged(crowd):
            return True
        if "restarts" in self._without:
            return False
        if not (descent.has_stalled(memory, samples, crowd, polishing and not away) or self._repeats_a_descent()):
            return False
        if memory.centre is not None:
            memory.ends = [*memory.ends[-50:], memory.centre]
        if away and memory.record_radius >= _SETTLED:
            self._return_to_record()
            return False
        return True

    def _proves_rugged(self, crowd: int) -> bool:
        """Judged while the first trust region is about as small as a ripple that could trap it."""
        memory = self._memory
        too_early = memory.radius > _RIPPLE[1] * crowd ** (1 / 3)
        too_late = memory.radius < _RIPPLE[0] or 2 * self._left < self._problem.budget
        if too_early or (too_late and memory.exponent is not None):
            return False
        memory.exponent = growth_exponent(self._samples)
        return memory.exponent is not None and memory.exponent > _TRENDLESS and is_rugged(memory.exponent, self._dim)

    def _repeats_a_descent(self) -> bool:
        """It has come to where an earlier one ended, and is no better."""
        memory, samples = self._memory, self._samples
        if not memory.since or memory.centre is None or (now := samples.row(memory.centre)) is None:
            return False
        ends = [row for end in memory.ends if (row := samples.row(end)) is not None]
        gaps = abs(samples.x[ends] - samples.x[now]).max(axis=1)
        return bool(((gaps < _SETTLED) | ((gaps < _SAME_PLACE) & (samples.rank[ends] < samples.rank[now]))).any())

    def _return_to_record(self) -> None:
        memory = self._memory
        assert memory.record is not None
        memory.centre, memory.radius, memory.since, memory.walk = memory.record, memory.record_radius, 0, {}
        memory.trail = [[descent.results(self._samples), memory.record]]

    def _restart(self, crowd: int) -> list[Proposal]:
        """Gives the first point of the new descent, or none if a survey comes first."""
        memory, problem, samples = self._memory, self._problem, self._samples
        kinds = _RESTARTS[memory.exponent is not None and is_rugged(memory.exponent, self._dim)]
        kind, best = kinds[memory.restarts % len(kinds)], samples.x[samples.order[0]]
        memory.restarts += 1
        memory.keeps_apart = kind != "survey" or "survey" in self._without
        self._forget_descent(descent.FIRST_RADIUS)
        if not memory.keeps_apart:
            size = max(int(min(_SURVEY_SIZE * self._dim, _SURVEY_SHARE * self._left)), 2 * crowd)
            memory.survey = vars(Survey(best.tolist(), samples.next_id, size))
            return []
        if kind == "far":
            start = fill_gaps(problem, 1, samples.visited, self._rng)[0]
        else:
            start = reflect(problem, best, _KICK * self._rng.standard_normal((1, len(best))))[0]
        return self._begin(start, _WALK_STEP * self._rng.uniform(0.4, 1))

    def _forget_descent(self, radius: float) -> None:
        memory = self._memory
        memory.since, memory.centre, memory.radius = self._samples.next_id, None, radius
        memory.trail, memory.misses = [], 0

    def _survey(self, count: int) -> list[Proposal]:
        memory, samples = self._memory, self._samples
        if not memory.survey:
            return []
        survey = Survey(**memory.survey)
        if survey.ended and memory.centre is not None:
            memory.survey = None
            return []
        if not survey.ended:
            survey.follow(self._problem, samples, "warp" not in self._without)
        if not survey.ended and survey.progress(samples) >= 1:
            survey.ended, points = True, np.array([survey.middle])
            self._forget_descent(_RADIUS_AFTER_SURVEY)
        else:
            points = survey.cloud(self._problem, count, samples, self._rng)
        memory.survey = vars(survey)
        return self._propose(points, "survey")

    def _begin_at_known_point(self) -> None:
        """The user gave a start or earlier results, or the walk's own start failed."""
        samples = self._samples
        if len(samples) > 2 * self._dim and np.linalg.matrix_rank(samples.x - samples.x[0]) >= self._dim:
            self._memory.walk = {}
        elif len(samples):
            self._plan_walk(int(samples.ids[samples.order[0]]), samples.x[samples.order[0]], _WALK_STEP)
        elif not len(samples.failed):
            self._plan_walk(int(samples.pending_ids[0]), samples.pending[0], _WALK_STEP)

    def _begin(self, start: np.ndarray, step: float) -> list[Proposal]:
        self._plan_walk(self._samples.next_id, start, step)
        return self._propose(start[None])

    def _plan_walk(self, origin: int, start: np.ndarray, step: float) -> None:
        twice = self._problem.budget >= 3 * self._dim
        self._memory.walk = vars(Walk.plan(self._problem, origin, start, step, twice, self._rng))

    def _walk(self, count: int) -> list[Proposal]:
        memory, samples = self._memory, self._samples
        if not memory.walk:
            return []
        walk = Walk(**memory.walk)
        base = walk.origin if memory.centre is None else memory.centre
        if samples.row(base) is None and base not in samples.pending_ids:
            # Its start failed: go on from the best point, or look for one that works.
            memory.walk, memory.centre, memory.since = None, memory.record, 0
            return []
        if "walk" in self._without:
            done, rng = samples.next_id - walk.origin - 1, np.random.default_rng([self._problem.seed, walk.origin])
            points = list(design(self._problem, 2 * self._dim, rng)[done : done + count])
        else:
            points = walk.propose(self._problem, count, samples, base)
        memory.walk = {} if not points and (walk.done or "walk" in self._without) else vars(walk)
        if not memory.walk and memory.centre is not None:
            memory.trail = [[descent.results(samples), memory.centre]]
        return self._propose(np.array(points))

    def _propose(self, points: np.ndarray, source: str | None = None) -> list[Proposal]:
        self._memory.open += [{"id": self._samples.next_id + index, "kind": OPENING} for index in range(len(points))]
        source = source or ("restart" if self._memory.restarts else "initial design")
        return [Proposal(point, {"source": source}) for point in points]
