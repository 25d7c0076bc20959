"""A fit's best simulation beside the measurements, with the outliers marked and the residuals below."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle, repeat
from typing import Any

import numpy as np

from msamt_dist.analysis.outliers import Outlier
from msamt_dist.analysis.run_table import spread
from msamt_dist.formulation.goals import Loss
from msamt_dist.report import charts
from msamt_dist.report.charts import Json, Plot, rounded
from msamt_dist.report.convergence import markers, value_scale
from msamt_dist.runs.status import labelled
from msamt_dist.study.fit import Fit, Series, misfit

_MOST_POINTS = 2000
_FEW = 200  # points, which get error bars
_MOST_PANELS = 4
_MOST_CURVES = 50
_HOVER = "%{x:.6g}, %{y:.6g}<extra></extra>"
_COLOURS = (charts.BLUE, charts.AMBER, charts.GREEN, "#8a4fb5", "#2aa5b8", "#8c5a2b", "#d16ba5", charts.INK)
_RING = {"symbol": "circle-open", "size": 14, "color": charts.RED, "line": {"width": 2}}


@dataclass(frozen=True)
class SeriesShare:
    """A series' part of the misfit. Only a single value has `measured` and `simulated`."""

    name: str
    points: int
    misfit: float
    largest_miss: float
    measured: float | None
    simulated: float | None


def shares(fit: Fit, outputs: Mapping[str, Any], loss: Loss | None = None) -> list[SeriesShare]:
    found = []
    for name, series in fit.items():
        misses = series.residuals(name, outputs)
        single = (series.values.item(), series.simulated(name, outputs).item()) if len(misses) == 1 else (None, None)
        found.append(SeriesShare(name, len(misses), misfit(misses, loss), float(misses[abs(misses).argmax()]), *single))
    return found


def curves(
    fit: Fit,
    outputs: Mapping[str, Any],
    unit_of: Callable[[str], str] = lambda name: "",
    outliers: Sequence[Outlier] = (),
) -> list[Plot]:
    """All series of several points together, then each alone, and logarithmic if its measurements span decades."""
    drawn = [
        _Curve(name, series, outputs, unit_of, [outlier for outlier in outliers if outlier.output == name])
        for name, series in fit.items()
        if len(series.simulated(name, outputs)) > 1 and not series.is_prior
    ][:_MOST_CURVES]
    views = [_figure(_panels(drawn), "all series", by_decades=True)] if len(drawn) > 1 else []
    for curve in drawn:
        views.append(_figure([[curve]], label := charts.shortened(curve.name, 60)))
        if value_scale(curve.series.values)["type"] == "log":
            views.append(_figure([[curve]], f"{label}, logarithmic", by_decades=True))
    return views


@dataclass(frozen=True)
class _Curve:
    name: str
    series: Series
    outputs: Mapping[str, Any]
    unit_of: Callable[[str], str]
    outliers: list[Outlier]

    @property
    def axis_title(self) -> str:
        """Without its case, so that the cases share a panel."""
        axis = next(iter(self.series.along), "entry")
        unit = self.unit_of(axis) or (self.series.measured.along_unit if self.series.measured else "")
        return labelled(axis.removeprefix(self.name.partition(".")[0] + "."), unit)

    @property
    def unit(self) -> str:
        return self.unit_of(self.name) or (self.series.measured.unit if self.series.measured else "")

    @property
    def quantity(self) -> str:
        column = self.series.column or ""
        return column if column and not column.lstrip("-").isdigit() else self.name.rpartition(".")[2]

    @property
    def miss_title(self) -> str:
        return "miss / sigma" if self.series.sigma else "miss / size" if self.series.values.any() else "miss"

    def traces(self, colour: str | None, most: int, upper: Json, lower: Json) -> list[Json]:
        """Measured, simulated and missed, then the outliers in both plots. With a `colour`, it is one of several."""
        name, series, outputs = self.name, self.series, self.outputs
        simulated, misses = series.simulated(name, outputs), series.residuals(name, outputs)
        places, axis = series.positions(len(misses)), next(iter(series.along), None)
        values, sigmas = (np.broadcast_to(part, misses.shape) for part in (series.values, series.sigmas))
        far = [outlier.entry for outlier in self.outliers[:most]]
        shown = np.union1d(spread(len(misses), most), [abs(misses).argmax(), *far])
        x, dots = rounded(places[shown]), {"color": colour or charts.INK, "size": 6 if len(shown) <= _FEW else 3}
        hover = {"hovertemplate": _HOVER.replace("<extra></extra>", "") if colour else _HOVER}
        title = charts.label(name) if colour else "measured"
        measured = markers(title, x, rounded(values[shown]), dots) | hover
        if series.sigma is not None and len(shown) <= _FEW:
            measured["error_y"] = {"array": rounded(sigmas[shown]), "thickness": 1, "width": 2, "color": charts.MUTED}
        along = (places, simulated) if axis is None else _measured_part(outputs[axis], outputs[name], places)
        line = _line(*along, colour or charts.BLUE, most) | ({"name": title, "showlegend": False} if colour else {})
        missed = markers(title if colour else "residual", x, rounded(misses[shown]), dots) | hover
        group = {"legendgroup": title} if colour else {}
        found = [measured | upper | group, line | upper | group, missed | lower | group | {"showlegend": False}]
        texts = [charts.label(outlier.place, 80) for outlier in self.outliers[:most]]
        for y, axes in ((values, upper), (misses, lower)) if far else ():
            rings = markers("far out", rounded(places[far]), rounded(y[far]), _RING) | axes
            found.append(rings | {"text": texts, "hoverinfo": "text", "legendgroup": "far out", "showlegend": False})
        return found


