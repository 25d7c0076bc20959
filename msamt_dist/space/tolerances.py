"""The inputs that scatter, and the map from their deviations to their values as built.

A deviation is a standard normal number, whatever the input's own distribution (the Rosenblatt transform).
"""

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from msamt_dist.space.scales import scale_of
from msamt_dist.space.scatter import Scatter
from msamt_dist.space.space import Space
from msamt_dist.space.variable import Variable

_TINY = 1e-300
_NONE = 1e-3  # a deviation that is only a model's rounding, and must not take an input past its bound


class Tolerances:
    """A row holds the values of the `count` inputs that scatter, and then the coordinates of all other variables."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._columns = [at for at, entry in enumerate(space.entries) if entry.scatters]
        self._others = [(at, scale_of(entry)) for at, entry in enumerate(space.entries) if not entry.scatters]
        self.names, self.count = [space.columns[at] for at in self._columns], len(self._columns)
        entries = [space.entries[at] for at in self._columns]
        scatters = [Scatter.parse(entry.scatter) for entry in entries]
        self._size, self._is_share = np.array([s.size for s in scatters]), np.array([s.is_share for s in scatters])
        self._uniform, self._log = (np.flatnonzero([s.kind == k for s in scatters]) for k in ("uniform", "lognormal"))
        self.low, self.high = np.reshape([_range(entry) for entry in entries], (-1, 2)).T
        """Of the nominal values."""

    def row(self, x: Any) -> np.ndarray:
        flat = self._space.flatten(x)
        others = (scale.coordinates(np.array([[flat[at]]], object))[0] for at, scale in self._others)
        return np.concatenate([[float(flat[at]) for at in self._columns], *others])

    def point(self, x: Any, deviations: np.ndarray) -> Any:
        """The design `x` as built."""
        flat, values = self._space.flatten(x), self.built(self.row(x), deviations * (abs(deviations) > _NONE)).tolist()
        for at, value in zip(self._columns, values, strict=False):
            flat[at] = value
        return self._space.unflatten(flat)

    def spreads(self, rows: np.ndarray) -> np.ndarray:
        return np.where(self._is_share, self._size * abs(rows[..., : self.count]), self._size)

    def built(self, rows: np.ndarray, deviations: np.ndarray) -> np.ndarray:
        """The rows of nominal designs as built. The two arguments are broadcast."""
        nominal, spreads, uniform, log = rows[..., : self.count], self.spreads(rows), self._uniform, self._log
        values = nominal + spreads * deviations
        if len(uniform):
            values[..., uniform] = nominal[..., uniform] + spreads[..., uniform] * (
                2 * ndtr(deviations[..., uniform]) - 1
            )
        if len(log):
            width = self._log_widths(rows)
            values[..., log] = nominal[..., log] * np.exp(width * (deviations[..., log] - width / 2))
        others = rows[..., self.count :]
        return np.concatenate([values, np.broadcast_to(others, (*values.shape[:-1], others.shape[-1]))], axis=-1)

    def deviations(self, nominal: np.ndarray, built: np.ndarray) -> np.ndarray:
        """Those that turn one nominal row into each of the rows `built`. Very large where none does."""
        uniform, log = self._uniform, self._log
        change = built[..., : self.count] - nominal[: self.count]
        found = np.clip(change, -1e6 * (spreads := self.spreads(nominal) + _TINY), 1e6 * spreads) / spreads
        found[..., uniform] = ndtri(np.clip((found[..., uniform] + 1) / 2, 1e-15, 1 - 1e-15))
        width = self._log_widths(nominal)
        found[..., log] = np.log(np.maximum(built[..., log] / nominal[log], _TINY)) / width + width / 2
        return found

    def _log_widths(self, rows: np.ndarray) -> np.ndarray:
        return np.sqrt(np.log1p((self.spreads(rows)[..., self._log] / rows[..., self._log]) ** 2))


def _range(entry: Variable) -> tuple[float, float]:
    if entry.levels is None:
        return entry.bounds
    return min(map(float, entry.levels)), max(map(float, entry.levels))
