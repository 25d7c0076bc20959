"""Finds the linear equalities among the rules, and solves each for one entry of a variable."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from msamt_dist.space.expressions import Expression, calculate
from msamt_dist.space.space import Space
from msamt_dist.space.syntax import Sides, equalities_in, is_linear, names_in

_CANCELLED = 1e-11  # what is left of a coefficient that elimination cancels, as a share of its former size


class Equalities:
    """`matrix @ row == target`, where a row holds a design's value for each of the space's columns.

    Gauss-Jordan elimination turns them into `row[solved] = offsets + slopes @ row`, which reads no solved column.
    """

    def __init__(self, expressions: Sequence[Expression], space: Space) -> None:
        self._space = space
        self.low, self.high = np.array([(0.0, 0.0) if entry.levels else entry.bounds for entry in space.entries]).T
        """The bounds of each column that is a range, else 0."""
        self.sides: set[Sides] = set()
        self.matrix, self.target = np.empty((0, len(space.columns))), np.empty(0)
        for sides in (sides for expression in expressions for sides in equalities_in(expression.tree)):
            with suppress(ValueError):  # It compares text.
                self._take(sides)
        self.solved: list[int] = []
        self._eliminate()

    def _take(self, sides: Sides) -> None:
        space = self._space
        fixed = np.array([entry.only_value is not None for entry in space.entries])
        free = ["x"] if space.is_array else [name for name, place in space.places.items() if not fixed[place].all()]
        if not all(is_linear(side, free) for side in sides):
            return
        # A step along the imaginary axis gives each coefficient exactly, however large the constant term is.
        constants = [entry.only_value if isinstance(entry.only_value, int | float) else 0 for entry in space.entries]
        steps = space.split(np.array(constants, float) + 1j * np.diag(~fixed))
        read = [name for side in sides for name in names_in(side)]
        values = space.operands(space.values(np.full((len(fixed), space.dim), 0.5)))
        values |= {name: array for name, array in steps.items() if name in free and name in read}
        left, right = (calculate(side, values, len(fixed)) for side in sides)
        difference = left - right
        matrix = difference.imag.T
        if np.isfinite(difference).all() and (matrix * (self.high - self.low)).any(axis=1).all():
            self.sides.add(sides)
            self.matrix, self.target = np.vstack([self.matrix, matrix]), np.append(self.target, -difference.real[0])

    def _eliminate(self) -> None:
        system, rows = np.column_stack([self.matrix, self.target]), []
        for row in range(len(system)):
            if (column := self._pivot(system[row, :-1])) is None:
                continue  # It follows from the others, or only rejecting designs can keep it.
            pivot_row = system[row] / system[row, column]
            reduced = system - np.outer(system[:, column], pivot_row)
            system = np.where(abs(reduced) > _CANCELLED * abs(system), reduced, 0.0)
            system[row] = pivot_row
            rows.append(row)
            self.solved.append(column)
        self.offsets, self.slopes = system[rows, -1], -system[rows, :-1]
        self.slopes[:, self.solved] = 0

    def _pivot(self, coefficients: np.ndarray) -> int | None:
        """The entry that can make up for most: a real one, else the one with the finest steps, then the widest."""
        reach = abs(coefficients) * (self.high - self.low)

        def merit(column: int) -> tuple[float, bool, float, int]:
            entry = self._space.entries[column]
            step = abs(coefficients[column]) * entry.grid.step if entry.grid else 0.0
            return -step, entry.scale == "linear", reach[column], column

        return max(np.flatnonzero(reach).tolist(), key=merit, default=None)
