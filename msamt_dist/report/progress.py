"""How the search went: convergence, and what each of its parts contributed."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from msamt_dist.report import charts
from msamt_dist.report.charts import Json, View, counted, rounded
from msamt_dist.report.data import Run, spread

_MOST_MARKERS = 10_000
_MOST_LANES = 14
# What each source is, in the order in which they are listed. Regions and unknown sources follow.
_MEANINGS = {
    "imported": "earlier results",
    "start": "designs that you gave",
    "initial design": "the opening, before any model",
    "local step": "a Kriging step near the best",
    "survey": "a cloud that follows a rugged trend",
    "coordinate": "a long move of one variable",
    "local": "G-MFEA on the local ensemble",
    "restart": "a new opening after a stall",
}
_HOVER = "evaluation %{x}<br>%{y:.8g}<extra></extra>"


@dataclass
class Contribution:
    source: str
    evaluations: int = 0
    feasible: int = 0
    failed: int = 0
    records: int = 0
    gain: float = 0.0
    """Its share of the objective's improvement since the first feasible design."""
    best: float | None = None

    @property
    def meaning(self) -> str:
        return "G-MFEA on a region's RBF" if self.source.startswith("region ") else _MEANINGS.get(self.source, "")


def convergence(run: Run) -> list[View]:
    if not run.results:
        return []
    values, failed = run.objective.values, np.flatnonzero(~run.ok)
    kinds = {"infeasible": (run.ok & ~run.feasible, "circle-open"), "feasible": (run.feasible, "circle")}
    data = []
    for name, (chosen, symbol) in kinds.items():
        if len(rows := _thinned(np.flatnonzero(chosen))):
            marker = {"color": charts.OUTCOME_COLOURS[name], "symbol": symbol, "size": _size(run), "opacity": 0.75}
            data.append(_markers(name, run.ids[rows].tolist(), rounded(values[rows]), marker, hovertemplate=_HOVER))
    if records := [row for row in run.records if run.feasible[row]]:
        x, y = [*run.ids[records].tolist(), int(run.ids[-1])], rounded(values[[*records, records[-1]]])
        line = {"color": charts.INK, "width": 2, "shape": "hv"}
        data.append({"name": "best feasible", "mode": "lines", "x": x, "y": y, "line": line, "hoverinfo": "skip"})
    layout = charts.layout(400, showlegend=True, xaxis=_evaluation_axis(run, anchor="y2" if len(failed) else "y"))
    if len(failed):
        x = run.ids[_thinned(failed)].tolist()
        marker = {"color": charts.RED, "symbol": "x-thin-open", "size": _size(run)}
        hover = "evaluation %{x} failed<extra></extra>"
        data.append(_markers("failed", x, [0] * len(x), marker, yaxis="y2", hovertemplate=hover))
        layout["yaxis2"] = charts.lanes(["failed"], domain=[0, 0.07 if run.ok.any() else 1])
    if not run.ok.any():
        return [View(data, layout | {"height": 140, "yaxis": {"visible": False}}, "No evaluation has succeeded.")]

    usual = values[run.objective.ordinary] if run.objective.ordinary.any() else values[run.ok]
    nearest = np.argsort(np.abs(values[run.ok] - values[run.ranked[0]]))[: max(2, run.ok.sum() // 2)]
    views = []
    for name, shown in {"Whole run": usual, "Near the best": values[run.ok][nearest]}.items():
        shown = np.append(shown, values[run.ranked[0]])
        caption = f"{'Lower' if run.sign > 0 else 'Higher'} is better. Drag to zoom, double-click to go back."
        if beyond := int(np.sum((values < shown.min()) | (values > shown.max()))):
            caption += f" Off this scale: {counted(beyond, 'evaluation')}."
        if len(run.results) > _MOST_MARKERS:
            caption += f" At most {_MOST_MARKERS:,} of each kind are drawn, evenly spaced."
        yaxis = charts.axis(run.objective.name, domain=[0.11 if len(failed) else 0, 1], **value_scale(shown))
        views.append(View(data, layout | {"yaxis": yaxis}, caption, name))
    return views


def value_scale(values: np.ndarray) -> Json:
    """An axis that holds the values: logarithmic if they are positive and span two decades."""
    low, high = float(values.min()), float(values.max())
    if is_log := low > 0 and high > 100 * low:
        low, high = float(np.log10(low)), float(np.log10(high))
    room = 0.05 * high - 0.05 * low or 0.05 * abs(low) or 1.0
    ticks = {"dtick": 1} if is_log and high - low < 8 else {}
    return {"type": "log" if is_log else "linear", "range": rounded([low - room, high + room], 17), **ticks}


def contributions(run: Run) -> list[Contribution]:
    found = {source: Contribution(source) for source in _in_order(result.source for result in run.results)}
    for result in run.results:
        entry = found[result.source]
        entry.evaluations += 1
        entry.feasible += result.feasible
        entry.failed += not result.ok
    for row in run.ranked[::-1]:
        if run.feasible[row]:
            found[run.results[row].source].best = float(run.objective.values[row])
    for row in run.records:
        found[run.results[row].source].records += 1
    usual = run.objective.ordinary
    steps = [row for row in run.records if run.feasible[row] and usual[row]]
    values = run.objective.values
    for before, row in pairwise(steps):
        found[run.results[row].source].gain += (values[before] - values[row]) / (values[steps[0]] - values[steps[-1]])
    return list(found.values())


def sources(run: Run) -> list[View]:
    if not run.results:
        return []
    view, lane_of = _strips(run, {row: result.source for row, result in enumerate(run.results)})
    marker = {"color": charts.GREEN, "symbol": "diamond", "size": 8, "line": {"color": "white", "width": 1}}
    x, y = run.ids[run.records].tolist(), [lane_of[row] for row in run.records]
    view.data.append(_markers("a new best", x, y, marker, hoverinfo="x"))
    return [view]


def ensembles(run: Run) -> list[View]:
    chosen = {row: str(result.info["ensemble"]) for row, result in enumerate(run.results) if "ensemble" in result.info}
    if not chosen:
        return []
    shares = Counter(chosen.values()).most_common(3)
    most = ", ".join(f"{name} ({count / len(chosen):.0%})" for name, count in shares)
    view, _ = _strips(run, chosen)
    caption = f"The surrogate, or the ensemble that DSES chose, behind {counted(len(chosen), 'proposal')}. Most often: "
    return [replace(view, layout=view.layout | {"showlegend": False}, caption=f"{caption}{most}.")]


def _strips(run: Run, names: dict[int, str]) -> tuple[View, dict[int, int]]:
    """A tick for each row in the lane of its name, and each row's lane. Rare names share the last one."""
    counts = Counter(names.values())
    lanes = _in_order(name for name, _ in counts.most_common(_MOST_LANES))
    place = defaultdict(lambda: _MOST_LANES, {name: at for at, name in enumerate(lanes)})
    lane_of = {row: place[name] for row, name in names.items()}
    if len(counts) > _MOST_LANES:
        lanes.append(f"{len(counts) - _MOST_LANES} more")
    # Ticks closer than a pixel would only slow the page.
    step = max(1, len(run.results) // 500)
    rows = list({(lane, row // step): row for row, lane in lane_of.items()}.values())
    marker = {"color": "#7fa6d1", "symbol": "line-ns-open", "size": 13, "line": {"width": 1.5}}
    ticks = _markers("an evaluation", run.ids[rows].tolist(), [lane_of[row] for row in rows], marker, hoverinfo="x")
    layout = charts.layout(90 + 28 * len(lanes), xaxis=_evaluation_axis(run), yaxis=charts.lanes(lanes))
    return View([ticks], layout), lane_of


def _in_order(names: Iterable[str]) -> list[str]:
    """The openings first, then by name, with region 2 before region 10."""

    def key(name: str) -> tuple[int, str]:
        first = list(_MEANINGS).index(name) if name in _MEANINGS else len(_MEANINGS)
        return first, re.sub(r"\d+", lambda digits: digits[0].zfill(9), name)

    return sorted(set(names), key=key)


def _evaluation_axis(run: Run, **settings: str) -> Json:
    first, last = int(run.ids[0]), int(run.ids[-1])
    room, ticks = 0.5 + 0.015 * (last - first), {"dtick": 1} if last - first < 10 else {}
    return charts.axis("evaluation", range=[first - room, last + room], tickformat=",d", **ticks, **settings)


def _markers(name: str, x: list, y: list, marker: Json, **settings: str) -> Json:
    return {"name": name, "mode": "markers", "x": x, "y": y, "marker": marker, **settings}


def _thinned(rows: np.ndarray) -> np.ndarray:
    return rows[spread(len(rows), _MOST_MARKERS)]


def _size(run: Run) -> int:
    return 7 if len(run.results) <= 500 else 5 if len(run.results) <= 2000 else 3
