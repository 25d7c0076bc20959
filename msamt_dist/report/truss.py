"""A built-in truss in three dimensions: bars as thick as their areas, coloured by stress."""

import numpy as np

from msamt_dist.analysis.run_table import Run
from msamt_dist.errors import InputError
from msamt_dist.problems import get_problem
from msamt_dist.problems.stiffness import Analysis
from msamt_dist.report import charts
from msamt_dist.report.charts import Json, Plot, label, number, rounded

_SIDES = 10
_COLOURS = [[0, "#14509b"], [0.25, "#5b9fdf"], [0.5, "#c9ced3"], [0.75, "#ee8a5c"], [1, "#b5231c"]]


def structure(run: Run) -> list[Plot]:
    builtin, best = run.study["simulator"].get("builtin"), run.best
    if not builtin or best is None or not isinstance(best.x, dict):
        return []
    try:
        analyse = get_problem(**builtin).analyse
    except InputError:  # a built-in of a later release, or of an extra that is not installed here
        return []
    if analyse is None:
        return []
    analysis = analyse(best.x)
    stresses = analysis.stresses
    cases = {f"Load case {case}": (row, analysis.truss.loads[case - 1]) for case, row in enumerate(stresses, 1)}
    views = [_view(analysis, name, *case, run.label_of("stress")) for name, case in cases.items()]
    if len(views) > 1:
        worst = np.take_along_axis(stresses, np.abs(stresses).argmax(axis=0)[None], axis=0)[0]
        views.insert(
            0,
            _view(
                analysis,
                "Worst load case of each bar",
                worst,
                np.zeros_like(analysis.truss.nodes),
                run.label_of("stress"),
            ),
        )
    return views


def _view(analysis: Analysis, name: str, stresses: np.ndarray, loads: np.ndarray, title: str) -> Plot:
    truss, areas = analysis.truss, analysis.areas
    nodes = _in_space(truss.nodes)
    size = float(np.ptp(nodes, axis=0).max())
    is_planar = truss.nodes.shape[1] == 2
    radii = (0.011 if is_planar else 0.017) * size * np.sqrt(areas / areas.max())
    reach = float(np.abs(analysis.stresses).max())
    texts = [f"bar {at + 1}<br>area {areas[at]:.4g}<br>stress {stresses[at]:.4g}" for at in range(len(areas))]
    mesh = _tubes(nodes[truss.bars[:, 0]], nodes[truss.bars[:, 1]], radii) | {
        "intensity": rounded(np.repeat(stresses, 2 * _SIDES), 6),
        "hovertext": np.repeat(texts, 2 * _SIDES).tolist(),
        "hoverinfo": "text",
        "colorscale": _COLOURS,
        "cmin": -reach,
        "cmax": reach,
        "lighting": {"ambient": 0.85, "diffuse": 0.45, "specular": 0.1},
        "colorbar": {"title": {"text": label(title)}, "thickness": 10, "len": 0.75, "outlinewidth": 0, "x": 0.9},
    }
    supports = {"type": "scatter3d", "mode": "markers", **_xyz(nodes[truss.pinned]), "hoverinfo": "skip"}
    data = [mesh, supports | {"marker": {"color": charts.INK, "size": 6, "symbol": "square"}}]
    caption = f"Bars are drawn by area ({number(areas.min(), 3)} to {number(areas.max(), 3)}), not to scale. "
    caption += "Red is tension, blue compression, squares are supports"
    if (loaded := np.any(loads, axis=1)).any():
        data.append(_load_cones(nodes[loaded], _in_space(loads[loaded]), (0.06 if is_planar else 0.18) * size))
        caption += ", green cones loads"
    extent = np.ptp(nodes, axis=0) + 0.4 * size
    middle = (nodes.min(axis=0) + nodes.max(axis=0)) / 2
    scene: Json = {
        f"{letter}axis": {"visible": False, "range": rounded([centre - width / 2, centre + width / 2])}
        for letter, centre, width in zip("xyz", middle, extent, strict=True)
    }
    eye = (0.25, -1.6, 0.1) if is_planar else (0.8, -1.55, 0.5)
    scene["camera"] = {"eye": dict(zip("xyz", eye, strict=True)), "center": {"x": 0, "y": 0, "z": -0.04}}
    scene |= {"aspectmode": "manual", "aspectratio": dict(zip("xyz", rounded(1.5 * extent / size / 1.4), strict=True))}
    margin = {"l": 0, "r": 0, "t": 0, "b": 0}
    layout = charts.layout(400, scene=scene, margin=margin, showlegend=False, uirevision="kept")
    return Plot(data, layout, f"{caption}. Drag to turn.", name)


def _in_space(vectors: np.ndarray) -> np.ndarray:
    """A planar truss stands upright."""
    return vectors if vectors.shape[1] == 3 else np.insert(vectors, 1, 0, axis=1)


def _tubes(starts: np.ndarray, ends: np.ndarray, radii: np.ndarray, taper: float = 1) -> Json:
    """One mesh of prisms. Each has a ring of corners at its start, then one at its end, `taper` times as wide."""
    along = (ends - starts) / np.linalg.norm(ends - starts, axis=1, keepdims=True)
    across = np.cross(along, np.eye(3)[np.abs(along).argmin(axis=1)])
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    angles = np.linspace(0, 2 * np.pi, _SIDES, endpoint=False)[:, None]
    rings = np.cos(angles) * across[:, None] + np.sin(angles) * np.cross(along, across)[:, None]
    rings *= radii[:, None, None]
    corners = np.concatenate([starts[:, None] + rings, ends[:, None] + taper * rings], axis=1)
    this, following = np.arange(_SIDES), (np.arange(_SIDES) + 1) % _SIDES
    faces = np.hstack([[this, following, this + _SIDES], [following, following + _SIDES, this + _SIDES]])
    i, j, k = (faces[:, None] + 2 * _SIDES * np.arange(len(starts))[:, None]).reshape(3, -1).tolist()
    return {"type": "mesh3d", **_xyz(corners.reshape(-1, 3)), "i": i, "j": j, "k": k}


def _load_cones(tips: np.ndarray, forces: np.ndarray, longest: float) -> Json:
    lengths = np.linalg.norm(forces, axis=1)
    tails = tips - longest * forces / lengths[:, None] * np.sqrt(lengths / lengths.max())[:, None]
    cones = _tubes(tails, tips, 0.14 * np.linalg.norm(tips - tails, axis=1), taper=0.02)
    return cones | {"color": charts.GREEN, "hoverinfo": "skip"}


def _xyz(points: np.ndarray) -> Json:
    return {letter: rounded(values, 6) for letter, values in zip("xyz", points.T, strict=True)}
