"""Tests of whether a region's descent is over. Each takes a region whose opening is done and that has a centre."""

import numpy as np

from msamt_dist.formulation.ranking import FIRST_VALUES, least_gain
from msamt_dist.search.descent.region import Region
from msamt_dist.search.iteration import Iteration


def is_flat(region: Region, iteration: Iteration) -> bool:
    """None of its samples differs from another: in the violation, or if they are feasible, in the goal."""
    table, rows = iteration.table, region.model_rows(iteration)
    measure = (table.violation if table.violation[rows].any() else table.y)[rows]
    return len(rows) > 1 and bool(measure.min() == measure.max())


def has_converged(region: Region, iteration: Iteration) -> bool:
    """Neither its models nor its results have shown a gain that matters for some time."""
    tuning = iteration.tuning
    if region.trust.radius <= tuning.least_radius or region.idle_steps >= tuning.idle_steps(iteration.dim):
        return True
    now, then = _centres(region, iteration, 2 * _window(region, iteration, tuning.long_window(iteration.dim)), 2)
    return now is not None and then is not None and iteration.gain(then, now) <= iteration.least_gain(then)


def has_stalled(region: Region, iteration: Iteration) -> bool:
    """Its centre has all but stopped, and its gains fade. Short steps that gain steadily, as in a valley, go on."""
    tuning = iteration.tuning
    table, window = iteration.table, _window(region, iteration, tuning.long_window(iteration.dim))
    now, then, first = _centres(region, iteration, window, 3)
    if now is None or then is None:
        return False
    gain = iteration.gain(then, now)
    if table.violation[then] > 0:
        return bool(gain < tuning.least_restoration * table.violation[then])
    if abs(table.x[now] - table.x[then]).max() > tuning.still or region.trust.radius > tuning.small_radius:
        return False
    lately = region.trail.row_before(table, window // 2)
    if gain == 0 or first is None or lately is None:
        return gain == 0
    fading = gain < tuning.fading * (table.y[first] - table.y[then])
    return bool(fading and iteration.gain(lately, now) < 2 * tuning.fading * gain)


def has_settled(region: Region, iteration: Iteration) -> bool:
    """It closes in on a minimum so fast that only the last digits are missing, which can wait for the end."""
    tuning = iteration.tuning
    now, then, first = _centres(region, iteration, _window(region, iteration, tuning.short_window(iteration.dim)), 3)
    if iteration.problem.may_end_early or now is None or then is None or first is None:
        return False
    gain = iteration.gain(then, now)
    fading = iteration.table.violation[first] == 0 and gain < tuning.settled[1] * iteration.gain(first, then)
    return bool(fading and 0 < gain < tuning.settled[0] * objective_size(iteration, now))


def is_closing_in(region: Region, iteration: Iteration) -> bool:
    """Its gains are small and fade, so that steps side by side would only find the same digits."""
    tuning = iteration.tuning
    table, window = iteration.table, max(tuning.pace_window(iteration.dim), region.batch)
    now, then = _centres(region, iteration, window, 2)
    if now is None or then is None or table.violation[then] > 0 or region.expected_gain is None:
        return False
    first = region.trail.row_before(table, min(3 * window, region.trail.length))
    before = max(0 if first is None else iteration.gain(first, then), 100 * iteration.least_gain(now))
    gain = max(iteration.gain(then, now), region.expected_gain)
    return gain <= tuning.closing[1] * before and gain < tuning.closing[0] * objective_size(iteration, now)


def is_outclassed(region: Region, iteration: Iteration) -> bool:
    """At its present pace, it will not pass the best design. Less is forgiven if its models promise no more."""
    tuning = iteration.tuning
    now, then = _centres(region, iteration, max(tuning.pace_window(iteration.dim), 2 * region.batch), 2)
    if now is None or then is None:
        return False
    gain, way = iteration.gain(then, now), iteration.gain(now, int(iteration.table.order[0]))
    return gain < tuning.hope[0] * way or max(gain, region.expected_gain or 0) < tuning.hope[1] * way


def is_lost_in_noise(iteration: Iteration) -> bool:
    """Whether the regions' latest gains are too small to trust, and the noise is large enough to spend the rest on."""
    tuning, table = iteration.tuning, iteration.table
    if not (table.noise.outputs.any() or table.noise.constraints.any()):
        return False
    window = tuning.short_window(iteration.dim) + iteration.workers - 1
    if len(table) <= window + iteration.dim:
        return len(table) > 1 and len(table.visited) >= iteration.problem.space.size
    best, earlier = int(table.order[0]), int(table.rank[:-window].argmin())
    gain, noise = iteration.gain(earlier, best), table.noise_at(best)
    if table.violation[earlier] > 0:
        return bool(gain < tuning.clear_gain * (noise[1:] / table.g_scale).max(initial=0))
    # A binding constraint's noise counts as the same share of the objective's spread as it is of its own.
    results = np.column_stack([table.y, table.g])
    spreads = np.maximum(np.median(abs(results[:FIRST_VALUES] - results[best]), axis=0), noise) + 1e-300
    share = (noise / spreads)[np.r_[True, table.g[best] > -tuning.clear_gain * noise[1:]]].max()
    if gain >= tuning.clear_gain * share * spreads[0]:
        return False
    size = max(min(abs(table.y[best]), spreads[0]) / spreads[0], tuning.least_size)
    deserved = np.interp(np.log10(share / size), np.log10(tuning.noise_that_matters), (0, 1))
    return bool(iteration.left < deserved * iteration.problem.budget)


def objective_size(iteration: Iteration, row: int) -> float:
    y = iteration.table.y
    return least_gain(float(y[row]), y[:100].tolist(), iteration.tuning.least_size) / iteration.tuning.least_size


def _window(region: Region, iteration: Iteration, alone: int) -> int:
    """Results that come side by side show less of the pace."""
    return round(alone * (1 + iteration.tuning.window_per_worker * (region.batch - 1)))


def _centres(region: Region, iteration: Iteration, window: int, count: int) -> list[int | None]:
    """The rows of its centre now, a window ago, and so on."""
    return [region.trail.row_before(iteration.table, back * window) for back in range(count)]
