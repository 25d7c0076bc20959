"""Draws each output as built: its distribution against its limits, and which inputs' scatter causes it."""

import numpy as np

from msamt_dist.analysis.scatter import ScatteredOutput, percent
from msamt_dist.report import charts
from msamt_dist.report.charts import Json, Plot, number, rounded

_BINS = 48
_MOST_VIEWS = 24
_MOST_SHARES = 10
_LIMIT_REACH = 10  # standard deviations within which a limit is drawn


def scatter_views(outputs: list[ScatteredOutput]) -> list[Plot]:
    """The limited outputs first. One that does not scatter has nothing to draw."""
    varying = sorted((output for output in outputs if output.std), key=lambda output: output.fails is None)
    return [_view(output) for output in varying[:_MOST_VIEWS]]


def _view(output: ScatteredOutput) -> Plot:
    counts, edges = np.histogram(output.draws, _BINS)
    parts: Json = {"type": "bar", "x": rounded((edges[1:] + edges[:-1]) / 2), "marker": {"color": "#7fb0e3"}}
    parts |= {"y": rounded(counts / counts.sum(), 4), "hovertemplate": "%{x:.6g}<br>%{y:.1%}<extra></extra>"}
    near = [limit for limit in output.limits if abs(limit - output.mean) < _LIMIT_REACH * output.std]
    line = {"color": charts.RED, "dash": "dash", "width": 2}
    top = 1.05 * float(counts.max() / counts.sum())
    limits = [{"mode": "lines", "x": [at, at], "y": [0, top], "line": line, "hoverinfo": "skip"} for at in near]
    names, shares = zip(*list(output.shares.items())[:_MOST_SHARES], strict=True)
    causes: Json = {"type": "bar", "orientation": "h", "x": rounded(shares, 4), "y": list(range(len(names)))}
    causes |= {"xaxis": "x2", "yaxis": "y2", "marker": {"color": charts.BLUE}, "hoverinfo": "skip"}
    causes |= {"text": [f"{share:.0%}" for share in shares], "textposition": "outside", "cliponaxis": False}
    layout = charts.layout(
        320,
        showlegend=False,
        bargap=0.1,
        xaxis=charts.axis(output.name, domain=[0, 0.56]),
        yaxis=charts.axis("share of the parts", tickformat=".0%"),
        xaxis2=charts.axis("share of the variance", domain=[0.74, 1], anchor="y2", range=[0, 1.15], tickformat=".0%"),
        yaxis2=charts.lanes(list(names), anchor="x2", showgrid=False),
    )
    caption = f"Mean {number(output.mean)}, standard deviation {number(output.std, 3)}."
    if output.fails is not None:
        caption += f" It breaks its limit in {percent(output.fails)} of the parts."
        caption += " A dashed line is a limit." if near else " The limit lies off this scale."
    return Plot([parts, *limits, causes], layout, caption, charts.shortened(output.name, 40), output=output.name)
