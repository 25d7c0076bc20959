"""The workers' timeline, and the failures grouped by cause."""

import os
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass

from msamt_dist.report import charts
from msamt_dist.report.charts import View, rounded
from msamt_dist.report.data import Run
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.records import Result
from msamt_dist.runs.summary import duration, one_line, printable

_MOST_BARS = 2000
_LOG_BYTES = 3000
_COLOURS = {"ok": charts.BLUE, "timeout": charts.AMBER, "failed": charts.RED}
_PARTICULARS = re.compile(r"(?<!\w)/\S+|0x[0-9a-f]+|[-+]?\d[\d.]*(?:[ed][-+]?\d+)?", re.IGNORECASE)


@dataclass
class Bar:
    start: float
    end: float
    lane: int
    status: str
    ids: list[int]


@dataclass(frozen=True)
class Cause:
    """Failures of one kind whose messages differ only in numbers and paths. The latest stands for them all."""

    ids: list[int]
    latest: Result

    @property
    def kind(self) -> str:
        return self.latest.kind or self.latest.source

    @property
    def message(self) -> str:
        return printable(self.latest.error or "No cause was recorded.")[:600]

    def log(self, folder: RunFolder) -> str:
        with suppress(OSError), folder.log(self.latest.id).open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - _LOG_BYTES))
            return printable(file.read(_LOG_BYTES).decode(errors="replace").replace("\r\n", "\n")).strip()
        return ""


def causes(run: Run) -> list[Cause]:
    """The most frequent first."""
    groups = defaultdict(list)
    for result in run.results:
        if not result.ok:
            headline = one_line((result.error or "").strip().partition("\n")[0])
            # An exit status or a signal's number is the cause itself.
            pattern = headline if result.kind in ("exit code", "signal") else _PARTICULARS.sub("#", headline)
            groups[result.kind, pattern].append(result)
    found = [Cause([result.id for result in group], group[-1]) for group in groups.values()]
    return sorted(found, key=lambda cause: -len(cause.ids))


def timeline(run: Run) -> list[View]:
    timed = [(r.start, r.seconds, r) for r in run.results if r.start is not None and r.seconds is not None]
    if not timed:
        return []
    workers = sorted({_worker(result) for _, _, result in timed})
    lane_of = {worker: lane for lane, worker in enumerate(workers)}
    bars = [Bar(start, start + seconds, lane_of[_worker(r)], r.status, [r.id]) for start, seconds, r in timed]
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
    return [View(data, layout, caption)]


def _worker(result: Result) -> tuple[str, int]:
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
    seconds = bar.end - bar.start
    return f"{which}<br>{duration(seconds) if seconds >= 60 else f'{seconds:.3g} s'}"
