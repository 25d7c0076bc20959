"""The front among all designs, for each pair of objectives, and its hypervolume against evaluations."""

from itertools import combinations

import numpy as np

from msamt_dist.analysis.run_table import Run, spread
from msamt_dist.formulation.ranking import REFERENCE
from msamt_dist.report import charts
from msamt_dist.report.charts import Json, Plot, counted, rounded
from msamt_dist.report.convergence import evaluation_axis, markers, value_scale

_MOST_MARKERS = 10_000  # of each kind, in all panels together
_HOVER = "evaluation %{customdata}<br>%{x:.6g}, %{y:.6g}<extra></extra>"
_OF_NOISE = "The front is one of estimated means, within one standard error. Single results beyond it were lucky."
_STYLES: dict[str, Json] = {
    "infeasible": {"color": charts.AMBER, "symbol": "circle-open", "size": 5, "opacity": 0.7},
    "dominated": {"color": "#a9b8c6", "size": 5, "opacity": 0.8},
    "single result": {"color": "#a9b8c6", "size": 5, "opacity": 0.8},
    "front": {"color": charts.BLUE, "size": 7},
    "best compromise": {"color": charts.GREEN, "symbol": "diamond", "size": 12, "line": {"color": "white", "width": 1}},
    "shown": {"color": charts.INK, "symbol": "circle-open", "size": 17, "line": {"width": 2}},
}


def front_views(run: Run) -> list[Plot]:
    """A triangle of panels, whose columns share an objective, as do its rows."""
    side = len(run.objectives) - 1
    pairs = list(combinations(range(side + 1), 2))
    kinds, most = _kinds(run), _MOST_MARKERS // len(pairs)
    data = [
        _trace(run, name, rows[spread(len(rows), most)], pair, is_first=pair == pairs[0])
        for pair in pairs
        for name, rows in kinds.items()
        if len(rows)
    ]
    ways = "; ".join(f"{'lower' if sign > 0 else 'higher'} {name}" for name, sign in run.signs.items())
    caption = f"Better is: {ways}. Click a design to see it. Drag to zoom, double-click to go back."
    if run.history.is_noisy:
        caption += f" {_OF_NOISE}"
    if max(map(len, kinds.values())) > most:
        caption += f" At most {most:,} of each kind are drawn, evenly spaced."
    usual = np.all([output.ordinary for output in run.objectives], axis=0)
    everything = np.union1d(np.flatnonzero(usual), [*run.front, run.ranked[0]]).astype(int)
    views: list[Plot] = []
    for name, rows in {"All designs": everything, "Near the front": run.front}.items():
        if len(rows) > 1 or not views:
            beyond = f" Off this scale: {counted(count, 'design')}." if (count := _outside(run, rows)) else ""
            layout = charts.layout(440 if side == 1 else 80 + 190 * side, showlegend=True, **_axes(run, rows))
            views.append(Plot(data, layout, caption + beyond, name, output=run.objective_names))
    return views


def hypervolume_views(run: Run) -> list[Plot]:
    if not len(run.front) or run.history.is_noisy:
        return []
    x = [*run.ids[list(run.added_volumes)].tolist(), int(run.ids[-1])]
    y = rounded(np.cumsum([*run.added_volumes.values(), 0]))
    trace: Json = {"mode": "lines", "x": x, "y": y, "line": {"color": charts.INK, "width": 2, "shape": "hv"}}
    trace["hovertemplate"] = "evaluation %{x}<br>%{y:.6g}<extra></extra>"
    caption = (
        "The volume that the feasible designs so far dominate. Each objective is scaled to run from 0 to 1 along the "
        f"latest front, and counts up to {REFERENCE}. While the curve still rises, more evaluations will pay."
    )
    layout = charts.layout(260, xaxis=evaluation_axis(run), yaxis=charts.axis("hypervolume", rangemode="tozero"))
    return [Plot([trace], layout, caption, output=run.objective_names)]


def _kinds(run: Run) -> dict[str, np.ndarray]:
    """In the order of drawing. The page's script moves the ring of `shown`."""
    drawable = np.isfinite(run.minimised).all(axis=1)
    feasible = np.flatnonzero(drawable & run.feasible)
    return {
        "infeasible": np.flatnonzero(drawable & ~run.feasible),
        **({"single result": feasible} if run.history.is_noisy else {"dominated": np.setdiff1d(feasible, run.front)}),
        "front": run.front,
        "best compromise": run.by_rank[: min(len(run.front), 1)],
        "shown": run.ranked[:1],
    }


def _trace(run: Run, name: str, rows: np.ndarray, pair: tuple[int, int], is_first: bool) -> Json:
    means, errors = run.front_estimates
    is_single = name in ("infeasible", "single result")
    x, y = (rounded((run.objectives[at].values if is_single else means[:, at])[rows]) for at in pair)
    trace = markers(name, x, y, _STYLES[name], xaxis=f"x{_number(pair[0])}", yaxis=f"y{_number(pair[1] - 1)}")
    if name == "shown":
        return trace | {"showlegend": False, "hoverinfo": "skip", "meta": pair}
    for key, at in zip(("error_x", "error_y"), pair, strict=True):
        if name == "front" and errors[rows, at].any():
            trace[key] = {"array": rounded(errors[rows, at], 3), "color": charts.BLUE, "thickness": 1, "width": 0}
    trace |= {"customdata": run.ids[rows].tolist(), "hovertemplate": _HOVER}
    return trace | {"legendgroup": name, "showlegend": is_first}


def _axes(run: Run, rows: np.ndarray) -> Json:
    side, axes = len(run.objectives) - 1, {}
    width = (1 - 0.03 * (side - 1)) / side
    for at in range(side):
        start = at * (width + 0.03)
        across, up = run.objectives[at], run.objectives[at + 1]
        axes[f"xaxis{_number(at)}"] = charts.axis(
            across.label,
            domain=[start, min(start + width, 1)],
            anchor=f"y{_number(side - 1)}",
            **_scale(run, at, rows),
        )
        axes[f"yaxis{_number(at)}"] = charts.axis(
            up.label, domain=[max(1 - start - width, 0), 1 - start], anchor="x", **_scale(run, at + 1, rows)
        )
    return axes


def _scale(run: Run, objective: int, rows: np.ndarray) -> Json:
    means, errors = (table[rows, objective] for table in run.front_estimates)
    values = np.r_[run.objectives[objective].values[rows], means - errors, means + errors]
    return value_scale(finite) if len(finite := values[np.isfinite(values)]) else {}


def _outside(run: Run, rows: np.ndarray) -> int:
    f = run.minimised
    return int(((f < f[rows].min(axis=0)) | (f > f[rows].max(axis=0))).any(axis=1).sum())


def _number(index: int) -> str:
    """Plotly's first axis has none."""
    return str(index + 1) if index else ""
