"""How each kind of variable sits in the unit cube.

A scale maps one entry to `width` coordinates. `values` turns (n, entries * width) coordinates into
(n, entries) values, and `coordinates` goes back. A discrete entry has `size` levels, numbered from 0.
"""

from typing import Any

import numpy as np

from msamt_dist.space.variable import Grid, Level, Variable

# Two choices sit at these positions on one axis; more get an axis each, at the same distance.
OFF, ON = 0.25, 0.75


class Scale:
    width = 1
    size: int | None = None

    def values(self, unit: np.ndarray) -> np.ndarray:
        return self._value_of(self.level(unit))

    def coordinates(self, values: np.ndarray) -> np.ndarray:
        return self.position(self._level_of(values))

    def level(self, unit: np.ndarray) -> np.ndarray:
        """The nearest level of each entry."""
        raise NotImplementedError

    def position(self, level: np.ndarray) -> np.ndarray:
        """The coordinates of levels."""
        raise NotImplementedError

    def _value_of(self, level: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _level_of(self, values: np.ndarray) -> np.ndarray:
        raise NotImplementedError


class RealScale(Scale):
    def __init__(self, low: float, high: float, log: bool) -> None:
        log = log and high / low > 1 + 1e-9  # any narrower, and the logarithms lose the digits that differ
        self.low, self.high, self.log = low, high, log
        self._start: float = np.log(low) if log else low
        self._span: float = (np.log(high) if log else high) - self._start

    def values(self, unit: np.ndarray) -> np.ndarray:
        stretched = self._start + unit * self._span
        inside = np.clip(np.exp(stretched) if self.log else stretched, self.low, self.high)
        if self.low < 0 < self.high:  # a rule may ask for exactly 0
            inside = np.where(unit == -self.low / self._span, 0.0, inside)
        return np.where(unit <= 0, self.low, np.where(unit >= 1, self.high, inside))  # bounds are met exactly

    def coordinates(self, values: np.ndarray) -> np.ndarray:
        values = values.astype(float)
        return np.clip(((np.log(values) if self.log else values) - self._start) / self._span, 0, 1)


class GridScale(Scale):
    """Integers, and ranges with a step."""

    def __init__(self, grid: Grid, log: bool) -> None:
        self.grid, self.size = grid, grid.size
        low, high, half = grid.low, float(grid.value(np.array(grid.size - 1))), grid.step / 2
        # The end values get a whole share of the axis.
        self._real = RealScale(max(low - half, low / 2) if log else low - half, high + half, log)

    def level(self, unit: np.ndarray) -> np.ndarray:
        return self.grid.index(self._real.values(unit))

    def position(self, level: np.ndarray) -> np.ndarray:
        return self._real.coordinates(self._value_of(level))

    def _value_of(self, level: np.ndarray) -> np.ndarray:
        return self.grid.value(level)

    def _level_of(self, values: np.ndarray) -> np.ndarray:
        return self.grid.index(values)


class _Listed(Scale):
    def __init__(self, levels: list[Level]) -> None:
        self.size = len(levels)
        self._levels = np.array(levels, dtype=object)
        self._index = {level: index for index, level in enumerate(levels)}

    def _value_of(self, level: np.ndarray) -> np.ndarray:
        return self._levels[level]

    def _level_of(self, values: np.ndarray) -> np.ndarray:
        return np.array([[self._index[value] for value in row] for row in values.tolist()])


class CatalogueScale(_Listed):
    """Ordered levels. Numbers are spaced by their size or its logarithm, whichever spaces them more evenly."""

    def __init__(self, levels: list[Level], numeric: bool, log: bool) -> None:
        ordered: list[Any] = sorted(levels, key=float) if numeric else levels
        super().__init__(ordered)
        ranks = np.arange(len(levels), dtype=float)
        marks = np.array(ordered, float) if numeric else ranks
        if marks[0] > 0 and (log or _evenness(np.log(marks)) > _evenness(marks)):
            marks = np.log(marks)
        if _evenness(marks) < 1e-9:  # as in [0, 1, 1e18], where neighbours would share a position
            marks = ranks
        margin = 0.5 / len(levels)
        self._positions = margin + (1 - 2 * margin) * (marks - marks[0]) / (marks[-1] - marks[0])
        self._borders = (self._positions[1:] + self._positions[:-1]) / 2

    def level(self, unit: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._borders, unit)

    def position(self, level: np.ndarray) -> np.ndarray:
        return self._positions[level]


class ChoiceScale(_Listed):
    """Unordered levels, one coordinate each, so that every two are equally far apart."""

    def __init__(self, levels: list[Level]) -> None:
        super().__init__(levels)
        self.width = len(levels)

    def level(self, unit: np.ndarray) -> np.ndarray:
        return unit.reshape(len(unit), unit.shape[1] // self.width, self.width).argmax(axis=2)

    def position(self, level: np.ndarray) -> np.ndarray:
        chosen = level[:, :, None] == np.arange(self.width)
        return np.where(chosen, ON, OFF).reshape(len(level), level.shape[1] * self.width)


class FixedScale(Scale):
    """Entries with one possible value take no coordinate."""

    width = 0
    size = 1

    def __init__(self, value: Level, entries: int) -> None:
        self._row = np.array([[value] * entries], dtype=object)

    def values(self, unit: np.ndarray) -> np.ndarray:
        return self._row.repeat(len(unit), axis=0)

    def coordinates(self, values: np.ndarray) -> np.ndarray:
        return np.empty((len(values), 0))


def scale_of(variable: Variable, entries: int = 1) -> Scale:
    """The scale of that many entries of a uniform variable."""
    if (value := variable.only_value) is not None:
        return FixedScale(value, entries)
    log = variable.scale == "log"
    if (levels := variable.levels) is not None:
        if variable.choices is not None and len(levels) > 2:
            return ChoiceScale(levels)
        return CatalogueScale(levels, variable.is_numeric_catalogue, log)
    return RealScale(*variable.bounds, log) if variable.grid is None else GridScale(variable.grid, log)


def _evenness(marks: np.ndarray) -> float:
    """The smallest gap over the largest; 0 if they cannot be compared."""
    with np.errstate(all="ignore"):
        gaps = np.diff(marks)
        return float(gaps.min() / gaps.max()) if 0 < gaps.sum() < np.inf else 0.0
