"""Draws each output's influences: a bar for each variable's share, and its slice."""

import math

import numpy as np

from msamt_dist.analysis.influence import Influence
from msamt_dist.analysis.run_table import Factor, Run
from msamt_dist.report import charts
from msamt_dist.report.charts import Json, Plot, counted, label, number, rounded

_ACROSS, _PER_PAGE = 4, 16
_HOVER = "%{text}<br>%{y:.6g}<extra></extra>"
_MOST_NAMED = 10


def influence_views(run: Run, found: list[Influence]) -> list[Plot]:
    views = []
    for influence in found:
        groups = charts.pages(len(influence.slices), _PER_PAGE)
        for ranks in groups:
            which = f": variables ranked {ranks.start + 1} to {ranks.stop}" if len(groups) > 1 else ""
            views.append(_view(run, influence, ranks, charts.shortened(influence.output.name, 40) + which))
    return views


def _view(run: Run, influence: Influence, ranks: range, title: str) -> Plot:
    shown, model = influence.order[ranks.start : ranks.stop], influence.model
    names = [influence.columns[at].name for at in shown]
    across = min(_ACROSS, len(shown))
    down = -(-len(shown) // across)
    height = 70 + max(135 * down, 200)
    bars_end = max(0.0, 1 - 36 * len(shown) / height)
    layout = charts.layout(
        height,
        showlegend=False,
        bargap=0.35,
        margin={"l": 10, "r": 20, "t": 34, "b": 30},
        xaxis=charts.axis(domain=[0, 0.2], range=[0, 1.6 * float(influence.indices.shares.high.max())], visible=False),
        yaxis=charts.lanes(names, showgrid=False, domain=[bars_end, 1]),
        annotations=[],
    )
    span = _value_range(run, influence, shown)
    data, width, gap = _shares(influence, shown), 0.75 / across, 58 / height
    for place, at in enumerate(shown):
        row, cell = divmod(place, across)
        x, y, left, top = f"x{place + 2}", f"y{place + 2}", 0.29 + cell * width, 1 - row * (1 + gap) / down
        column = influence.columns[at]
        data += [trace | {"xaxis": x, "yaxis": y} for trace in _slice(run, influence, at)]
        domain = [left, min(1.0, left + width - 0.045)]
        layout[f"xaxis{place + 2}"] = charts.axis(domain=domain, anchor=y, automargin=False, **_slice_axis(column))
        domain = [max(0.0, top + gap - (1 + gap) / down), top]
        ticks: Json = {"showticklabels": cell == 0, "nticks": 4, "tickfont": {"size": 10}, "automargin": False}
        unit = influence.output.unit if cell == 0 else ""
        layout[f"yaxis{place + 2}"] = charts.axis(unit, domain=domain, anchor=x, range=span, **ticks)
        heading = {"xref": f"{x} domain", "yref": f"{y} domain", "x": 0, "y": 1, "xanchor": "left", "yanchor": "bottom"}
        layout["annotations"].append(heading | {"text": label(column.label, 22), "showarrow": False})
    caption = (
        f"Surrogate of {influence.output.label}, from {counted(influence.samples, 'evaluation')}. Its error at each, "
        f"when that is left out: ± {number(model.error, 3)} (RMS), R² = {model.r_squared:.3f}."
    )
    if held := [column.name for column in run.free_columns if column not in influence.columns]:
        caption += f" Not varied, so without a share: {', '.join(held[:_MOST_NAMED])}"
        caption += f" and {len(held) - _MOST_NAMED} more." if len(held) > _MOST_NAMED else "."
    return Plot(data, layout, caption, title, influence.warning, influence.output.name)


def _shares(influence: Influence, shown: list[int]) -> list[Json]:
    shares, lanes = influence.indices.shares, list(range(len(shown)))
    share, low, high = shares.estimate[shown], shares.low[shown], shares.high[shown]
    whiskers = {"array": rounded(high - share, 4), "arrayminus": rounded(share - low, 4), "color": charts.INK}
    bars: Json = {"type": "bar", "orientation": "h", "x": rounded(share, 4), "y": lanes, "hoverinfo": "skip"}
    bars |= {"marker": {"color": "#7fb0e3"}, "error_x": whiskers | {"symmetric": False, "thickness": 1, "width": 3}}
    texts = list(map(_range_text, low, high))
    labels = {"mode": "text", "x": rounded(high, 4), "y": lanes, "text": texts, "textposition": "middle right"}
    return [bars, labels | {"cliponaxis": False, "hoverinfo": "skip"}]


def _range_text(low: float, high: float) -> str:
    """Rounded outwards, so that it holds whatever the range holds."""
    steps = 10 if high < 0.0995 else 1
    least, most = math.floor(round(100 * steps * low, 6)), math.ceil(round(100 * steps * high, 6))
    return f" {least / steps:g} to {most / steps:g}%" if least < most else f" {most / steps:g}%"


def _value_range(run: Run, influence: Influence, shown: list[int]) -> list[float | None]:
    output, bands = influence.output, [influence.slices[at].band for at in shown]
    usual = run.ranked[output.ordinary[run.ranked]][0]
    own = [run.at_best(output) if usual == run.ranked[0] else output.values[usual]]
    values = np.concatenate([own, *(band.low for band in bands), *(band.high for band in bands)])
    room = 0.08 * np.ptp(values) or influence.model.error
    return rounded([values.min() - room, values.max() + room], 17)


def _slice(run: Run, influence: Influence, at: int) -> list[Json]:
    column, best, grid, band = (
        influence.columns[at],
        run.ranked[0],
        influence.slices[at].values,
        influence.slices[at].band,
    )
    x, own, ends = (
        rounded(column.positions(values) if column.levels else values)
        for values in (grid, [column.values[best]], column.grid(2))
    )
    line: Json = {"x": x, "y": rounded(band.estimate), "hovertemplate": _HOVER}
    line["text"] = [_setting_text(column, value) for value in grid]
    if column.variable.choices is None:
        shade: Json = {"x": x + x[::-1], "y": rounded([*band.high, *band.low[::-1]]), "hoverinfo": "skip"}
        shade |= {"mode": "none", "fill": "toself", "fillcolor": "rgba(31,111,197,0.15)"}
        traces = [shade, line | {"mode": "lines", "line": {"color": charts.BLUE, "width": 2}}]
    else:
        whiskers = {"array": rounded(band.high - band.estimate), "arrayminus": rounded(band.estimate - band.low)}
        whiskers_style = {"symmetric": False, "thickness": 1, "color": charts.BLUE}
        traces = [
            line
            | {"mode": "markers", "marker": {"color": charts.BLUE, "size": 7}, "error_y": whiskers | whiskers_style}
        ]
    dashes: Json = {"mode": "lines", "line": {"color": charts.RED, "width": 1, "dash": "dash"}, "hoverinfo": "skip"}
    traces += [dashes | {"x": ends, "y": [limit, limit]} for limit in influence.output.limits]
    marker = {"color": charts.GREEN, "symbol": "diamond", "size": 9, "line": {"color": "white", "width": 1}}
    point: Json = {"mode": "markers", "x": own, "y": rounded([run.at_best(influence.output)]), "marker": marker}
    point["text"] = [f"{run.shown_as}, {_setting_text(column, column.values[best])}"]
    return [*traces, point | {"hovertemplate": _HOVER}]


def _setting_text(column: Factor, value: object) -> str:
    shown = f"{number(value, 4 + column.extra_digits)} {column.variable.unit or ''}".rstrip()
    return f"{label(column.name)} = {label(shown)}"


def _slice_axis(column: Factor) -> Json:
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
