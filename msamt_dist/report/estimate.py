"""A noisy run's estimate of its best mean, as it stood along the way."""

import math

import numpy as np

from msamt_dist.estimates import best_estimate
from msamt_dist.report import charts
from msamt_dist.report.charts import Json, rounded
from msamt_dist.report.data import Run, spread
from msamt_dist.runs.noise import Means

CAPTION = "Dots are single results. The line is the estimated mean of the best design, within two standard errors."
_MOST_STEPS = 150
_ERRORS = 2


def estimate_traces(run: Run) -> list[Json]:
    """The band and the line. They have gaps where no design seemed feasible, or no error was known."""
    draws = Means().draws(run.history.start, run.results)
    lasts = spread(len(draws), _MOST_STEPS)
    ids = [*(draws[last].id for last in lasts), int(run.ids[-1])]
    steps = []
    for last, start, end in zip(lasts, ids, ids[1:], strict=False):
        estimate = best_estimate(draws[: last + 1])
        if estimate and estimate.feasible and math.isfinite(estimate.error):
            steps += [(at, run.sign * estimate.value, _ERRORS * estimate.error) for at in (start, end)]
    if not steps:
        return []
    table = np.array(steps)
    stretches = np.split(table, 2 + 2 * np.flatnonzero(table[2::2, 0] > table[1:-1:2, 0]))
    outlines = [np.vstack([part * [1, 1, -1], part[::-1]]) for part in stretches]
    x, value, reach = _with_gaps(outlines).T
    band: Json = {"name": "two standard errors", "mode": "none", "x": rounded(x), "y": rounded(value + reach)}
    band |= {"fill": "toself", "fillcolor": "rgba(18,128,92,0.22)", "hoverinfo": "skip"}
    x, value, reach = _with_gaps(stretches).T
    line: Json = {"name": "estimated mean", "mode": "lines", "x": rounded(x), "y": rounded(value)}
    line |= {"line": {"color": charts.INK, "width": 2}, "customdata": rounded(reach / _ERRORS, 2)}
    return [band, line | {"hovertemplate": "after evaluation %{x}<br>%{y:.6g} ± %{customdata}<extra></extra>"}]


def _with_gaps(parts: list[np.ndarray]) -> np.ndarray:
    return np.vstack([rows for part in parts for rows in (part, np.full((1, 3), np.nan))])[:-1]
