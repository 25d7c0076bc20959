"""Judges results: where the trust region is, how large, which moves pay, and when the descent is over."""

from typing import Any

import numpy as np

from msamt_dist.search.adaptive.memory import MULTITASK, OPENING, STEP, Memory
from msamt_dist.search.adaptive.neighbourhood import Neighbourhood
from msamt_dist.search.archive import Samples

FIRST_RADIUS, LEAST_RADIUS = 0.27, 1e-10
_GROWTH = 1.8  # times the length of a step that gains half of what the model promised
_SHRINKAGE = 0.83  # at a step that gains nothing; more in a series of them
_KEPT = 0.92  # the least that a gain leaves of the radius
_FULL_CROWD = 8  # more steps at once say no more about the radius, as most of them come back to a centre that has moved
_SUCCESS_RATE = 0.1
_STILL = 2e-3  # a centre that moves less than this in a window has all but stopped
_FADING = 0.05  # a window's gain over the last one's
_HOPE = 0.1  # a window's gain over the way to the record


def note_moves(memory: Memory, near: Neighbourhood, moves: list[tuple[str, np.ndarray]]) -> None:
    """Keep what judging the new points will need: their lengths, and the gains that the models promise."""
    z = near.z(np.array([point for _, point in moves]))
    promises = -near.objective.warp.restore(near.objective.model(z))[:, 0]
    if (violation := near.samples.violation[near.row]) > 0:
        expected = near.violation(np.vstack([np.zeros(z.shape[1]), z])) + 1e-300
        promises = violation * (1 - np.minimum(expected[1:], expected[0]) / expected[0])
    crowd = sum(kind == STEP for kind, _ in moves) + sum(move["kind"] == STEP for move in memory.open)
    for index, (kind, _) in enumerate(moves):
        move = {"id": near.samples.next_id + index, "kind": kind, "base": memory.centre}
        if kind == STEP:
            length = near.unit * float(np.linalg.norm(z[index]))
            move |= {"length": length, "promise": max(float(promises[index]), 0.0), "crowd": crowd}
        memory.open.append(move)


def judge(memory: Memory, samples: Samples) -> None:
    """Take in the results that have come since the last call."""
    pending = set(samples.pending_ids.tolist())
    finished = [move for move in memory.open if move["id"] not in pending]
    memory.open = [move for move in memory.open if move["id"] in pending]
    if not len(samples):
        return
    centre = None if memory.centre is None else samples.row(memory.centre)
    # G-MFEA's points may lie near an earlier descent, so like imported ones they must beat the record to count.
    own = {
        row: move
        for move in finished
        if (row := samples.row(move["id"])) is not None and move["id"] >= memory.since and move["kind"] != MULTITASK
    }
    rivals = [*own, *([] if centre is None else [centre])]
    if memory.record != (record := int(samples.ids[samples.order[0]])):
        memory.record = record
        rivals.append(int(samples.order[0]))
    if not rivals:
        return
    best = min(rivals, key=lambda row: samples.rank[row])

    for move in finished:
        _note_success(memory, samples, move, best)
    steps = [move for move in finished if move["kind"] == STEP and move["id"] >= memory.since]
    _adjust_margin(memory, samples, steps)
    if best != centre:
        memory.centre = int(samples.ids[best])
        memory.trail = [*memory.trail[-500:], [results(samples), memory.centre]]
    if best != centre and centre is not None:
        _after_gain(memory, samples, own.get(best), best, centre)
    elif steps:
        memory.misses += 1
        haste = min(1 + 2 * memory.misses / samples.x.shape[1], 5)
        memory.radius *= _SHRINKAGE ** (haste * sum(_weight_of_miss(move["crowd"]) for move in steps))
    memory.radius = min(max(memory.radius, LEAST_RADIUS), 0.5 * samples.x.shape[1] ** 0.5)
    if memory.centre == memory.record:
        memory.record_radius = memory.radius


def results(samples: Samples) -> int:
    return len(samples) + len(samples.failed)


def has_stalled(memory: Memory, samples: Samples, crowd: int, polishing: bool) -> bool:
    """The centre has all but stopped, or gains too slowly ever to pass the record."""
    if memory.radius <= LEAST_RADIUS:
        return True
    window = 3 * samples.x.shape[1] + 15 + 4 * (crowd - 1)
    now, then, first = (_centre_at(memory, samples, results(samples) - back * window) for back in range(3))
    if polishing or now is None or then is None:
        return False
    if samples.violation[then] > 0:
        return bool(samples.violation[now] > 0.99 * samples.violation[then])
    gain = samples.y[then] - samples.y[now]
    if gain < _HOPE * (samples.y[now] - samples.y[samples.order[0]]):
        return True
    if abs(samples.x[now] - samples.x[then]).max() > _STILL or memory.radius > 30 * _STILL:
        return False
    # Short steps go on while they gain at a steady pace, as in a narrow valley.
    lately = _centre_at(memory, samples, results(samples) - window // 2)
    if gain == 0 or first is None or lately is None:
        return bool(gain == 0)
    y = samples.y
    return bool(gain < _FADING * (y[first] - y[then]) and y[lately] - y[now] < 0.1 * gain)


def _centre_at(memory: Memory, samples: Samples, moment: int) -> int | None:
    return next((samples.row(trial) for at, trial in reversed(memory.trail) if at <= moment), None)


def _weight_of_miss(crowd: int) -> float:
    return float(min(crowd, _FULL_CROWD) ** -0.35 * min(_FULL_CROWD / crowd, 1))


def _after_gain(memory: Memory, samples: Samples, move: dict[str, Any] | None, best: int, centre: int) -> None:
    memory.misses = 0
    if move is not None and move["kind"] == STEP:
        measure = samples.violation if samples.violation[centre] > 0 else samples.y
        if measure[best] <= measure[centre] - 0.5 * move["promise"]:
            earned = min(_GROWTH * move["length"], 4 * memory.radius)
        else:
            earned = min(move["length"], 2 * memory.radius)
        memory.radius = max(earned, memory.radius * _KEPT ** (min(move["crowd"], _FULL_CROWD) ** 0.8))
    elif move is None or move["kind"] != OPENING:
        jump = float(np.linalg.norm(samples.x[best] - samples.x[centre]))
        memory.radius = max(memory.radius, min(0.2 * jump, FIRST_RADIUS))


def _adjust_margin(memory: Memory, samples: Samples, steps: list[dict[str, Any]]) -> None:
    for move in steps if samples.g.shape[1] else ():
        if (row := samples.row(move["id"])) is not None:
            factor = (1.3 if samples.violation[row] > 0 else 0.8) ** (1 / move["crowd"])
            memory.margin = min(max(memory.margin * factor, 0.1), 2.0)


def _note_success(memory: Memory, samples: Samples, move: dict[str, Any], best: int) -> None:
    if move["kind"] != OPENING and (base := samples.row(move["base"])) is not None:
        row = samples.row(move["id"])
        gained = row is not None and bool(samples.rank[row] < samples.rank[base])
        if move["kind"] == MULTITASK:  # an old centre is easily beaten, and the steps beside it do that too
            gained = row == best
        usual = memory.success.get(move["kind"], 0.0)
        memory.success[move["kind"]] = usual + _SUCCESS_RATE * (gained - usual)
