"""The three built-in trusses. docs/problems.md states their geometry, loads and limits."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msamt_dist.problems.problem import Problem
from msamt_dist.problems.stiffness import Analysis, Array, Truss

Groups = NDArray[np.intp]

# The bars of the tower's top storey, by node number from 1: verticals, face diagonals, horizontals, plan diagonals.
_STOREY = (
    ((1, 5), (2, 6), (3, 7), (4, 8)),
    ((5, 2), (1, 6), (6, 3), (2, 7), (7, 4), (3, 8), (8, 1), (4, 5)),
    ((1, 2), (2, 3), (3, 4), (4, 1)),
    ((1, 3), (2, 4)),
)
_TOWER_BARS = [(a - 1 + 4 * s, b - 1 + 4 * s) for s in range(4) for group in _STOREY for a, b in group]
_TOWER_GROUPS = np.array([4 * s + g for s in range(4) for g, group in enumerate(_STOREY) for _ in group])


def _tower(width: float, depth: float, storey: float, loads: Array) -> Truss:
    corners = ((0, 0), (width, 0), (width, depth), (0, depth))
    nodes = [(x, y, storey * (4 - level)) for level in range(5) for x, y in corners]
    return Truss(nodes, _TOWER_BARS, pinned=range(16, 20), loads=loads)


def _group_stresses(analysis: Analysis, groups: Groups) -> list[float]:
    """The largest |stress| of each group, load case after load case."""
    largest = np.zeros((groups.max() + 1, len(analysis.stresses)))
    np.maximum.at(largest, groups, np.abs(analysis.stresses).T)
    return largest.T.ravel().tolist()


def truss15() -> Problem:
    """The tower in SI units, as in section 3.6 of the paper. Its loads and bounds are ours."""
    loads = np.zeros((1, 20, 3))
    loads[0, 0, 0], loads[0, 1, 1], loads[0, 3, 0] = 100e3, 80e3, 60e3
    # Verticals; horizontals and plan diagonals; then the face diagonals of each storey, from the ground up.
    storey, kind = np.divmod(_TOWER_GROUPS, 4)
    groups = np.select([kind == 0, kind == 1], [0, 5 - storey], default=1)

    def analyse(x: Mapping[str, Any]) -> Analysis:
        width, depth, height = x["length"]
        return _tower(width, depth, height, loads).solve(np.take(x["area"], groups), np.take(x["modulus"], groups))

    def evaluate(x: Mapping[str, Any]) -> dict[str, Any]:
        analysis = analyse(x)
        sway = np.linalg.norm(analysis.displacements[..., :2], axis=-1).max()
        return {"displacement": float(sway), "mass": 7850 * analysis.volume}

    return Problem(
        variables={
            "length": {"low": 0.8, "high": 1.2, "size": 3},
            "modulus": {"low": 1.68e11, "high": 2.52e11, "size": 6},
            "area": {"low": 2.4e-3, "high": 3.6e-3, "size": 6},
        },
        objective={"minimize": "displacement"},
        outputs=("displacement", "mass"),
        evaluate=evaluate,
        analyse=analyse,
    )


def truss72() -> Problem:
    """The 72-bar tower: 16 areas, in inch, kip and lb."""
    loads = np.zeros((2, 20, 3))
    loads[0, 0] = 5, 5, -5
    loads[1, :4, 2] = -5
    truss = _tower(120, 120, 60, loads)

    def analyse(x: Mapping[str, Any]) -> Analysis:
        return truss.solve(np.take(x["area"], _TOWER_GROUPS), 10_000)

    def evaluate(x: Mapping[str, Any]) -> dict[str, Any]:
        analysis = analyse(x)
        return {
            "weight": 0.1 * analysis.volume,
            "stress": _group_stresses(analysis, _TOWER_GROUPS),
            "displacement": np.abs(analysis.displacements[:, :4, :2]).max(axis=(1, 2)).tolist(),
        }

    return Problem(
        variables={"area": {"low": 0.1, "high": 5.0, "size": 16}},
        objective={"minimize": "weight"},
        constraints={"stress": {"max": 25.0}, "displacement": {"max": 0.25}},
        outputs=("weight", "stress", "displacement"),
        evaluate=evaluate,
        best_known=379.61,
        analyse=analyse,
    )


def _planar_truss() -> tuple[Truss, Groups]:
    nodes: list[tuple[int, int]] = []
    rows = []
    for row in range(11):
        xs = range(0, 961, 120 if row % 2 else 240)
        rows.append(list(range(len(nodes), len(nodes) + len(xs))))
        nodes += [(x, 1800 - 144 * row) for x in xs]
    nodes += [(240, 0), (720, 0)]

    members: dict[int, list[tuple[int, int]]] = {4: []}  # group number, from 1 -> its bars
    for tier in range(5):
        top, middle, bottom = rows[2 * tier : 2 * tier + 3]
        horizontals, upper, inner, lower, diagonals = range(5 * tier + 2, 5 * tier + 7) if tier else (1, 2, 3, 5, 6)
        first, *between, last = pairwise(middle)
        members[horizontals] = list(pairwise(top))
        members[upper] = list(zip(top, middle[::2], strict=True))
        members[inner] = between
        members[4] += [first, last]
        members[lower] = list(zip(middle[::2], bottom, strict=True))
        members[diagonals] = [
            (centre, row[bay + side])
            for bay, centre in enumerate(middle[1::2])
            for row in (top, bottom)
            for side in (0, 1)
        ]
    members[27] = list(pairwise(rows[10]))
    members[28] = [(70, 75), (72, 75), (72, 76), (74, 76)]
    members[29] = [(71, 75), (73, 76)]

    loads = np.zeros((3, len(nodes), 2))
    loads[0, [row[0] for row in rows], 0] = 1
    loads[1, [node for row in rows for node in row if nodes[node][0] % 240 == 0], 1] = -10
    loads[2] = loads[0] + loads[1]
    bars = [bar for group in members.values() for bar in group]
    groups = np.array([number - 1 for number, group in members.items() for _ in group])
    return Truss(nodes, bars, pinned=(75, 76), loads=loads), groups


def truss200() -> Problem:
    """The planar 200-bar truss: 29 areas, in inch, kip and lb."""
    truss, groups = _planar_truss()

    def analyse(x: Mapping[str, Any]) -> Analysis:
        return truss.solve(np.take(x["area"], groups), 30_000)

    def evaluate(x: Mapping[str, Any]) -> dict[str, Any]:
        analysis = analyse(x)
        return {"weight": 0.283 * analysis.volume, "stress": _group_stresses(analysis, groups)}

    return Problem(
        variables={"area": {"low": 0.1, "high": 20.0, "size": 29}},
        objective={"minimize": "weight"},
        constraints={"stress": {"max": 10.0}},
        outputs=("weight", "stress"),
        evaluate=evaluate,
        best_known=25448.8,
        analyse=analyse,
    )
