"""A fit's best simulation beside the measurements, series by series, with the residuals below."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from msamt_dist.analysis.run_table import spread
from msamt_dist.report import charts
from msamt_dist.report.charts import Json, Plot, rounded
from msamt_dist.report.convergence import markers, value_scale
from msamt_dist.runs.status import labelled
from msamt_dist.study.fit import Fit, Series

_MOST_POINTS = 2000
_MOST_ERROR_BARS = 200
_MOST_CURVES = 50
_HOVER = "%{x:.6g}, %{y:.6g}<extra></extra>"


@dataclass(frozen=True)
class SeriesShare:
    """A series' part of the misfit. Only a single value has `measured` and `simulated`."""

    name: str
    points: int
    misfit: float
    largest_miss: float
    measured: float | None
    simulated: float | None


def shares(fit: Fit, outputs: Mapping[str, Any]) -> list[SeriesShare]:
    found = []
    for name, series in fit.items():
        misses = series.residuals(name, outputs)
        single = (series.values.item(), series.simulated(name, outputs).item()) if len(misses) == 1 else (None, None)
        found.append(
            SeriesShare(name, len(misses), float(misses @ misses), float(misses[abs(misses).argmax()]), *single)
        )
    return found


def curves(fit: Fit, outputs: Mapping[str, Any], unit_of: Callable[[str], str] = lambda name: "") -> list[Plot]:
    """A view for each series of several points, and a logarithmic one if its measurements span decades."""
    views = []
    for name in [name for name, series in fit.items() if len(series.simulated(name, outputs)) > 1][:_MOST_CURVES]:
        views.append(view := _curve(name, fit[name], outputs, unit_of))
        if (scale := value_scale(fit[name].values))["type"] == "log":
            layout = view.layout | {"yaxis": view.layout["yaxis"] | scale}
            views.append(Plot(view.data, layout, view.caption, f"{view.label}, logarithmic"))
    return views


def _curve(name: str, series: Series, outputs: Mapping[str, Any], unit_of: Callable[[str], str]) -> Plot:
    simulated, misses = series.simulated(name, outputs), series.residuals(name, outputs)
    places, axis = series.positions(len(misses)), next(iter(series.along), None)
    shown = np.union1d(spread(len(misses), _MOST_POINTS), abs(misses).argmax())
    x, size = rounded(places[shown]), 6 if len(shown) <= _MOST_ERROR_BARS else 3
    dots = {"color": charts.INK, "size": size}
    values, sigmas = (np.broadcast_to(part, misses.shape)[shown] for part in (series.values, series.sigmas))
    measured = markers("measured", x, rounded(values), dots, hovertemplate=_HOVER)
    if series.sigma is not None and len(shown) <= _MOST_ERROR_BARS:
        measured["error_y"] = {"array": rounded(sigmas), "thickness": 1, "width": 2, "color": charts.MUTED}
    line = _line(places, simulated) if axis is None else _line(*_measured_part(outputs[axis], outputs[name], places))
    residuals = markers("residual", x, rounded(misses[shown]), dots, yaxis="y2", hovertemplate=_HOVER)

    unit, along_unit = (series.measured.unit, series.measured.along_unit) if series.measured else ("", "")
    is_plain = series.sigma is None and not series.values.any()
    divisor = "" if is_plain else " / sigma" if series.sigma else " / size"
    layout = charts.layout(
        480,
        showlegend=True,
        xaxis=charts.axis(labelled(axis or "entry", unit_of(axis or "") or along_unit), anchor="y2"),
        yaxis=charts.axis(labelled(name, unit_of(name) or unit), domain=[0.34, 1]),
        yaxis2=charts.axis(f"miss{divisor}", domain=[0, 0.28], zeroline=True, zerolinecolor=charts.MUTED),
    )
    caption = "A miss is simulated less measured. A pattern in the misses is something that the simulator lacks."
    if len(shown) < len(misses):
        caption += f" {len(shown):,} of {len(misses):,} points are drawn, evenly spaced, and with the largest miss."
    return Plot([measured, line, residuals | {"showlegend": False}], layout, caption, charts.shortened(name, 60))


def _measured_part(along: Any, curve: Any, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of a simulated curve, with the next point on either side."""
    along, curve = np.atleast_1d(along, curve)
    low = along[along <= places.min()].max(initial=along.min())
    high = along[along >= places.max()].min(initial=along.max())
    inside = (along >= low) & (along <= high)
    return along[inside], curve[inside]


def _line(x: np.ndarray, y: np.ndarray) -> Json:
    shown = spread(len(x), _MOST_POINTS)
    line = {"name": "simulated", "mode": "lines", "line": {"color": charts.BLUE, "width": 2}, "hovertemplate": _HOVER}
    return line | {"x": rounded(x[shown]), "y": rounded(y[shown])}
