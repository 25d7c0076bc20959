"""What each part of the search contributed."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

from msamt_dist.report import charts
from msamt_dist.report.charts import View, counted
from msamt_dist.report.convergence import evaluation_axis, markers
from msamt_dist.report.data import Run

_MOST_LANES = 14
# What each source is, in the order in which they are listed. Regions and unknown sources follow.
_MEANINGS = {
    "imported": "earlier results",
    "start": "designs that you gave",
    "initial design": "the opening, before any model",
    "local step": "a Kriging step near the best",
    "survey": "a cloud that follows a rugged or noisy trend",
    "check": "repeats of the design that seemed best",
    "confirmation": "repeats that measure the chosen design",
    "coordinate": "a long move of one variable",
    "local": "G-MFEA on the local ensemble",
    "exploration": "far from every earlier design",
    "gap": "a step into the front's widest gap",
    "recombination": "a design of the front, moved along it",
    "restart": "a new opening after a stall",  # in runs of release 0.1.0
}


@dataclass
class Contribution:
    source: str
    meaning: str
    evaluations: int = 0
    feasible: int = 0
    failed: int = 0
    records: int = 0
    gain: float = 0.0
    """Its share of the objective's improvement since the first feasible design, or of the hypervolume."""
    best: float | None = None
    on_front: int = 0


def _meanings(run: Run) -> dict[str, str]:
    """Only the adaptive method's regions are descents of their own, and their points carry their number."""
    found = {}
    for result in run.results:
        of_region = "a descent in one region" if "region" in result.info else "G-MFEA on a region's RBF"
        found[result.source] = of_region if result.source.startswith("region ") else _MEANINGS.get(result.source, "")
    ends = {f"end {number}": f"a descent in {name}" for number, name in enumerate(run.signs, 1)}
    return {source: ends.get(source, meaning) for source, meaning in found.items()}


def contributions(run: Run) -> list[Contribution]:
    meanings = _meanings(run)
    found = {source: Contribution(source, meanings[source]) for source in _in_order(meanings)}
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
    for row in run.front:
        found[run.results[row].source].on_front += 1
    for row, share in _shares(run).items():
        found[run.results[row].source].gain += share
    return list(found.values())


def _shares(run: Run) -> dict[int, float]:
    if run.history.has_several_objectives:
        whole = sum(run.added_volumes.values())
        return {row: volume / whole for row, volume in run.added_volumes.items()}
    usual = run.objective.ordinary
    steps = [row for row in run.records if run.feasible[row] and usual[row]]
    values = run.objective.values
    return {row: (values[old] - values[row]) / (values[steps[0]] - values[steps[-1]]) for old, row in pairwise(steps)}


def sources(run: Run) -> list[View]:
    if not run.results:
        return []
    view, lane_of = _strips(run, {row: result.source for row, result in enumerate(run.results)})
    marker = {"color": charts.GREEN, "symbol": "diamond", "size": 8, "line": {"color": "white", "width": 1}}
    x, y = run.ids[run.records].tolist(), [lane_of[row] for row in run.records]
    name = "joined the front" if run.history.has_several_objectives else "a new best"
    view.data.append(markers(name, x, y, marker, hoverinfo="x"))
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
    ticks = markers("an evaluation", run.ids[rows].tolist(), [lane_of[row] for row in rows], marker, hoverinfo="x")
    layout = charts.layout(90 + 28 * len(lanes), xaxis=evaluation_axis(run), yaxis=charts.lanes(lanes))
    return View([ticks], layout), lane_of


def _in_order(names: Iterable[str]) -> list[str]:
    """The openings first, then by name, with region 2 before region 10."""

    def key(name: str) -> tuple[int, str]:
        first = list(_MEANINGS).index(name) if name in _MEANINGS else len(_MEANINGS)
        return first, re.sub(r"\d+", lambda digits: digits[0].zfill(9), name)

    return sorted(set(names), key=key)
