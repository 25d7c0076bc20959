"""Tests of whether a region's descent is over. Each takes a region whose opening is done and that has a centre."""

from msamt_dist.formulation.ranking import least_gain
from msamt_dist.search import tuning
from msamt_dist.search.descent.region import Region
from msamt_dist.search.iteration import Iteration


def is_flat(region: Region, iteration: Iteration) -> bool:
    """None of its samples differs from another: in the violation, or if they are feasible, in the goal."""
    samples, rows = iteration.samples, region.model_rows(iteration)
    measure = (samples.violation if samples.violation[rows].any() else samples.y)[rows]
    return len(rows) > 1 and bool(measure.min() == measure.max())


def has_converged(region: Region, iteration: Iteration) -> bool:
    """Neither its models nor its results have shown a gain that matters for some time."""
    if region.trust.radius <= tuning.LEAST_RADIUS or region.idle_steps >= tuning.IDLE_STEPS(iteration.dim):
        return True
    now, then = _centres(region, iteration, 2 * _window(region, tuning.LONG_WINDOW(iteration.dim)), 2)
    return now is not None and then is not None and iteration.gain(then, now) <= iteration.least_gain(then)


def has_stalled(region: Region, iteration: Iteration) -> bool:
    """Its centre has all but stopped, and its gains fade. Short steps that gain steadily, as in a valley, go on."""
    samples, window = iteration.samples, _window(region, tuning.LONG_WINDOW(iteration.dim))
    now, then, first = _centres(region, iteration, window, 3)
    if now is None or then is None:
        return False
    gain = iteration.gain(then, now)
    if samples.violation[then] > 0:
        return bool(gain < tuning.LEAST_MENDING * samples.violation[then])
    if abs(samples.x[now] - samples.x[then]).max() > tuning.STILL or region.trust.radius > tuning.STILL_RADIUS:
        return False
    lately = region.trail.row_before(samples, window // 2)
    if gain == 0 or first is None or lately is None:
        return gain == 0
    fading = gain < tuning.FADING * (samples.y[first] - samples.y[then])
    return bool(fading and iteration.gain(lately, now) < 2 * tuning.FADING * gain)


def has_settled(region: Region, iteration: Iteration) -> bool:
    """It closes in on a minimum so fast that only the last digits are missing, which can wait for the end."""
    now, then, first = _centres(region, iteration, _window(region, tuning.SHORT_WINDOW(iteration.dim)), 3)
    if iteration.problem.may_end_early or now is None or then is None or first is None:
        return False
    gain = iteration.gain(then, now)
    fading = iteration.samples.violation[first] == 0 and gain < tuning.SETTLED_FADING * iteration.gain(first, then)
    return bool(fading and 0 < gain < tuning.SETTLED * _objective_size(iteration, now))


def is_closing_in(region: Region, iteration: Iteration) -> bool:
    """Its gains are small and fade, so that steps side by side would only find the same digits."""
    samples, window = iteration.samples, max(tuning.PACE_WINDOW(iteration.dim), region.batch)
    now, then = _centres(region, iteration, window, 2)
    if now is None or then is None or samples.violation[then] > 0 or region.expected_gain is None:
        return False
    first = region.trail.row_before(samples, min(3 * window, region.trail.length))
    before = max(0 if first is None else iteration.gain(first, then), 100 * iteration.least_gain(now))
    gain = max(iteration.gain(then, now), region.expected_gain)
    return gain <= tuning.CLOSING_FADING * before and gain < tuning.CLOSING * _objective_size(iteration, now)


def is_outclassed(region: Region, iteration: Iteration) -> bool:
    """At its present pace, it will not pass the best design. Less is forgiven if its models promise no more."""
    now, then = _centres(region, iteration, max(tuning.PACE_WINDOW(iteration.dim), 2 * region.batch), 2)
    if now is None or then is None:
        return False
    gain, way = iteration.gain(then, now), iteration.gain(now, int(iteration.samples.order[0]))
    return gain < tuning.HOPE * way or max(gain, region.expected_gain or 0) < tuning.MODELS_HOPE * way


def _objective_size(iteration: Iteration, row: int) -> float:
    y = iteration.samples.y
    return least_gain(float(y[row]), y[:100].tolist(), tuning.LEAST_SIZE) / tuning.LEAST_SIZE


def _window(region: Region, alone: int) -> int:
    """Results that come side by side show less of the pace."""
    return round(alone * (1 + tuning.WINDOW_PER_WORKER * (region.batch - 1)))


def _centres(region: Region, iteration: Iteration, window: int, count: int) -> list[int | None]:
    """The rows of its centre now, a window ago, and so on."""
    return [region.trail.row_before(iteration.samples, back * window) for back in range(count)]
