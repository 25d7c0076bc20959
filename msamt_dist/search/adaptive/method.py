"""The adaptive method's schedule: a walk, then moves shared out by their success, and a restart when they stall."""

from dataclasses import replace
from typing import Any

import numpy as np

from msamt_dist.search.adaptive import descent
from msamt_dist.search.adaptive.coordinates import coordinate_move
from msamt_dist.search.adaptive.memory import COORDINATE, MULTITASK, STEP, WALK, Memory
from msamt_dist.search.adaptive.multitask import multitask_points
from msamt_dist.search.adaptive.neighbourhood import Axes, Neighbourhood, fits_better_in_logs
from msamt_dist.search.adaptive.steps import trust_steps
from msamt_dist.search.adaptive.survey import Survey
from msamt_dist.search.adaptive.walk import Walk
from msamt_dist.search.archive import Samples
from msamt_dist.search.method import Problem, Proposal
from msamt_dist.search.sampling import design, fill_gaps
from msamt_dist.search.settings import AdaptiveSettings

_WALK_STEP = 0.25
_KICK = 0.15
_POLISH = 0.12  # the last share of the budget goes to the best point
_FEWEST_SAMPLES = 3
_MOST_AT_ONCE = 64
_COORDINATE_SHARE = 0.02
_MULTITASK_SHARE = 0.03
_DISCRETE_SHARE = 0.5
_REWARD = 1.0
_CROWD_SHARE = 0.01
_DIVERGED = 1e12  # times the usual size of an output
_TWICE = 1


