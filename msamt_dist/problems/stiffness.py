"""The direct stiffness method for pin-jointed bars in two or three dimensions, with small displacements.

With B the matrix that turns the free displacements u into bar elongations,

    K = B' diag(E A / L) B,    K u = f,    stress = (E / L) B u    (tension is positive).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]


class Truss:
    """Geometry, supports and load cases.

    nodes: (nodes, dimensions) coordinates. bars: (bars, 2) node indices. pinned: indices of the fixed nodes.
    loads: (cases, nodes, dimensions) forces.
    """

    def __init__(self, nodes: ArrayLike, bars: ArrayLike, pinned: Sequence[int], loads: ArrayLike) -> None:
        self.nodes = np.asarray(nodes, dtype=float)
        self.bars = np.asarray(bars, dtype=int)
        self.pinned = list(pinned)
        self.loads = np.asarray(loads, dtype=float)
        self._free = np.delete(np.arange(len(self.nodes)), self.pinned)

        spans = self.nodes[self.bars[:, 1]] - self.nodes[self.bars[:, 0]]
        self.lengths = np.linalg.norm(spans, axis=1)
        directions = spans / self.lengths[:, None]
        rows = np.arange(len(self.bars))
        elongation = np.zeros((len(self.bars), *self.nodes.shape))
        elongation[rows, self.bars[:, 0]] = -directions
        elongation[rows, self.bars[:, 1]] = directions
        self._elongation = elongation[:, self._free].reshape(len(self.bars), -1)
        self._forces = self.loads[:, self._free].reshape(len(self.loads), -1).T

    def solve(self, areas: ArrayLike, moduli: ArrayLike) -> "Analysis":
        """Solve every load case. `areas` and `moduli` hold one value for each bar, or one for all."""
        bar_areas = np.broadcast_to(np.asarray(areas, dtype=float), self.lengths.shape)
        stress_per_elongation = np.asarray(moduli, dtype=float) / self.lengths
        if not (np.all(bar_areas > 0) and np.all(stress_per_elongation > 0)):
            raise ValueError("every bar of a truss needs an area and a modulus above zero")
        stiffness = (self._elongation.T * (stress_per_elongation * bar_areas)) @ self._elongation
        solution = np.linalg.solve(stiffness, self._forces)
        displacements = np.zeros_like(self.loads)
        displacements[:, self._free] = solution.T.reshape(len(self.loads), len(self._free), -1)
        stresses = (self._elongation @ solution).T * stress_per_elongation
        return Analysis(self, bar_areas, displacements, stresses)


@dataclass(frozen=True)
class Analysis:
    truss: Truss
    areas: Array  # (bars,)
    displacements: Array  # (cases, nodes, dimensions)
    stresses: Array  # (cases, bars)

    @property
    def volume(self) -> float:
        return float(self.areas @ self.truss.lengths)
