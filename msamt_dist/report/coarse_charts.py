"""Each output of the coarse model against the real one, at the designs that have both."""

from msamt_dist.analysis.run_table import Run, spread
from msamt_dist.report import charts
from msamt_dist.report.charts import Plot, rounded
from msamt_dist.report.convergence import markers
from msamt_dist.runs.coarse_model import Agreement, agreements

_MOST_OUTPUTS, _MOST_MARKERS = 12, 3000
_HOVER = "evaluation %{customdata}<br>real %{x:.6g}<br>coarse %{y:.6g}<extra></extra>"


def agreement_views(run: Run) -> list[Plot]:
    return [_view(run, name, found) for name, found in list(agreements(run.history).items())[:_MOST_OUTPUTS]]


def _view(run: Run, name: str, found: Agreement) -> Plot:
    designs = zip(found.ids, found.real, found.coarse, strict=True)
    dots = [(number, *pair) for number, real, coarse in designs for pair in zip(real, coarse, strict=True)]
    ids, real, coarse = zip(*(dots[at] for at in spread(len(dots), _MOST_MARKERS)), strict=True)
    ends = rounded([min(real + coarse), max(real + coarse)])
    line = {"color": charts.MUTED, "width": 1, "dash": "dot"}
    marker = {"color": charts.BLUE, "size": 7 if len(ids) < 300 else 4, "opacity": 0.75}
    data = [
        {"mode": "lines", "x": ends, "y": ends, "line": line, "hoverinfo": "skip"},
        markers("designs", rounded(real), rounded(coarse), marker, hovertemplate=_HOVER) | {"customdata": ids},
    ]
    label = run.label_of(name)
    layout = charts.layout(
        340, showlegend=False, xaxis=charts.axis(f"real {label}"), yaxis=charts.axis(f"coarse {label}")
    )
    caption = f"Each dot is {'one entry of ' * (len(found.real[0]) > 1)}a design. On the dotted line, the two agree."
    return Plot(data, layout, caption, charts.shortened(name, 28), output=name)
