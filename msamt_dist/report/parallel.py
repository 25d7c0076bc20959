"""Parallel coordinates: a line for each design, through its variables and outputs."""

from collections.abc import Sequence

import numpy as np

from msamt_dist.analysis.run_table import Factor, Response, Run, shared_digits, spread
from msamt_dist.report import charts
from msamt_dist.report.charts import Json, Plot, counted, label, number, rounded
from msamt_dist.report.convergence import value_scale

_MOST_LINES = 600
_PER_PAGE = 10
_MOST_OTHERS = 4
_COLOURS = [[0, "#e4e8ec"], [0.5, "#b4cde6"], [0.85, "#4f94d8"], [1, "#0a2f5e"]]


def parallel_coordinates(run: Run, columns: list[Factor], others: Sequence[Response] = ()) -> list[Plot]:
    """`columns` are the free variables, the most important first. Without an objective, `others` are the outputs."""
    outputs = [*run.limited_outputs[:2], *run.objectives] if run.signs else others[:_MOST_OTHERS][::-1]
    if not outputs:
        return []
    ranks = run.ranks if run.signs else -outputs[-1].values
    order = run.by_rank if run.signs else run.by_rank[np.argsort(ranks[run.by_rank])]
    usable = order[np.all([output.ordinary[order] for output in outputs], axis=0)]
    if len(usable) < 2:
        return []
    rows = usable[spread(len(usable), _MOST_LINES)][::-1]  # the best is drawn last, on top
    ends = [_output_axis(output, rows) for output in outputs]
    is_front = run.history.has_several_objectives and len(run.front) > 0
    bar = {
        "thickness": 10,
        "outlinewidth": 0,
        "tickvals": [0.02, 0.98],
        "ticktext": ["worst", "front" if is_front else "best"] if run.signs else ["low", "high"],
        "x": 1.04,
    }
    line = {
        "color": rounded(_colours(ranks[rows]), 3),
        "cmin": 0,
        "cmax": 1,
        "colorscale": _COLOURS,
        "colorbar": bar,
    }
    colour = "the rank, feasible designs first" if run.signs else outputs[-1].name
    caption = f"Drag along an axis to filter, drag its name to move it. Colour is {colour}."
    if is_front:
        caption += " The whole front has rank 1."
    if len(rows) < len(run.ranked):
        caption += f" Drawn: {len(rows):,} of {counted(len(run.ranked), 'design')}, evenly spaced by rank, no outliers."
    layout = charts.layout(420, margin={"l": 70, "r": 110, "t": 70, "b": 24})
    views = []
    for page in charts.pages(len(columns), _PER_PAGE):
        axes = [_variable_axis(columns[at], rows) for at in page] + ends
        trace: Json = {"type": "parcoords", "dimensions": axes, "line": line | {"showscale": True}}
        trace |= {"labelfont": {"size": 12}, "tickfont": {"size": 10}, "unselected": {"line": {"opacity": 0.05}}}
        trace["labelangle"] = -20 if len(axes) > 8 and max(len(axis["label"]) for axis in axes) > 12 else 0
        views.append(
            Plot(
                [trace],
                layout,
                caption,
                f"Variables ranked {page.start + 1} to {page.stop}",
                output=run.objective_names,
            )
        )
    return views


def _colours(ranks: np.ndarray) -> np.ndarray:
    """From 0 for the worst to 1 for the best, by how many designs are better. Equal ranks share a colour."""
    better = np.searchsorted(np.sort(ranks), ranks)
    return 1 - better / max(better.max(), 1)


def _variable_axis(column: Factor, rows: np.ndarray) -> Json:
    if column.levels and not column.variable.is_numeric_catalogue:
        places = column.positions(column.values[rows])
        return _named_axis(column.label, places, column.positions(column.levels), column.levels)
    values, ends = column.values[rows].astype(float), np.array(column.grid(2), dtype=float)
    is_log = column.variable.scale == "log" or (bool(column.levels) and value_scale(ends)["type"] == "log")
    return _number_axis(column.label, values, ends, is_log)


def _output_axis(output: Response, rows: np.ndarray) -> Json:
    values = output.values[rows]
    if not np.ptp(values):
        return _named_axis(output.label, np.full(len(rows), 0.5), np.array([0.5]), [values[0]])
    ends = np.array([values.min(), values.max()])
    return _number_axis(output.label, values, ends, value_scale(values)["type"] == "log")


def _axis(name: str, values: list, ends: list) -> Json:
    return {"name": name, "label": label(name, 20), "values": values, "range": ends}


def _number_axis(name: str, values: np.ndarray, ends: np.ndarray, is_log: bool) -> Json:
    """Without `tickvals`, to which Plotly would snap a dragged range.

    Plotly has no logarithmic axis here, so it gets the exponents, and `parallel.js` writes the ticks.
    """
    values, ends = (np.log10(values), np.log10(ends)) if is_log else (values, ends)
    digits = 6 + shared_digits(ends)
    return _axis(name, rounded(values, digits), rounded(ends, digits)) | {"log": is_log}


def _named_axis(name: str, places: np.ndarray, ticks: np.ndarray, levels: list) -> Json:
    return _axis(name, rounded(places, 4), [0, 1]) | {
        "tickvals": rounded(ticks, 4),
        "ticktext": [charts.shortened(number(level), 14) for level in levels],  # Plotly sets these as plain text
    }
