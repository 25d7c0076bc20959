"""A cube in which the rules hold that chance would never keep: linear equalities, and entries that must be 0."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from msamt_dist.space.equalities import Equalities
from msamt_dist.space.expressions import Expression, calculate
from msamt_dist.space.space import Space
from msamt_dist.space.syntax import switches_in

_ROUNDING = 1e-14  # of a solved entry, as a share of the terms that it is summed from


class RuledSpace(Space):
    """The same designs, with no coordinate for the entries that the equalities determine."""

    def __init__(self, space: Space, expressions: Sequence[Expression]) -> None:
        super().__init__(space.variables, space.is_array)
        self._owners = [(name, place) for name, place in self.places.items() for _ in range(place.start, place.stop)]
        self.equalities = Equalities((), self)  # none, while they are looked for in the whole cube
        self._switches = [(rule, at) for rule in expressions if len(at := self._switched_columns(rule))]
        self.equalities = Equalities(expressions, self)
        self._lay_out(set(self.equalities.solved))
        read = abs(self.equalities.slopes).sum(axis=0)
        self._read_names = [name for name, place in self.places.items() if read[place].any()]

    def values(self, unit: np.ndarray, names: Sequence[str] | None = None) -> dict[str, np.ndarray]:
        """A solved entry is kept within its bounds and on its steps, even where that breaks its equality."""
        values = super().values(unit, names)
        if not self.equalities.solved:
            return values
        for column, solution in zip(self.equalities.solved, self._solutions(unit).T, strict=True):
            name, place = self._owners[column]
            if name in values:
                entry = self.entries[column]
                kept = entry.grid.value(entry.grid.index(solution)) if entry.grid else np.clip(solution, *entry.bounds)
                values[name][:, column - place.start] = kept
        return values

    def overshoot(self, unit: np.ndarray) -> np.ndarray:
        """(n, 2 * solved): by how much each solved entry passes its lower and its upper bound."""
        if not (solved := self.equalities.solved):
            return np.empty((len(unit), 0))
        solutions = self._solutions(unit)
        return np.hstack([self.equalities.low[solved] - solutions, solutions - self.equalities.high[solved]])

    def snap(self, unit: np.ndarray) -> np.ndarray:
        """Also sets to 0 the smallest of the entries that a rule counts, until that rule holds."""
        snapped = super().snap(unit)
        if not self._switches:
            return snapped
        values = self.values(snapped)
        before = self._table(values, len(unit))
        table = before.copy()
        for rule, columns in self._switches:
            self._switch_off(rule, columns, table, self.operands(values))
        return self._moved(snapped, before, table)

    @property
    def has_counts(self) -> bool:
        return bool(self._switches)

    def swaps(self, point: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        points = np.tile(point, (count, 1))
        before = self._table(self.values(points), count)
        table, low, high = before.copy(), self.equalities.low, self.equalities.high
        for row in table if self._switches else ():
            columns = self._switches[rng.integers(len(self._switches))][1]
            used = row[columns] != 0
            if used.any() and not used.all():
                giver, taker = rng.choice(columns[used]), rng.choice(columns[~used])
                row[giver], row[taker] = 0.0, np.clip(row[giver], low[taker], high[taker])
        return self.snap(self._moved(points, before, table)[(table != before).any(axis=1)])

    def _moved(self, snapped: np.ndarray, before: np.ndarray, table: np.ndarray) -> np.ndarray:
        """The points, whose entries were `before`, with those of `table` instead, and back on the equalities."""
        rows = np.flatnonzero((table != before).any(axis=1))
        if self.equalities.solved and len(rows):
            table[rows] = self._rebalanced(table[rows])
        for block in self._all_blocks:
            if block.scale.width == 1 and (moved := table[rows, block.columns] != before[rows, block.columns]).any():
                coordinates = block.scale.coordinates(table[rows, block.columns])
                snapped[rows, block.span] = np.where(moved, coordinates, snapped[rows, block.span])
        return snapped

    def _table(self, values: dict[str, np.ndarray], count: int) -> np.ndarray:
        table = np.zeros((count, len(self.columns)))
        for name in values.keys() - self._text:
            table[:, self.places[name]] = values[name]
        return table

    def _solutions(self, unit: np.ndarray) -> np.ndarray:
        equalities = self.equalities
        table = self._table(super().values(unit, self._read_names), len(unit))
        solutions = equalities.offsets + table @ equalities.slopes.T
        noise = _ROUNDING * (abs(equalities.offsets) + abs(table) @ abs(equalities.slopes.T))
        for exact in (equalities.low[equalities.solved], equalities.high[equalities.solved], 0.0):
            solutions = np.where(abs(solutions - exact) <= noise, exact, solutions)
        return solutions

    @cached_property
    def _probes(self) -> dict[str, np.ndarray]:
        return self.split(np.where(np.eye(len(self.columns)), np.nan, 1.0))

    def _switched_columns(self, rule: Expression) -> np.ndarray:
        """The columns that the rule's switches read, and that can be 0. NaN in a column shows which read it."""
        count = len(self.columns)
        read = np.zeros(count, bool)
        for term in switches_in(rule.tree):
            with suppress(ValueError):  # It is text.
                read |= np.isnan(calculate(term, self._probes, count)).any(axis=1)
        columns = []
        for column in np.flatnonzero(read):
            entry = self.entries[column]
            with suppress(ValueError):
                if entry.choices is None and entry.only_value is None and entry.checked(0) == 0:
                    columns.append(column)
        return np.array(columns, int)

    def _switch_off(
        self, rule: Expression, columns: np.ndarray, table: np.ndarray, operands: dict[str, np.ndarray]
    ) -> None:
        def misses(rows: np.ndarray) -> np.ndarray:
            values = {name: operands[name][rows] for name in self._text} | self.split(table[rows])
            holds, excess = rule.condition(values, len(rows), self.equalities.sides)
            return np.where(holds, 0.0, np.maximum(excess, 0).sum(axis=1) + 1e-9)

        miss = misses(np.arange(len(table)))
        widths = (self.equalities.high - self.equalities.low)[columns]
        sizes = abs(table[:, columns]) / np.where(widths > 0, widths, 1)
        for smallest in columns[np.argsort(sizes, axis=1, kind="stable")].T:
            rows = np.flatnonzero((miss > 0) & (table[np.arange(len(table)), smallest] != 0))
            if len(rows):
                cells = rows, smallest[rows]
                former, table[cells] = table[cells], 0.0
                tried = misses(rows)
                table[cells] = np.where(tried < miss[rows], 0.0, former)
                miss[rows] = np.minimum(tried, miss[rows])

    def _rebalanced(self, table: np.ndarray) -> np.ndarray:
        """The rows moved back onto the equalities. Counted entries move in proportion, so that 0 stays 0."""
        equalities = self.equalities
        ranges = equalities.high > equalities.low
        freedom = np.tile(equalities.high - equalities.low, (len(table), 1))
        for _, columns in self._switches:
            freedom[:, columns] = abs(table[:, columns]) * ranges[columns]
        directions = freedom[:, None, :] * equalities.matrix
        misses = equalities.target - table @ equalities.matrix.T
        amounts = np.linalg.pinv(directions @ equalities.matrix.T) @ misses[:, :, None]
        moved = table + (amounts * directions).sum(axis=1)
        return np.where(ranges, np.clip(moved, equalities.low, equalities.high), table)
