"""Draws which part of the search, and which surrogate, proposed each evaluation."""

from collections import Counter, defaultdict
from dataclasses import replace

from msamt_dist.analysis.contributions import in_order
from msamt_dist.analysis.run_table import Run
from msamt_dist.report import charts
from msamt_dist.report.charts import Plot, counted
from msamt_dist.report.convergence import evaluation_axis, markers

_MOST_LANES = 14


def sources(run: Run) -> list[Plot]:
    if not run.results:
        return []
    view, lane_of = _strips(run, {row: result.source for row, result in enumerate(run.results)})
    marker = {"color": charts.GREEN, "symbol": "diamond", "size": 8, "line": {"color": "white", "width": 1}}
    x, y = run.ids[run.records].tolist(), [lane_of[row] for row in run.records]
    name = "joined the front" if run.history.has_several_objectives else "a new best"
    view.data.append(markers(name, x, y, marker, hoverinfo="x"))
    return [view]


def ensembles(run: Run) -> list[Plot]:
    chosen = {row: str(result.info["ensemble"]) for row, result in enumerate(run.results) if "ensemble" in result.info}
    if not chosen:
        return []
    shares = Counter(chosen.values()).most_common(3)
    most = ", ".join(f"{name} ({count / len(chosen):.0%})" for name, count in shares)
    view, _ = _strips(run, chosen)
    caption = f"The surrogate, or the ensemble that DSES chose, behind {counted(len(chosen), 'proposal')}. Most often: "
    return [replace(view, layout=view.layout | {"showlegend": False}, caption=f"{caption}{most}.")]


def _strips(run: Run, names: dict[int, str]) -> tuple[Plot, dict[int, int]]:
    """A tick for each row in the lane of its name, and each row's lane. Rare names share the last one."""
    counts = Counter(names.values())
    lanes = in_order(name for name, _ in counts.most_common(_MOST_LANES))
    place = defaultdict(lambda: _MOST_LANES, {name: at for at, name in enumerate(lanes)})
    lane_of = {row: place[name] for row, name in names.items()}
    if len(counts) > _MOST_LANES:
        lanes.append(f"{len(counts) - _MOST_LANES} more")
    # Ticks closer than a pixel would only slow the page.
    step = max(1, len(run.results) // 500)
    rows = list({(lane, row // step): row for row, lane in lane_of.items()}.values())
    marker = {"color": "#7fa6d1", "symbol": "line-ns-open", "size": 13, "line": {"width": 1.5}}
    ticks = markers("an evaluation", run.ids[rows].tolist(), [lane_of[row] for row in rows], marker, hoverinfo="x")
    layout = charts.layout(90 + 28 * len(lanes), xaxis=evaluation_axis(run), yaxis=charts.lanes(lanes))
    return Plot([ticks], layout), lane_of