class AdaptiveMethod:
    batch_size = 4

    def __init__(self, problem: Problem, settings: AdaptiveSettings) -> None:
        self._problem, self._without = problem, set(settings.without)
        self._dim = len(problem.space.axes)
        self._may_log = "log_axes" not in self._without and len(Axes(problem, True).logged) > 0
        self._memory = Memory(radius=descent.first_radius(self._dim))

    @property
    def memory(self) -> dict[str, Any]:
        return vars(self._memory)

    @memory.setter
    def memory(self, kept: dict[str, Any]) -> None:
        self._memory = Memory(**kept) if kept else Memory(radius=descent.first_radius(self._dim))

    def propose(self, count: int, samples: Samples, rng: np.random.Generator) -> list[Proposal]:
        memory, crowd = self._memory, count + len(samples.pending)
        count, samples = min(count, _MOST_AT_ONCE), self._without_diverged(samples)
        descent.judge(memory, samples)
        if memory.survey:
            return self._survey(count, samples, rng)
        if start := self._change_course(samples, crowd, rng):
            return start
        if probes := self._walk(count, samples):
            return probes
        centre = None if memory.centre is None else samples.row(memory.centre)
        if centre is None or len(self._own_rows(samples)) < max(_FEWEST_SAMPLES, self._dim // 2):
            return self._opening(fill_gaps(self._problem, count, samples.visited, rng), samples)
        return self._moves(count, crowd, samples, centre, rng)

    def _without_diverged(self, samples: Samples) -> Samples:
        """A value such as 1e30 tells only that the solver failed there."""
        if not len(samples):
            return samples
        first = 2 * self._dim + 10
        sizes = abs(np.column_stack([samples.y[:first], samples.g[:first]]))
        sizes = np.sort(np.where(sizes > 1e-9 * np.median(sizes, axis=0), sizes, np.inf), axis=0)
        limits = _DIVERGED * sizes[len(sizes) // 2 - (len(sizes) > 1)]
        wild = (samples.y > limits[0]) | (samples.g > limits[1:]).any(axis=1)
        if not wild.any() or wild[samples.order[0]]:
            return samples
        kept = {name: getattr(samples, name)[~wild] for name in ("ids", "x", "y", "g")}
        failed_ids, failed = (
            np.append(samples.failed_ids, samples.ids[wild]),
            np.vstack([samples.failed, samples.x[wild]]),
        )
        return replace(samples, **kept, failed_ids=failed_ids, failed=failed)

    def _change_course(self, samples: Samples, crowd: int, rng: np.random.Generator) -> list[Proposal]:
        """Begin a descent, or return to the best point. Gives the first point of a descent that needs one."""
        memory, budget = self._memory, self._problem.budget
        if not len(samples.visited):
            middle = self._problem.space.snap(np.full((1, self._problem.space.dim), 0.5))
            return self._begin(self._problem.rules.spread(middle, rng)[0], _WALK_STEP, samples, rng)
        if memory.walk is None:
            self._begin_at_known_point(samples, rng)
            return []
        left = budget - samples.asked % budget
        polishing = left <= _POLISH * budget
        away = memory.centre != memory.record
        if polishing and away and memory.record_radius > descent.LEAST_RADIUS:
            self._return_to_record(samples)
        elif not memory.walk and "restarts" not in self._without:
            polishing |= left < 4 * self._dim
            if memory.exponent is None and not away and not polishing:
                memory.exponent = descent.growth_exponent(samples)
                if memory.exponent is not None and _TRENDLESS < memory.exponent < _RUGGED and not memory.restarts:
                    return self._restart(samples, rng)
            if descent.has_stalled(memory, samples, crowd, polishing and memory.centre == memory.record):
                if not away or memory.record_radius < _SETTLED:
                    return self._restart(samples, rng)
                self._return_to_record(samples)
        return []

    def _return_to_record(self, samples: Samples) -> None:
        memory = self._memory
        assert memory.record is not None
        memory.centre, memory.radius, memory.since, memory.walk = memory.record, memory.record_radius, 0, {}
        memory.trail = [[descent.results(samples), memory.record]]

    def _begin_at_known_point(self, samples: Samples, rng: np.random.Generator) -> None:
        """The user gave a start, or the walk's own start failed."""
        memory = self._memory
        if len(samples) > 2 * self._dim and np.linalg.matrix_rank(samples.x - samples.x[0]) >= self._dim:
            memory.walk = {}
        elif len(samples):
            self._plan(int(samples.ids[samples.order[0]]), samples.x[samples.order[0]], _WALK_STEP, samples, rng)
        elif not len(samples.failed):
            self._plan(int(samples.pending_ids[0]), samples.pending[0], _WALK_STEP, samples, rng)

    def _restart(self, samples: Samples, rng: np.random.Generator) -> list[Proposal]:
        """By turns near the best point, and far from all that is known."""
        memory, problem = self._memory, self._problem
        memory.restarts += 1
        memory.all_rows = False
        memory.since, memory.centre, memory.trail = samples.next_id, None, []
        memory.radius, memory.misses = descent.first_radius(self._dim), 0
        left = self._problem.budget - samples.asked % self._problem.budget
        rugged = memory.exponent is not None and memory.exponent < _RUGGED
        kind = (("survey", "near", "survey", "far") if rugged else ("far", "survey", "far", "near"))[
            (memory.restarts - 1) % 4
        ]
        if kind == "survey":
            size = int(min(_SURVEY * self._dim, _SURVEY_SHARE * left))
            memory.survey = vars(Survey(samples.x[samples.order[0]].tolist(), samples.next_id, size))
            return self._survey(1, samples, rng)
        if kind == "near":
            best = samples.x[samples.order[0]]
            kicked = problem.space.snap(1 - abs(1 - abs(best + _KICK * rng.standard_normal((1, len(best))))))
            start = problem.rules.pull(kicked, best)[0]
        else:
            start = fill_gaps(problem, 1, samples.visited, rng)[0]
        return self._begin(start, _WALK_STEP * rng.uniform(0.4, 1), samples, rng)

    def _survey(self, count: int, samples: Samples, rng: np.random.Generator) -> list[Proposal]:
        memory = self._memory
        survey = Survey(**(memory.survey or {}))
        middle = survey.follow(self._problem, samples, "warp" not in self._without)
        if survey.progress(samples) < 1:
            memory.survey = vars(survey)
            return self._opening(survey.cloud(self._problem, count, samples, rng), samples)
        memory.survey, memory.since, memory.centre, memory.trail = None, samples.next_id, None, []
        memory.radius = _FINE_RADIUS
        memory.walk, memory.all_rows = {}, True
        return self._opening(middle[None], samples)

    def _begin(self, start: np.ndarray, step: float, samples: Samples, rng: np.random.Generator) -> list[Proposal]:
        self._plan(samples.next_id, start, step, samples, rng)
        return self._opening(start[None], samples)

    def _plan(self, origin: int, start: np.ndarray, step: float, samples: Samples, rng: np.random.Generator) -> None:
        twice = self._problem.budget >= 3 * self._dim and bool(_TWICE)
        self._memory.walk = vars(Walk.plan(self._problem, origin, start, step, twice, rng))

    def _walk(self, count: int, samples: Samples) -> list[Proposal]:
        memory = self._memory
        if not memory.walk:
            return []
        walk = Walk(**memory.walk)
        base = walk.origin if memory.centre is None else memory.centre
        if samples.row(base) is None and base not in samples.pending_ids:
            # Its start failed: go on from the best point, or look for one that works.
            memory.walk, memory.centre, memory.since = None, memory.record, 0
            return []
        if "walk" in self._without:
            done = samples.next_id - walk.origin - 1
            rng = np.random.default_rng([self._problem.seed, walk.origin])
            points = list(design(self._problem, 2 * self._dim, rng)[done : done + count])
        else:
            points = walk.propose(self._problem, count, samples, base)
        memory.walk = {} if not points and (walk.done or "walk" in self._without) else vars(walk)
        if not memory.walk and memory.centre is not None:
            memory.trail = [[descent.results(samples), memory.centre]]
        return self._opening(np.array(points), samples)

    def _opening(self, points: np.ndarray, samples: Samples) -> list[Proposal]:
        self._memory.open += [{"id": samples.next_id + index, "kind": WALK} for index in range(len(points))]
        return [Proposal(point, {"source": "restart" if self._memory.since else "initial design"}) for point in points]

    def _own_rows(self, samples: Samples) -> np.ndarray:
        """A new descent ignores the old ones' samples, which would draw it back to them."""
        memory = self._memory
        first = 0 if memory.centre == memory.record or memory.all_rows else np.searchsorted(samples.ids, memory.since)
        return np.arange(first, len(samples))

    def _moves(self, count: int, crowd: int, samples: Samples, centre: int, rng: np.random.Generator) -> list[Proposal]:
        memory = self._memory
        news = len(samples) - memory.learned_at
        near = self._neighbourhood(samples, centre, news)
        slots = self._share_out(count, crowd)
        beside = sum(move["kind"] == STEP for move in memory.open)
        wanted = count - sum(slots.values())
        steps = trust_steps(near, wanted, beside, memory.margin, memory.misses, rng) if wanted else []
        steps = [point for point in steps if samples.is_new(point)]
        if wanted and not steps and not beside:
            memory.radius *= 0.5
        moves = [(STEP, Proposal(point, {"source": "local step"})) for point in steps]
        for _ in range(slots[COORDINATE] + wanted - len(steps)):
            point = coordinate_move(near, [proposal.point for _, proposal in moves], memory.margin, rng)
            if point is not None:
                moves.append((COORDINATE, Proposal(point, {"source": "coordinate"})))
        if (left := count - len(moves)) and (slots[MULTITASK] or not moves):
            local = left > 1 or "regions" in self._without or rng.random() < 0.5
            regional = 0 if "regions" in self._without else left - local
            found = multitask_points(near, regional, local, "gmfea" not in self._without, rng)
            moves += [(MULTITASK, proposal) for proposal in found]

        if news > 0 and "metric" not in self._without:
            near.keep_metric(memory, news)
        notes = _step_notes(near, np.array(steps), beside + len(steps)) if steps else []
        for index, (kind, _) in enumerate(moves):
            note = notes[index] if kind == STEP else {}
            memory.open.append({"id": samples.next_id + index, "kind": kind, "base": memory.centre} | note)
        return [proposal for _, proposal in moves]

    def _neighbourhood(self, samples: Samples, centre: int, news: int) -> Neighbourhood:
        memory, rows, warp = self._memory, self._own_rows(samples), "warp" not in self._without
        if self._may_log and len(samples) >= 1.25 * memory.axes_chosen_at:
            memory.axes_chosen_at = len(samples)
            if fits_better_in_logs(self._problem, samples, rows, centre, warp) != memory.log_axes:
                memory.log_axes, memory.log_metric, news = not memory.log_axes, "", len(samples)
        steps = 0 if news <= 0 else min(round(news**0.5), 5)
        near = Neighbourhood(self._problem, samples, rows, centre, memory, warp, steps)
        near.keep_weights(memory)
        memory.learned_at = len(samples)
        return near

    def _share_out(self, count: int, crowd: int) -> dict[str, int]:
        """How many of `count` points go to the moves other than trust-region steps."""
        memory, space = self._memory, self._problem.space
        discrete = 1 - space.continuous.sum() / self._dim
        spare = min(_CROWD_SHARE * (crowd - 1), 0.1) + 0.3 * max(1 - (2 * self._dim + 16) / crowd, 0)
        shares = {MULTITASK: _MULTITASK_SHARE + spare, COORDINATE: _COORDINATE_SHARE + _DISCRETE_SHARE * discrete}
        slots = dict.fromkeys(shares, 0)
        for kind, share in shares.items():
            if kind in self._without:
                continue
            share = min(share + _REWARD * memory.success.get(kind, 0.0), 0.5)
            credit = memory.credit.get(kind, 0.0) + share * count
            # A run of G-MFEA gives a batch both a local and a regional point.
            if credit >= (min(count, 2) if kind == MULTITASK else 1):
                slots[kind] = min(int(credit), count - sum(slots.values()))
            memory.credit[kind] = credit - slots[kind]
        return slots


_SURVEY = 15
_SURVEY_SHARE = 0.45
_FINE_RADIUS = 0.08
_RUGGED = 0.92
_TRENDLESS = 0.25
_SETTLED = 1e-6


def _step_notes(near: Neighbourhood, points: np.ndarray, crowd: int) -> list[dict[str, Any]]:
    """What judging the steps will need: their lengths, and the gains that the model promises."""
    z, warp = near.z(points), near.objective.warp
    promises = -warp.restore(near.objective.model(z))[:, 0]
    if (violation := near.samples.violation[near.row]) > 0:
        before = near.violation(np.zeros_like(z[:1]))[0] + 1e-300
        promises = violation * (1 - near.violation(z) / before)
    lengths = near.unit * np.linalg.norm(z, axis=1)
    return [
        {"length": length, "promise": max(promise, 0.0), "crowd": crowd}
        for length, promise in zip(lengths.tolist(), promises.tolist(), strict=True)
    ]
