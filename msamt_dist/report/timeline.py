"""The workers' timeline."""

from collections import defaultdict
from dataclasses import dataclass

from msamt_dist.analysis.run_table import Run
from msamt_dist.report import charts
from msamt_dist.report.charts import Plot, rounded
from msamt_dist.runs.records import CaseResult, Result
from msamt_dist.runs.summary import duration

_MOST_BARS = 2000
_COLOURS = {"ok": charts.BLUE, "coarse": charts.GREEN, "timeout": charts.AMBER, "failed": charts.RED}


@dataclass
class Bar:
    start: float
    end: float
    lane: int
    status: str
    ids: list[int]
    case: str


def timeline(run: Run) -> list[Plot]:
    timed = [(r.start, r.seconds, r) for r in run.history.simulations if r.start is not None and r.seconds is not None]
    if not timed:
        return []
    workers = sorted({_worker(result) for _, _, result in timed})
    lane_of = {worker: lane for lane, worker in enumerate(workers)}
    bars = [
        Bar(
            start,
            start + seconds,
            lane_of[_worker(r)],
            "coarse" if r.ok and r.is_coarse else r.status,
            [r.id],
            getattr(r, "case", ""),
        )
        for start, seconds, r in timed
    ]
    bars.sort(key=lambda bar: bar.start)
    pauses = _close_pauses(bars)
    total = max(bar.end for bar in bars)
    unit, size = ("hours", 3600) if total > 3 * 3600 else ("minutes", 60) if total > 180 else ("seconds", 1)
    caption = "Each bar is a finished evaluation."
    if is_crowded := len(bars) > _MOST_BARS:
        bars = _joined(bars, total / 1000)
        caption = "Each bar is a stretch of finished evaluations."
    if pauses:
        caption += f" Dotted lines are pauses, left out: {duration(sum(pauses.values()))} in all."
    data = []
    for status, colour in _COLOURS.items():
        if chosen := [bar for bar in bars if bar.status == status]:
            # Neighbours alternate in shade, and a least length keeps the briefest evaluation in sight.
            shades = _alternating(chosen, colour, "#6ba3de") if status == "ok" and not is_crowded else colour
            trace = {"type": "bar", "orientation": "h", "name": status, "hoverinfo": "text", "width": 0.7}
            trace |= {
                "base": rounded(bar.start / size for bar in chosen),
                "x": rounded(max(bar.end - bar.start, total / 1000) / size for bar in chosen),
                "y": [bar.lane for bar in chosen],
                "hovertext": [_describe(bar) for bar in chosen],
                "marker": {"color": shades},
            }
            data.append(trace)
    several_nodes = len({node for node, _ in workers}) > 1
    names = [f"{node}, worker {number}" if several_nodes else f"worker {number}" for node, number in workers]
    dotted = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"color": charts.INK, "dash": "dot"}}
    layout = charts.layout(
        min(90 + 24 * len(workers), 640),
        barmode="overlay",
        showlegend=True,
        xaxis=charts.axis(f"{unit} since the first evaluation", showgrid=True),
        yaxis=charts.lanes(names, showgrid=False),
        shapes=[dotted | {"x0": time / size, "x1": time / size} for time in pauses],
    )
    return [Plot(data, layout, caption)]


def _worker(result: Result | CaseResult) -> tuple[str, int]:
    return result.node or "", result.worker or 0


def _close_pauses(bars: list[Bar]) -> dict[float, float]:
    """Count time from the first bar, without the long waits between a stop and a resume. Returns when: how long."""
    origin, reached, pauses = bars[0].start, 0.0, {}
    for bar in bars:
        if (gap := bar.start - origin - reached) > max(600, reached / 4):
            pauses[reached] = gap
            origin += gap
        bar.start, bar.end = bar.start - origin, bar.end - origin
        reached = max(reached, bar.end)
    return pauses


def _joined(bars: list[Bar], gap: float) -> list[Bar]:
    latest: dict[tuple[int, str], Bar] = {}
    joined = []
    for bar in bars:
        before = latest.get((bar.lane, bar.status))
        if before and bar.start - before.end <= gap:
            before.end = bar.end
            before.ids += bar.ids
        else:
            joined.append(bar)
            latest[bar.lane, bar.status] = bar
    return joined


def _alternating(bars: list[Bar], *shades: str) -> list[str]:
    seen: dict[int, int] = defaultdict(int)
    colours = []
    for bar in bars:
        colours.append(shades[seen[bar.lane] % len(shades)])
        seen[bar.lane] += 1
    return colours


def _describe(bar: Bar) -> str:
    which = f"evaluation {bar.ids[0]}" if len(bar.ids) == 1 else f"{len(bar.ids):,} evaluations"
    which += f", case {charts.label(bar.case)}" if bar.case and len(bar.ids) == 1 else ""
    seconds = bar.end - bar.start
    return f"{which}<br>{duration(seconds) if seconds >= 60 else f'{seconds:.3g} s'}"