def _panels(drawn: list[_Curve]) -> list[list[_Curve]]:
    """Series of one quantity share a panel. If that makes too many, so do those with the same axis and unit."""
    panels: dict[tuple[str, ...], list[_Curve]] = {}
    for width in (3, 2):
        panels = {}
        for curve in drawn:
            panels.setdefault((curve.axis_title, curve.unit, curve.quantity)[:width], []).append(curve)
        if len(panels) <= _MOST_PANELS:
            break
    return list(panels.values())


def _figure(panels: list[list[_Curve]], label: str, by_decades: bool = False) -> Plot:
    """The panels one below the other, each with its misses."""
    count = sum(map(len, panels))
    colours = cycle(_COLOURS) if count > 1 else repeat(None)
    height, most = 480 if len(panels) == 1 else 340 * len(panels), max(_MOST_POINTS // count, _FEW)
    data, layout = [], charts.layout(height, showlegend=True)
    for at, panel in enumerate(panels):
        x, y, y_below = (f"{number}" if number > 1 else "" for number in (at + 1, 2 * at + 1, 2 * at + 2))
        upper, lower = ({"xaxis": f"x{x}", "yaxis": f"y{number}"} for number in (y, y_below))
        data += [trace for curve in panel for trace in curve.traces(next(colours), most, upper, lower)]
        first, quantities = panel[0], ", ".join(dict.fromkeys(curve.quantity for curve in panel))
        # The gap below a panel holds its axis' title.
        gap = 64 / height
        size = (1 + gap) / len(panels) - gap
        foot = max(1 - size - at * (size + gap), 0)
        scale = value_scale(np.concatenate([curve.series.values for curve in panel]))
        layout[f"xaxis{x}"] = charts.axis(first.axis_title, anchor=f"y{y_below}")
        layout[f"yaxis{y}"] = charts.axis(
            labelled(quantities if len(panel) > 1 else first.name, first.unit),
            domain=[foot + 0.34 * size, min(foot + size, 1)],
            anchor=f"x{x}",
            **(scale if by_decades and scale["type"] == "log" else {}),
        )
        layout[f"yaxis{y_below}"] = charts.axis(
            first.miss_title,
            domain=[foot, foot + 0.28 * size],
            anchor=f"x{x}",
            zeroline=True,
            zerolinecolor=charts.MUTED,
        )
    caption = "Dots are measured, and lines simulated. " * (count > 1)
    caption += "A miss is simulated less measured. A pattern in the misses is something that the simulator lacks."
    if rings := [trace for trace in data if trace.get("marker") is _RING]:
        rings[0] |= {"showlegend": True, "legendrank": 2000}
        caption += " A ring marks a point that lies far out."
    points = sum(len(curve.series.simulated(curve.name, curve.outputs)) for panel in panels for curve in panel)
    shown = sum(len(trace["x"]) for trace in data if trace.get("marker", _RING) is not _RING) // 2
    if shown < points:
        caption += f" {shown:,} of {points:,} points are drawn, evenly spaced, and with the largest miss."
    return Plot(data, layout, caption, label)


def _measured_part(along: Any, curve: Any, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of a simulated curve, with the next point on either side."""
    along, curve = np.atleast_1d(along, curve)
    low = along[along <= places.min()].max(initial=along.min())
    high = along[along >= places.max()].min(initial=along.max())
    inside = (along >= low) & (along <= high)
    return along[inside], curve[inside]


def _line(x: np.ndarray, y: np.ndarray, colour: str, most: int) -> Json:
    shown = spread(len(x), most)
    line = {"name": "simulated", "mode": "lines", "line": {"color": colour, "width": 2}, "hovertemplate": _HOVER}
    return line | {"x": rounded(x[shown]), "y": rounded(y[shown])}
