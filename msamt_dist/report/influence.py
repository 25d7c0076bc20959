"""Which variables matter to each output, and slices through the best design."""

from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from msamt_dist.report import charts
from msamt_dist.report.charts import Json, View, counted, label, number, rounded
from msamt_dist.report.data import Column, Output, Run, spread
from msamt_dist.report.surrogate import FEWEST_SAMPLES, FOLDS, Surrogate, fit_surrogate, spaced_out
from msamt_dist.surrogates.members import Model

_MOST_OUTPUTS = 6
_MOST_CANDIDATES = 3000
_ACROSS, _PER_PAGE = 4, 16
_TRUSTED = 0.7


@dataclass(frozen=True)
class Influence:
    """`shares` and `slices` have an entry for each of the run's free columns."""

    output: Output
    surrogate: Surrogate
    samples: int
    shares: np.ndarray
    slices: list[tuple[list, np.ndarray]]

    @property
    def order(self) -> list[int]:
        return np.argsort(-self.shares, kind="stable").tolist()


def influences(run: Run) -> list[Influence]:
    """Of the objective and the first constrained outputs; none for an output that is flat or has too few samples."""
    columns = run.free_columns
    if len(run.ranked) < FEWEST_SAMPLES or not columns:
        return []
    rows = run.ranked[spread(len(run.ranked), _MOST_CANDIDATES)]
    x = np.hstack([column.coordinates(column.values[rows]) for column in columns])
    kept = spaced_out(x)
    rows, x = rows[kept], x[kept]
    spans = [slice(*ends) for ends in pairwise(accumulate((column.scale.width for column in columns), initial=0))]
    found = []
    for output in [run.objective, *run.limited_outputs][:_MOST_OUTPUTS]:
        usable = output.ordinary[rows]
        y = output.values[rows][usable]
        if len(y) < FEWEST_SAMPLES or y.std() <= 1e-14 * np.abs(y).max():
            continue
        surrogate = fit_surrogate(x[usable], y)
        bases = x[spread(len(x), int(np.clip(3000 // len(columns), 4, 100)))]
        variances, slices = [], []
        for column, span in zip(columns, spans, strict=True):
            variances.append(_sweep(surrogate.predict, bases, span, column, column.grid(9)).var(axis=1).mean())
            grid = column.grid(31)
            slices.append((grid, _sweep(surrogate.predict, x[:1], span, column, grid)[0]))
        found.append(Influence(output, surrogate, len(y), np.array(variances) / (sum(variances) or 1.0), slices))
    return found


def influence_views(run: Run, found: list[Influence]) -> list[View]:
    views = []
    for influence in found:
        groups = charts.pages(len(influence.shares), _PER_PAGE)
        for ranks in groups:
            which = f": variables ranked {ranks.start + 1} to {ranks.stop}" if len(groups) > 1 else ""
            views.append(_view(run, influence, ranks, charts.shortened(influence.output.name, 40) + which))
    return views


def _sweep(predict: Model, bases: np.ndarray, span: slice, column: Column, grid: list) -> np.ndarray:
    """(bases, grid): the predictions as one variable goes through its grid and the others stay."""
    points = np.repeat(bases, len(grid), axis=0)
    points[:, span] = np.tile(column.coordinates(grid), (len(bases), 1))
    return predict(points).reshape(len(bases), len(grid))


def _view(run: Run, influence: Influence, ranks: range, title: str) -> View:
    shown, surrogate = influence.order[ranks.start : ranks.stop], influence.surrogate
    names, shares = [run.free_columns[at].name for at in shown], influence.shares[shown]
    across = min(_ACROSS, len(shown))
    down = -(-len(shown) // across)
    height = 70 + max(135 * down, 200)
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": rounded(shares, 4),
        "y": list(range(len(shown))),
        "text": [f"{share:.1%}" for share in shares],
        "textposition": "outside",
        "cliponaxis": False,
        "hoverinfo": "skip",
        "marker": {"color": charts.BLUE},
    }
    bars_end = max(0.0, 1 - 36 * len(shown) / height)
    layout = charts.layout(
        height,
        showlegend=False,
        bargap=0.35,
        margin={"l": 10, "r": 20, "t": 34, "b": 30},
        xaxis=charts.axis(domain=[0, 0.2], range=[0, 1.3 * float(influence.shares.max()) or 1], visible=False),
        yaxis=charts.lanes(names, showgrid=False, domain=[bars_end, 1]),
        annotations=[],
    )
    curves = np.concatenate([influence.slices[at][1] for at in shown])
    low, high = curves.min() - surrogate.error, curves.max() + surrogate.error
    if influence.output.ordinary[run.ranked[0]]:
        own = influence.output.values[run.ranked[0]]
        low, high = min(low, own), max(high, own)
    span = rounded([low - 0.08 * (high - low), high + 0.08 * (high - low)], 17)
    data, width, gap = [bars], 0.75 / across, 58 / height
    for place, at in enumerate(shown):
        row, cell = divmod(place, across)
        x, y, left, top = f"x{place + 2}", f"y{place + 2}", 0.29 + cell * width, 1 - row * (1 + gap) / down
        column = run.free_columns[at]
        data += [trace | {"xaxis": x, "yaxis": y} for trace in _slice(run, influence, at)]
        domain = [left, min(1.0, left + width - 0.045)]
        layout[f"xaxis{place + 2}"] = charts.axis(domain=domain, anchor=y, automargin=False, **_slice_axis(column))
        domain = [max(0.0, top + gap - (1 + gap) / down), top]
        ticks: Json = {"showticklabels": cell == 0, "nticks": 4, "tickfont": {"size": 10}, "automargin": False}
        layout[f"yaxis{place + 2}"] = charts.axis(domain=domain, anchor=x, range=span, **ticks)
        heading = {"xref": f"{x} domain", "yref": f"{y} domain", "x": 0, "y": 1, "xanchor": "left", "yanchor": "bottom"}
        layout["annotations"].append(heading | {"text": label(column.name, 22), "showarrow": False})
    caption = (
        f"Surrogate of {influence.output.name}: {surrogate.name}, from {counted(influence.samples, 'evaluation')}. "
        f"{FOLDS}-fold cross-validated error: ± {number(surrogate.error, 3)} (RMS), R² = {surrogate.r_squared:.3f}."
    )
    warning = "The surrogate predicts this output poorly: do not rely on this ranking or these slices."
    return View(data, layout, caption, title, warning if surrogate.r_squared < _TRUSTED else "")


def _slice(run: Run, influence: Influence, at: int) -> list[Json]:
    column, (grid, curve), error = run.free_columns[at], influence.slices[at], influence.surrogate.error
    best = run.ranked[0]
    x, own = (rounded(column.positions(v) if column.levels else v) for v in (grid, [column.values[best]]))
    line: Json = {"x": x, "y": rounded(curve), "hovertemplate": "%{y:.6g}<extra></extra>"}
    if column.variable.choices is None:
        band: Json = {"x": x + x[::-1], "y": rounded([*(curve + error), *(curve - error)[::-1]]), "hoverinfo": "skip"}
        band |= {"mode": "none", "fill": "toself", "fillcolor": "rgba(31,111,197,0.15)"}
        traces = [band, line | {"mode": "lines", "line": {"color": charts.BLUE, "width": 2}}]
    else:
        whiskers = {"type": "constant", "value": error, "thickness": 1}
        line |= {
            "text": [label(number(choice)) for choice in grid],
            "hovertemplate": "%{text}: %{y:.6g}<extra></extra>",
        }
        traces = [line | {"mode": "markers", "marker": {"color": charts.BLUE, "size": 7}, "error_y": whiskers}]
    dashes: Json = {"mode": "lines", "line": {"color": charts.RED, "width": 1, "dash": "dash"}, "hoverinfo": "skip"}
    traces += [dashes | {"x": [x[0], x[-1]], "y": [limit, limit]} for limit in influence.output.limits]
    marker = {"color": charts.GREEN, "symbol": "diamond", "size": 9, "line": {"color": "white", "width": 1}}
    point: Json = {"mode": "markers", "x": own, "y": rounded(influence.output.values[[best]]), "marker": marker}
    return [*traces, point | {"hovertemplate": "best design: %{y:.6g}<extra></extra>"}]


def _slice_axis(column: Column) -> Json:
    common: Json = {
        "tickfont": {"size": 10},
        "tickangle": 0,
        "showline": True,
        "linecolor": "#b9c3cd",
        "showgrid": False,
    }
    if column.levels:
        ticks = column.grid(4 if max(len(number(level, 4)) for level in column.levels) <= 5 else 3)
        texts = [label(number(tick, 4), 12 if len(ticks) < 3 else 7) for tick in ticks]
        return common | {"tickvals": rounded(column.positions(ticks)), "ticktext": texts, "range": [-0.15, 1.15]}
    ticks = column.grid(2)
    scale = "log" if column.variable.scale == "log" else "linear"
    low, high = np.log10(ticks) if scale == "log" else ticks
    common["range"] = rounded([low - 0.05 * (high - low), high + 0.05 * (high - low)], 17)
    texts = [number(tick, 3 + column.extra_digits) for tick in ticks]
    return common | {"type": scale, "tickvals": ticks, "ticktext": texts}
