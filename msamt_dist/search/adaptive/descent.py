"""Judges results: where the trust region is, how large, which moves pay, and when the descent is over."""

from typing import Any

import numpy as np

from msamt_dist.search.adaptive.memory import MULTITASK, STEP, WALK, Memory
from msamt_dist.search.archive import Samples

FIRST_RADIUS = 0.27
_RADIUS_POWER = 0.0
LEAST_RADIUS = 1e-10
_GROWTH = 1.8
_SHRINKAGE = 0.84
_GOOD_RATIO = 0.5  # of the predicted gain
_BATCH_POWER = 0.5
_SUCCESS_RATE = 0.1
_PATIENCE = 3  # results per variable
_STILL = 2e-3
_HASTE = 2.0
_NEAR = 0.08
_FADING = 0.03
_SLOW = 0.0
_FEW = 4
_HOPE = 0.1
_FAIR = 0.92


def first_radius(dim: int) -> float:
    return FIRST_RADIUS * (dim / 10) ** _RADIUS_POWER


def judge(memory: Memory, samples: Samples) -> None:
    """Take in the results that have come since the last call."""
    pending = set(samples.pending_ids.tolist())
    finished = [move for move in memory.open if move["id"] not in pending]
    memory.open = [move for move in memory.open if move["id"] in pending]
    if not len(samples):
        return
    centre = None if memory.centre is None else samples.row(memory.centre)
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
        _note_success(memory, samples, move)
    steps = [move for move in finished if move["kind"] == STEP and move["id"] >= memory.since]
    _adjust_margin(memory, samples, steps)
    if best != centre:
        memory.centre = int(samples.ids[best])
        memory.trail = [*memory.trail[-500:], [results(samples), memory.centre]]
    if best != centre and centre is not None:
        _after_gain(memory, samples, own.get(best), best, centre)
    elif steps:
        memory.misses += 1
        haste = min(1 + _HASTE * memory.misses / samples.x.shape[1], 5)
        haste *= (10 / max(samples.x.shape[1], 10)) ** _SLOW
        memory.radius *= _SHRINKAGE ** (haste * sum(move["crowd"] ** -_BATCH_POWER for move in steps))
    memory.radius = min(max(memory.radius, LEAST_RADIUS), 0.5 * samples.x.shape[1] ** 0.5)
    if memory.centre == memory.record:
        memory.record_radius = memory.radius


def results(samples: Samples) -> int:
    return len(samples) + len(samples.failed)


def has_stalled(memory: Memory, samples: Samples, crowd: int, polishing: bool) -> bool:
    """The centre has all but stopped, or gains too slowly ever to pass the record."""
    if memory.radius <= LEAST_RADIUS:
        return True
    window = _PATIENCE * samples.x.shape[1] + 15 + 4 * (crowd - 1)
    earlier = [trial for at, trial in memory.trail if at <= results(samples) - window]
    if polishing or not earlier or memory.centre is None:
        return False
    then, now, record = samples.row(earlier[-1]), samples.row(memory.centre), samples.order[0]
    if then is None or now is None:
        return False
    if samples.violation[then] > 0:
        return bool(samples.violation[now] > 0.99 * samples.violation[then])
    if now != record and samples.y[then] - samples.y[now] < _HOPE * (samples.y[now] - samples.y[record]):
        return True
    if abs(samples.x[now] - samples.x[then]).max() > _STILL or memory.radius > 30 * _STILL:
        return False
    # Short steps go on while they gain at a steady pace, as in a narrow valley.
    before = [trial for at, trial in memory.trail if at <= results(samples) - 2 * window]
    first = samples.row(before[-1]) if before else None
    gain = samples.y[then] - samples.y[now]
    return bool(gain == 0 or (first is not None and gain < _FADING * (samples.y[first] - samples.y[then])))


def growth_exponent(samples: Samples) -> float | None:
    """The p in rise = distance^p around the centre: 1 to 2 for a smooth output, near 0 for a rugged one."""
    distances = np.linalg.norm(samples.x - samples.x[samples.order[0]], axis=1)
    rises = abs(samples.y - samples.y[samples.order[0]])
    near, far = (distances > 0) & (distances < _NEAR), distances > 0.15
    if min(near.sum(), far.sum()) < _FEW or samples.g.shape[1]:
        return None
    logs = np.log(np.array([[np.median(part[side]) for side in (near, far)] for part in (rises, distances)]) + 1e-300)
    return float((logs[0, 1] - logs[0, 0]) / (logs[1, 1] - logs[1, 0]))


def _after_gain(memory: Memory, samples: Samples, move: dict[str, Any] | None, best: int, centre: int) -> None:
    memory.misses = 0
    if move is not None and move["kind"] == STEP:
        measure = samples.violation if samples.violation[centre] > 0 else samples.y
        if measure[best] <= measure[centre] - _GOOD_RATIO * move["promise"]:
            memory.radius = max(memory.radius * _FAIR, min(_GROWTH * move["length"], 4 * memory.radius))
        else:
            memory.radius = max(memory.radius * _FAIR, min(move["length"], 2 * memory.radius))
    elif move is None or move["kind"] != WALK:
        jump = float(np.linalg.norm(samples.x[best] - samples.x[centre]))
        memory.radius = max(memory.radius, min(_JUMP * jump, first_radius(samples.x.shape[1])))


_JUMP = 0.2


def _adjust_margin(memory: Memory, samples: Samples, steps: list[dict[str, Any]]) -> None:
    for move in steps if samples.g.shape[1] else ():
        if (row := samples.row(move["id"])) is not None:
            factor = (1.3 if samples.violation[row] > 0 else 0.8) ** (1 / move["crowd"])
            memory.margin = min(max(memory.margin * factor, 0.1), _MOST_MARGIN)


_MOST_MARGIN = 2.0


def _note_success(memory: Memory, samples: Samples, move: dict[str, Any]) -> None:
    if move["kind"] != WALK and (base := samples.row(move["base"])) is not None:
        row = samples.row(move["id"])
        gained = row is not None and bool(samples.rank[row] < samples.rank[base])
        usual = memory.success.get(move["kind"], 0.0)
        memory.success[move["kind"]] = usual + _SUCCESS_RATE * (gained - usual)
