"""The objective of every evaluation, and the best so far."""

import numpy as np

from msamt_dist.analysis.run_table import Run, spread
from msamt_dist.analysis.running_estimate import running_estimate
from msamt_dist.report import charts
from msamt_dist.report.charts import Json, Plot, counted, rounded

_MOST_MARKERS = 10_000
_OF_ESTIMATE = "Dots are single results. The line is the estimated mean of the best design, within two standard errors."
_ERRORS = 2
_HOVER = "evaluation %{x}<br>%{y:.8g}<extra></extra>"


def convergence(run: Run) -> list[Plot]:
    if not run.results:
        return []
    values, failed = run.objective.values, np.flatnonzero(~run.ok)
    kinds = {"infeasible": (run.ok & ~run.feasible, "circle-open"), "feasible": (run.feasible, "circle")}
    data = []
    for name, (chosen, symbol) in kinds.items():
        if len(rows := _thinned(np.flatnonzero(chosen))):
            marker = {"color": charts.OUTCOME_COLOURS[name], "symbol": symbol, "size": _size(run), "opacity": 0.75}
            data.append(markers(name, run.ids[rows].tolist(), rounded(values[rows]), marker, hovertemplate=_HOVER))
    if run.history.is_noisy:
        data += estimate_traces(run)
    elif records := [row for row in run.records if run.feasible[row]]:
        x, y = [*run.ids[records].tolist(), int(run.ids[-1])], rounded(values[[*records, records[-1]]])
        line = {"color": charts.INK, "width": 2, "shape": "hv"}
        data.append({"name": "best feasible", "mode": "lines", "x": x, "y": y, "line": line, "hoverinfo": "skip"})
    layout = charts.layout(400, showlegend=True, xaxis=evaluation_axis(run, anchor="y2" if len(failed) else "y"))
    if len(failed):
        x = run.ids[_thinned(failed)].tolist()
        marker = {"color": charts.RED, "symbol": "x-thin-open", "size": _size(run)}
        hover = "evaluation %{x} failed<extra></extra>"
        data.append(markers("failed", x, [0] * len(x), marker, yaxis="y2", hovertemplate=hover))
        layout["yaxis2"] = charts.lanes(["failed"], domain=[0, 0.07 if run.ok.any() else 1])
    if not run.ok.any():
        return [Plot(data, layout | {"height": 140, "yaxis": {"visible": False}}, "No evaluation has succeeded.")]

    usual = values[run.objective.ordinary] if run.objective.ordinary.any() else values[run.ok]
    nearest = np.argsort(np.abs(values[run.ok] - run.at_best(run.objective)))[: max(2, run.ok.sum() // 2)]
    views = []
    for name, shown in {"Whole run": usual, "Near the best": values[run.ok][nearest]}.items():
        shown = np.append(shown, run.at_best(run.objective))
        caption = f"{'Lower' if run.sign > 0 else 'Higher'} is better. Drag to zoom, double-click to go back."
        if run.history.is_noisy:
            caption += f" {_OF_ESTIMATE}"
        if beyond := int(np.sum((values < shown.min()) | (values > shown.max()))):
            caption += f" Off this scale: {counted(beyond, 'evaluation')}."
        if len(run.results) > _MOST_MARKERS:
            caption += f" At most {_MOST_MARKERS:,} of each kind are drawn, evenly spaced."
        yaxis = charts.axis(run.objective.label, domain=[0.11 if len(failed) else 0, 1], **value_scale(shown))
        views.append(Plot(data, layout | {"yaxis": yaxis}, caption, name, output=run.objective.name))
    return views


def estimate_traces(run: Run) -> list[Json]:
    """The band and the line. They have gaps where no design seemed feasible, or no error was known."""
    if not len(table := running_estimate(run) * [1, 1, _ERRORS]):
        return []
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


def value_scale(values: np.ndarray) -> Json:
    """An axis that holds the values: logarithmic if they are positive and span two decades."""
    low, high = float(values.min()), float(values.max())
    if is_log := low > 0 and high > 100 * low:
        low, high = float(np.log10(low)), float(np.log10(high))
    room = 0.05 * high - 0.05 * low or 0.05 * abs(low) or 1.0
    ticks = {"dtick": 1} if is_log and high - low < 8 else {}
    return {"type": "log" if is_log else "linear", "range": rounded([low - room, high + room], 17), **ticks}


def evaluation_axis(run: Run, **settings: str) -> Json:
    first, last = int(run.ids[0]), int(run.ids[-1])
    room, ticks = 0.5 + 0.015 * (last - first), {"dtick": 1} if last - first < 10 else {}
    return charts.axis("evaluation", range=[first - room, last + room], tickformat=",d", **ticks, **settings)


def markers(name: str, x: list, y: list, marker: Json, **settings: str) -> Json:
    return {"name": name, "mode": "markers", "x": x, "y": y, "marker": marker, **settings}


def _thinned(rows: np.ndarray) -> np.ndarray:
    return rows[spread(len(rows), _MOST_MARKERS)]


def _size(run: Run) -> int:
    return 7 if len(run.results) <= 500 else 5 if len(run.results) <= 2000 else 3
