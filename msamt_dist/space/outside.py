"""Designs that the variables no longer allow: what is amiss, where they lie, and the nearest design that exists."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from msamt_dist.space.scales import scale_of
from msamt_dist.space.space import Space
from msamt_dist.space.variable import Level, Variable


def faults(space: Space, x: Any) -> Iterator[tuple[str, str]]:
    """Each variable that cannot take its value in the design, and why."""
    values = space.flatten(x)
    for name, place in space.places.items():
        for variable, value in zip(space.entries[place], values[place], strict=True):
            try:
                variable.checked(value)
            except ValueError as error:
                yield name, str(error)
                break


def nearest_design(space: Space, x: Any) -> Any:
    return space.unflatten(list(map(_nearest, space.entries, space.flatten(x))))


def place_of(space: Space, x: Any, *, any_constants: bool = False) -> np.ndarray | None:
    """Its coordinates, which may lie beyond the cube or between levels. None if a value has no place on any axis."""
    point: list[float] = []
    for axis, variable, value in zip(space.axis_of_column, space.entries, space.flatten(x), strict=True):
        if any_constants and variable.value is not None:
            continue
        try:
            value = variable.checked(value)
            point += [] if axis is None else axis.scale.coordinates(np.array([[value]], object))[0].tolist()
        except ValueError:
            if axis is None or (position := _position(variable, value)) is None:
                return None
            point.append(position)
    return np.array(point)


def _is_measured(variable: Variable, value: Any) -> bool:
    return (variable.levels is None or variable.is_numeric_catalogue) and not isinstance(value, str | bool)


def _nearest(variable: Variable, value: Any) -> Level:
    with suppress(ValueError):
        return variable.checked(value)
    if not _is_measured(variable, value):
        return variable.checked(variable.low) if variable.levels is None else variable.levels[0]
    if variable.levels is not None:
        return min(variable.levels, key=lambda level: abs(level - value))
    if variable.grid is not None:
        return variable.checked(variable.grid.value(variable.grid.index(np.array(value))))
    return float(np.clip(value, *variable.bounds))


def _position(variable: Variable, value: Any) -> float | None:
    """On the line through the two nearest values that exist."""
    if not _is_measured(variable, value):
        return None
    if variable.levels is not None:
        marks = sorted(map(float, variable.levels))
    else:
        marks = [float(_nearest(variable, bound)) for bound in variable.bounds]
    if marks[0] > 0 >= value:  # the search may take logarithms of a positive variable
        return None
    above = int(np.clip(np.searchsorted(marks, value), 1, len(marks) - 1))
    ends = marks[above - 1 : above + 1]
    low, high = scale_of(variable).coordinates(np.array(ends, object)[:, None])[:, 0]
    first, second, here = map(math.log if variable.scale == "log" else float, [*ends, value])
    return float(low + (high - low) * (here - first) / (second - first))
