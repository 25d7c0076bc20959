"""Parallel coordinates: a line for each design, through its variables and outputs."""

import numpy as np

from msamt_dist.analysis.run_table import Factor, Response, Run, shared_digits, spread
from msamt_dist.report import charts
from msamt_dist.report.charts import Json, Plot, counted, label, number, rounded
from msamt_dist.report.convergence import value_scale

_MOST_LINES = 600
_PER_PAGE = 10
_COLOURS = [[0, "#e4e8ec"], [0.5, "#b4cde6"], [0.85, "#4f94d8"], [1, "#0a2f5e"]]


def parallel_coordinates(run: Run, columns: list[Factor]) -> list[Plot]:
    """`columns` are the free variables, the most important first."""
    outputs = [*run.limited_outputs[:2], *run.objectives]
    usable = run.ranked[np.all([output.ordinary[run.ranked] for output in outputs], axis=0)]
    if len(usable) < 2:
        return []
    rows = usable[spread(len(usable), _MOST_LINES)][::-1]  # the best is drawn last, on top
    ends = [_output_axis(output, rows) for output in outputs]
    bar = {"thickness": 10, "outlinewidth": 0, "tickvals": [0.02, 0.98], "ticktext": ["worst", "best"], "x": 1.04}
    line = {"color": rounded(np.linspace(0, 1, len(rows)), 3), "colorscale": _COLOURS, "colorbar": bar}
    caption = "Drag along an axis to filter, drag its name to move it. Colour is the rank, feasible designs first."
    if len(rows) < len(run.ranked):
        caption += f" Drawn: {len(rows):,} of {counted(len(run.ranked), 'design')}, evenly spaced by rank, no outliers."
    layout = charts.layout(420, margin={"l": 70, "r": 110, "t": 70, "b": 24})
    views = []
    for ranks in charts.pages(len(columns), _PER_PAGE):
        axes = [_variable_axis(columns[at], rows) for at in ranks] + ends
        trace: Json = {"type": "parcoords", "dimensions": axes, "line": line | {"showscale": True}}
        trace |= {"labelfont": {"size": 12}, "tickfont": {"size": 10}, "unselected": {"line": {"opacity": 0.05}}}
        trace["labelangle"] = -20 if len(axes) > 8 and max(len(axis["label"]) for axis in axes) > 12 else 0
        views.append(Plot([trace], layout, caption, f"Variables ranked {ranks.start + 1} to {ranks.stop}"))
    return views


def _variable_axis(column: Factor, rows: np.ndarray) -> Json:
    ticks = column.grid(12 if column.levels else 5)
    positions = column.positions(column.values[rows])
    return _axis(
        column.label, positions, column.positions(ticks), [number(tick, 3 + column.extra_digits) for tick in ticks]
    )


def _output_axis(output: Response, rows: np.ndarray) -> Json:
    values = output.values[rows]
    is_log = value_scale(values)["type"] == "log"
    marks = np.log(values) if is_log else values
    if not (width := np.ptp(marks)):
        return _axis(output.name, np.full(len(rows), 0.5), np.array([0.5]), [number(values[0])])
    ticks = (np.geomspace if is_log else np.linspace)(values.min(), values.max(), 5)
    texts = [number(tick, 4 + shared_digits(ticks)) for tick in ticks]
    return _axis(output.name, (marks - marks.min()) / width, np.linspace(0, 1, 5), texts)


def _axis(name: str, positions: np.ndarray, ticks: np.ndarray, texts: list[str]) -> Json:
    """Every axis runs from 0 to 1: Plotly has no logarithmic one here, and draws in single precision."""
    return {
        "label": label(name, 20),
        "values": rounded(positions, 4),
        "range": [0, 1],
        "tickvals": rounded(ticks, 4),
        "ticktext": [charts.shortened(text, 14) for text in texts],  # these alone, Plotly sets as plain text
    }
