"""How each output's simulated values are distributed."""

import numpy as np

from msamt_dist.analysis.run_table import Run
from msamt_dist.analysis.screening import Spread
from msamt_dist.report import charts
from msamt_dist.report.charts import Json, Plot, counted, rounded


def histograms(run: Run, spreads: list[Spread]) -> list[Plot]:
    return [_histogram(run, spread) for spread in spreads if spread.deviation]


def _histogram(run: Run, spread: Spread) -> Plot:
    output, least, most = spread.output, spread.quantiles[0], spread.quantiles[-1]
    shares = (output.values[run.ranked[output.ordinary[run.ranked]]] - least) / (most - least)
    counts, edges = np.histogram(shares, int(np.clip(np.sqrt(2 * spread.count), 5, 40)))
    middles = least + (most - least) * (edges[:-1] + edges[1:]) / 2
    bars: Json = {"type": "bar", "x": rounded(middles, 17), "y": counts.tolist(), "marker": {"color": "#7fb0e3"}}
    bars["hovertemplate"] = "%{y} around %{x:.4g}<extra></extra>"
    dashes: Json = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"color": charts.RED, "dash": "dash"}}
    limits = [dashes | {"x0": limit, "x1": limit} for limit in output.limits]
    axes = {"xaxis": charts.axis(output.label), "yaxis": charts.axis("evaluations")}
    caption = f"From {counted(spread.count, 'simulated design')}." + " A dashed line is a limit." * bool(limits)
    layout = charts.layout(240, bargap=0.05, shapes=limits, **axes)
    return Plot([bars], layout, caption, charts.shortened(output.name, 40), output=output.name)
