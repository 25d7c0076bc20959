"""What the report's figures share: colours, safe labels, and the shape in which the page takes them."""

import html
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from msamt_dist.runs.summary import one_line

Json = dict[str, Any]

INK, MUTED, GRID = "#1c2733", "#5f6f7f", "#e6eaee"
BLUE, AMBER, RED, GREEN = "#1f6fc5", "#e3a02c", "#c4342d", "#12805c"
OUTCOME_COLOURS = {"feasible": BLUE, "infeasible": AMBER, "failed": RED}


@dataclass(frozen=True)
class Plot:
    """A Plotly figure and its caption. A chart is a list of views, of which the reader picks one by `label`."""

    data: list[Json]
    layout: Json
    caption: str = ""
    label: str = ""
    warning: str = ""
    output: str = ""
    """What it shows, for the title and the file name of a saved picture."""


def layout(height: int, **settings: Any) -> Json:
    return {
        "height": height,
        "margin": {"l": 10, "r": 16, "t": 34, "b": 10},
        "font": {"family": "system-ui, 'Segoe UI', Helvetica, Arial, sans-serif", "size": 12, "color": INK},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "itemsizing": "constant"},
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "white", "font": {"color": INK}},
        **settings,
    }


def axis(title: str = "", **settings: Any) -> Json:
    return {
        "title": {"text": label(title, 50), "standoff": 8, "font": {"size": 12, "color": MUTED}},
        "automargin": True,
        "gridcolor": GRID,
        "zeroline": False,
        "exponentformat": "e",
        "minexponent": 6,
        **settings,
    }


def lanes(names: list[str], **settings: Any) -> Json:
    """An axis with a named row at 0, 1, 2 ..., from the top. Plotly would take some names for numbers or dates."""
    ticks = range(0, len(names), math.ceil(len(names) / 32))
    texts = [label(names[at]) for at in ticks]
    span = [len(names) - 0.5, -0.5]
    return axis(tickvals=list(ticks), ticktext=texts, range=span, fixedrange=True, ticklabelstandoff=6, **settings)


def label(text: str, most: int = 28) -> str:
    """Plotly reads tags and links in its labels, so a user's text is escaped. Keep it out of `hovertemplate`."""
    return html.escape(shortened(text, most), quote=False)


def shortened(text: str, most: int) -> str:
    """Cut in the middle, since the end of a long name often holds its index."""
    line = one_line(text, 1000)
    return line if len(line) <= most else f"{line[: most - most // 3 - 1]}…{line[-(most // 3) :]}"


def number(value: Any, digits: int = 6) -> str:
    if not isinstance(value, float):
        return str(value)
    digits = max(digits, len(f"{abs(value):.0f}")) if abs(value) < 1e6 else digits  # 2500, not 2.5e3
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value + 0.0:.{digits}g}")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def rounded(values: Iterable[float], digits: int = 12) -> list[float | None]:
    """Short enough for a page, and valid JSON."""
    shorter = map(float, map(f"%.{digits}g".__mod__, values))  # a large table has millions
    return [value if math.isfinite(value) else None for value in shorter]


def pages(count: int, size: int) -> list[range]:
    """Consecutive groups of at most `size`, about equally long."""
    size = math.ceil(count / math.ceil(count / size)) if count else size
    return [range(start, min(start + size, count)) for start in range(0, count, size)]
