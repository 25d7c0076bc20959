"""The variables of a problem: points as users see them, as table rows, and in the unit cube."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from msamt_dist.errors import InputError, explain
from msamt_dist.space.scales import FixedScale, RealScale, Scale, scale_of
from msamt_dist.space.variable import MAX_VARIABLES, Variable

Point = dict[str, Any]


@dataclass(frozen=True)
class Axis:
    """One free entry of a variable, and the coordinates that it takes."""

    scale: Scale
    span: slice


class _Block(NamedTuple):
    """Neighbouring entries of one variable that share a scale."""

    scale: Scale
    span: slice
    columns: slice


class Space:
    """Points are plain JSON: a dict by name in which a vector is a list, or one list if `is_array`."""

    def __init__(self, variables: Mapping[str, Variable | Mapping[str, Any]], is_array: bool = False) -> None:
        self.is_array = is_array
        self.variables = {name: _parse(name, entry) for name, entry in variables.items()}
        total = sum(variable.count for variable in self.variables.values())
        if total == 0:
            raise InputError("there are no variables; give at least one")
        if total > MAX_VARIABLES:
            raise InputError(f"{total:,} variables are more than the limit of {MAX_VARIABLES:,}")
        self.columns = [
            name if variable.size is None else f"{name}[{index}]"
            for name, variable in self.variables.items()
            for index in range(variable.count)
        ]
        if len(set(self.columns)) < total:
            twice = next(column for column in self.columns if self.columns.count(column) > 1)
            raise InputError(f"two variables are both called {twice!r}; rename one")

        self.entries = [part for variable in self.variables.values() for part in variable.parts]
        """For each of `columns`, a uniform variable with its own bounds."""
        self._text = {
            name for name, variable in self.variables.items() if any(isinstance(v, str) for v in variable.levels or ())
        }
        ends = accumulate(variable.count for variable in self.variables.values())
        self.places = {
            name: slice(end - v.count, end) for (name, v), end in zip(self.variables.items(), ends, strict=True)
        }
        """Where each variable is among `columns`."""
        self._lay_out(())

    def _lay_out(self, left_out: Collection[int]) -> None:
        """Give coordinates to every column but those `left_out`."""
        self.dim = column = 0
        self.axes: list[Axis] = []
        self._blocks: dict[str, list[_Block]] = {name: [] for name in self.variables}
        for name, variable in self.variables.items():
            kinds = (None if at in left_out else part for at, part in enumerate(variable.parts, column))
            for part, run in groupby(kinds):
                count, start = len(list(run)), self.dim
                scale = FixedScale(0.0, count) if part is None else scale_of(part, count)
                self.dim += scale.width * count
                self._blocks[name].append(_Block(scale, slice(start, self.dim), slice(column, column + count)))
                self.axes += [
                    Axis(scale, slice(at, at + scale.width)) for at in range(start, self.dim, scale.width or 1)
                ]
                column += count
        self._all_blocks = [block for blocks in self._blocks.values() for block in blocks]
        free = iter(self.axes)
        self.axis_of_column = [
            next(free) if block.scale.width else None
            for block in self._all_blocks
            for _ in range(block.columns.start, block.columns.stop)
        ]
        self._discrete = [block for block in self._all_blocks if block.scale.size and block.scale.width]
        scales = [axis.scale for axis in self.axes for _ in range(axis.scale.width)]
        self.continuous = np.array([scale.size is None for scale in scales], bool)
        self.ordered = np.array([scale.width == 1 for scale in scales], bool)

    @classmethod
    def from_bounds(cls, bounds: Any) -> "Space":
        """From `(low, high)` pairs, `scipy.optimize.Bounds` (both make an array space), or a mapping of variables."""
        if isinstance(bounds, Space):
            return bounds
        if isinstance(bounds, Mapping):
            return cls(bounds)
        if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
            bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
        try:
            pairs = [(low, high) for low, high in bounds]
        except (TypeError, ValueError):
            raise InputError(f"bounds: expected (low, high) pairs, Bounds or a mapping, found {bounds!r:.80}") from None
        return cls({f"x[{index}]": {"low": low, "high": high} for index, (low, high) in enumerate(pairs)}, True)

    def spec(self) -> dict[str, dict[str, Any]]:
        """`Space(space.spec(), space.is_array)` is the same space."""
        return {name: variable.model_dump(exclude_defaults=True) for name, variable in self.variables.items()}

    @property
    def size(self) -> float:
        """How many points there are; infinite with a real variable."""
        return math.prod(float(axis.scale.size or math.inf) for axis in self.axes)

    def normalise(self, x: Any) -> Any:
        """The point as plain JSON, checked against the variables."""
        return self.unflatten([entry for entries in self._entries(x).values() for entry in entries])

    def flatten(self, x: Any) -> list[Any]:
        """The point's value for each of `columns`."""
        if not isinstance(x, Mapping):
            return list(x)
        return [
            entry
            for name, variable in self.variables.items()
            for entry in ([x[name]] if variable.size is None else x[name])
        ]

    def unflatten(self, row: Sequence[Any]) -> Any:
        if self.is_array:
            return list(row)
        point, start = {}, 0
        for name, variable in self.variables.items():
            point[name] = row[start] if variable.size is None else list(row[start : start + variable.size])
            start += variable.count
        return point

    def initial(self) -> Any:
        """The point that the `initial` values give; None if there are none. A missing one is `was`, or mid-range."""
        if all(variable.initial is None for variable in self.variables.values()):
            return None
        middle = self.values(np.full((1, self.dim), 0.5))
        rows = (
            variable.initial_entries() or variable.entries_of(variable.was) or middle[name][0].tolist()
            for name, variable in self.variables.items()
        )
        return self.unflatten([entry for row in rows for entry in row])

    def encode(self, x: Any) -> np.ndarray:
        """The checked point's place in the unit cube."""
        row = np.array([[entry for entries in self._entries(x).values() for entry in entries]], dtype=object)
        return np.concatenate([block.scale.coordinates(row[:, block.columns])[0] for block in self._all_blocks])

    def decode(self, unit: np.ndarray) -> Any:
        return self.unflatten([entry for values in self.values(unit[None]).values() for entry in values[0].tolist()])

    def values(self, unit: np.ndarray, names: Sequence[str] | None = None) -> dict[str, np.ndarray]:
        """Each variable's (n, count) values at n points of the unit cube."""
        values = {}
        for name in self.variables if names is None else names:
            parts = [block.scale.values(unit[:, block.span]) for block in self._blocks[name]]
            values[name] = parts[0] if len(parts) == 1 else np.hstack(parts)
        return values

    def operands(self, values: Mapping[str, Any]) -> dict[str, np.ndarray]:
        """Variables' (n, count) values as expressions take them: floats unless text, and an array's as one `x`."""
        if self.is_array:
            return {"x": np.hstack(list(values.values())).astype(float)}
        return {name: np.asarray(array, object if name in self._text else float) for name, array in values.items()}

    def split(self, table: np.ndarray) -> dict[str, np.ndarray]:
        """The operands in an (n, columns) table of numbers. Variables that hold text are left out."""
        if self.is_array:
            return {"x": table}
        return {name: table[:, place] for name, place in self.places.items() if name not in self._text}

    def operands_of(self, points: Sequence[Any], names: Collection[str]) -> dict[str, np.ndarray]:
        """The operands at users' checked points."""
        if self.is_array:
            return {"x": np.array(points, dtype=float).reshape(len(points), len(self.columns))}
        operands = self.operands({name: [x[name] for x in points] for name in self.variables if name in names})
        return {name: array.reshape(len(points), self.variables[name].count) for name, array in operands.items()}

    def snap(self, unit: np.ndarray) -> np.ndarray:
        """The nearest points that exist: within the cube, and with discrete variables on a level."""
        snapped = np.clip(unit, 0, 1)
        for block in self._discrete:
            snapped[:, block.span] = block.scale.position(block.scale.level(snapped[:, block.span]))
        return snapped

    @property
    def has_counts(self) -> bool:
        """Whether a rule counts the entries that are not 0."""
        return False

    def swaps(self, point: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """Up to `count` points in which a counted entry has handed its value to one that was 0."""
        return np.empty((0, self.dim))

    def ratios(self) -> np.ndarray:
        """high / low of each coordinate that is real, linear and positive; 1 for the others."""
        ratios = np.ones(self.dim)
        for axis in self.axes:
            if isinstance(axis.scale, RealScale) and not axis.scale.log and axis.scale.low > 0:
                ratios[axis.span] = axis.scale.high / axis.scale.low
        return ratios

    def _entries(self, x: Any) -> dict[str, list[Any]]:
        if self.is_array and not isinstance(x, Mapping):
            row = np.atleast_1d(np.asarray(x, dtype=object))
            if row.shape != (len(self.columns),):
                raise InputError(f"a point needs {len(self.columns)} numbers, found {x!r:.80}")
            x = dict(zip(self.columns, row, strict=True))
        if not isinstance(x, Mapping):
            raise InputError(f"a point is a dict of the variables, found {x!r:.80}")
        if unknown := [name for name in x if name not in self.variables]:
            raise InputError(f"{unknown[0]!r} is not a variable; they are {', '.join(self.variables):.200}")
        entries = {}
        for name, variable in self.variables.items():
            if name not in x:
                raise InputError(f"the point lacks the variable {name!r}")
            try:
                entries[name] = variable.entries(x[name])
            except ValueError as error:
                raise InputError(f"{name}: {error}") from None
        return entries


def _parse(name: str, entry: Any) -> Variable:
    if not isinstance(name, str) or not name:
        raise InputError(f"a variable's name is text, found {name!r}")
    if isinstance(entry, tuple | list) and len(entry) == 2:
        entry = {"low": entry[0], "high": entry[1]}
    try:
        return Variable.model_validate(entry)
    except ValidationError as error:
        raise InputError(f"variable {name}: {explain(error, Variable.model_fields)}") from None
