"""The adaptive method: after a descent's opening, three kinds of move share the evaluations by their success."""

from typing import Any

import numpy as np

from msamt_dist.search.adaptive import descent
from msamt_dist.search.adaptive.coordinates import coordinate_move
from msamt_dist.search.adaptive.course import Course
from msamt_dist.search.adaptive.diverged import diverged_as_failed
from msamt_dist.search.adaptive.memory import COORDINATE, MULTITASK, STEP, Memory
from msamt_dist.search.adaptive.multitask import multitask_points
from msamt_dist.search.adaptive.neighbourhood import Axes, Fit, Neighbourhood, fits_better_in_logs
from msamt_dist.search.adaptive.steps import trust_steps
from msamt_dist.search.archive import Samples
from msamt_dist.search.method import Problem, Proposal
from msamt_dist.search.settings import AdaptiveSettings

_MOST_AT_ONCE = 64
# Calling a misfit noise must be earned, as a smoothed model takes poor short steps. Batches take fewer of those.
_NOISE_CREDIT, _BATCH_NOISE_CREDIT = 0.1, 0.25
_COORDINATE_SHARE, _MULTITASK_SHARE = 0.015, 0.03
_DISCRETE_SHARE = 0.5
_REWARD = 1.3  # share added for a success rate of 1


class AdaptiveMethod:
    batch_size = 4

    def __init__(self, problem: Problem, settings: AdaptiveSettings) -> None:
        self._problem, self._without = problem, set(settings.without)
        self._may_log = "log_axes" not in self._without and len(Axes(problem, True).logged) > 0
        self._memory = Memory(radius=descent.FIRST_RADIUS)

    @property
    def memory(self) -> dict[str, Any]:
        return vars(self._memory)

    @memory.setter
    def memory(self, kept: dict[str, Any]) -> None:
        self._memory = Memory(**kept) if kept else Memory(radius=descent.FIRST_RADIUS)

    def propose(self, count: int, samples: Samples, rng: np.random.Generator) -> list[Proposal]:
        memory, crowd = self._memory, count + len(samples.pending)
        count, samples = min(count, _MOST_AT_ONCE), diverged_as_failed(samples)
        descent.judge(memory, samples)
        course = Course(self._problem, self._without, memory, samples, rng)
        if opening := course.opening_points(count, crowd):
            return opening

        news = len(samples) - memory.learned_at
        near = self._neighbourhood(samples, course.model_rows(), news)
        moves = self._moves(near, count, crowd, rng)
        if news > 0 and "metric" not in self._without:
            near.keep_metric(memory, news)
        descent.note_moves(memory, near, [(kind, proposal.point) for kind, proposal in moves])
        return [proposal for _, proposal in moves]

    def _neighbourhood(self, samples: Samples, rows: np.ndarray, news: int) -> Neighbourhood:
        memory, warp = self._memory, "warp" not in self._without
        centre = None if memory.centre is None else samples.row(memory.centre)
        assert centre is not None
        if self._may_log and len(samples) >= 1.25 * memory.axes_chosen_at:
            memory.axes_chosen_at = len(samples)
            fit = Fit(warp, 5, _BATCH_NOISE_CREDIT)
            if fits_better_in_logs(self._problem, samples, rows, centre, fit) != memory.log_axes:
                memory.log_axes, memory.log_metric, news = not memory.log_axes, "", len(samples)
        steps = min(round(max(news, 0) ** 0.5), 5)
        fit = Fit(warp, steps, _BATCH_NOISE_CREDIT if steps > 1 else _NOISE_CREDIT)
        near = Neighbourhood(self._problem, samples, rows, centre, memory, fit)
        near.keep_weights(memory)
        memory.learned_at = len(samples)
        return near

    def _moves(
        self, near: Neighbourhood, count: int, crowd: int, rng: np.random.Generator
    ) -> list[tuple[str, Proposal]]:
        """At least one. A slot that one kind of move cannot fill passes to the next."""
        memory, slots = self._memory, self._share_out(count, crowd)
        beside, wanted = sum(move["kind"] == STEP for move in memory.open), count - sum(slots.values())
        steps = trust_steps(near, wanted, beside, memory.margin, memory.misses, rng) if wanted else []
        steps = [point for point in steps if near.samples.is_new(point)]
        if wanted and not steps and not beside:
            memory.radius *= 0.5
        moves = [(STEP, Proposal(point, {"source": "local step"})) for point in steps]
        for _ in range(0 if COORDINATE in self._without else slots[COORDINATE] + wanted - len(steps)):
            point = coordinate_move(near, [proposal.point for _, proposal in moves], memory.margin, rng)
            if point is not None:
                moves.append((COORDINATE, Proposal(point, {"source": "coordinate"})))
        if (left := count - len(moves)) and (slots[MULTITASK] or not moves):
            local = left > 1 or "regions" in self._without or rng.random() < 0.5
            regional = 0 if "regions" in self._without else left - local
            found = multitask_points(near, regional, local, "gmfea" not in self._without, rng)
            moves += [(MULTITASK, proposal) for proposal in found]
        return moves

    def _share_out(self, count: int, crowd: int) -> dict[str, int]:
        """How many of `count` points go to the moves other than trust-region steps."""
        memory, space = self._memory, self._problem.space
        discrete = 1 - space.continuous.sum() / len(space.axes)
        # The more points run at once, the less one more step in the same trust region can teach.
        spare = min(0.01 * (crowd - 1), 0.1) + 0.3 * max(1 - (2 * len(space.axes) + 16) / crowd, 0)
        shares = {MULTITASK: _MULTITASK_SHARE + spare, COORDINATE: _COORDINATE_SHARE + _DISCRETE_SHARE * discrete}
        slots = dict.fromkeys(shares, 0)
        for kind, share in shares.items():
            if kind in self._without:
                continue
            credit = memory.credit.get(kind, 0.0) + count * min(share + _REWARD * memory.success.get(kind, 0.0), 0.5)
            # A run of G-MFEA gives a batch both a local and a regional point.
            if credit >= (min(count, 2) if kind == MULTITASK else 1):
                slots[kind] = min(int(credit), count - sum(slots.values()))
            memory.credit[kind] = credit - slots[kind]
        return slots
