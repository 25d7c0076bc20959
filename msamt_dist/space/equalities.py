"""Finds the linear equalities among the rules, and solves each for one entry of a variable."""

from collections.abc import Iterator, Sequence

import numpy as np

from msamt_dist.space.expressions import Expression, calculate
from msamt_dist.space.space import Space
from msamt_dist.space.syntax import Sides, equalities_in, is_linear

_CANCELLED = 1e-11  # what is left of a coefficient that elimination cancels, as a share of its former size
_SLIVER = 0.1  # of the widest reach among the real entries


class Equalities:
    """`matrix @ row == target`, where a row holds a design's value for each of the space's columns.

    Gauss-Jordan elimination turns them into `row[solved] = offsets + slopes @ row`, which reads no solved column.
    """

    def __init__(self, expressions: Sequence[Expression], space: Space) -> None:
        self._space = space
        self.low, self.high = np.array([(0.0, 0.0) if entry.levels else entry.bounds for entry in space.entries]).T
        """The bounds of each column that is a range, else 0."""
        self.sides: set[Sides] = set()
        self._is_real = np.array([entry.grid is None for entry in space.entries])
        system = np.vstack([np.empty((0, len(space.columns) + 1)), *self._take(expressions)])
        self.matrix, self.target = system[:, :-1], system[:, -1]
        self.solved: list[int] = []
        self._eliminate(system.copy())

    def _take(self, expressions: Sequence[Expression]) -> Iterator[np.ndarray]:
        """For each linear equality, its rows of the matrix with the target beside them."""
        space = self._space
        fixed = np.array([entry.only_value is not None for entry in space.entries])
        free = {"x"} if space.is_array else {name for name, place in space.places.items() if not fixed[place].all()}
        found = (sides for expression in expressions for sides in equalities_in(expression.tree))
        if not (linear := [sides for sides in found if all(is_linear(side, free) for side in sides)]):
            return
        # A step along the imaginary axis gives each coefficient exactly, however large the constant term is.
        constants = [entry.only_value if isinstance(entry.only_value, int | float) else 0 for entry in space.entries]
        steps = space.split(np.array(constants, float) + 1j * np.diag(~fixed))
        values = space.operands(space.values(np.full((len(fixed), space.dim), 0.5)))
        values |= {name: array for name, array in steps.items() if name in free}
        for sides in linear:
            try:
                difference = calculate(sides[0], values, len(fixed)) - calculate(sides[1], values, len(fixed))
            except ValueError:  # It compares text.
                continue
            matrix = difference.imag.T
            if np.isfinite(difference).all() and (matrix * (self.high - self.low)).any(axis=1).all():
                self.sides.add(sides)
                yield np.column_stack([matrix, -difference.real[0]])

    def _eliminate(self, system: np.ndarray) -> None:
        rows = []
        for row in range(len(system)):
            if (column := self._pivot(system[row, :-1])) is None:
                continue  # It follows from the others, or only rejecting designs can keep it.
            pivot_row, others = system[row] / system[row, column], np.flatnonzero(system[:, column])
            reduced = system[others] - np.outer(system[others, column], pivot_row)
            system[others] = np.where(abs(reduced) > _CANCELLED * abs(system[others]), reduced, 0.0)
            system[row] = pivot_row
            rows.append(row)
            self.solved.append(column)
        self.offsets, self.slopes = system[rows, -1], -system[rows, :-1]
        self.slopes[:, self.solved] = 0

    def _pivot(self, coefficients: np.ndarray) -> int | None:
        """The entry that can make up for most: a real one, else the one with the finest steps, then the widest."""
        reach = abs(coefficients) * (self.high - self.low)
        # A linear scale is better solved for than a logarithmic one, unless it leaves the other only a sliver.
        is_wide = reach >= _SLIVER * reach[self._is_real].max(initial=0)

        def merit(column: int) -> tuple[float, bool, float, int]:
            entry = self._space.entries[column]
            step = abs(coefficients[column]) * entry.grid.step if entry.grid else 0.0
            return -step, entry.scale == "linear" and bool(entry.grid or is_wide[column]), reach[column], column

        return max(np.flatnonzero(reach).tolist(), key=merit, default=None)
