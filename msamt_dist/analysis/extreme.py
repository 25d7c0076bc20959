"""A model of the largest or the least of several outputs.

Where one output takes over from another, their extreme has a kink that a model of the extreme alone cannot foresee.
So the outputs that come nearest to being the extreme get an emulator each, and the others share one.
"""

from functools import reduce

import numpy as np

from msamt_dist.analysis.cube import varies
from msamt_dist.analysis.emulator import Band, Emulator


class Extreme:
    """Of the columns of y (n, outputs): the largest if `sign` is 1, the least if -1. It must vary."""

    def __init__(
        self, x: np.ndarray, y: np.ndarray, sign: int, ratios: np.ndarray, most_models: int, tuned: int | None = None
    ) -> None:
        self._sign, y = sign, sign * y
        extreme = y.max(axis=1)
        gaps = extreme[:, None] - y
        order = [at for at in np.lexsort([gaps.mean(axis=0), gaps.min(axis=0)]) if varies(y[:, at])]
        alone = order[: min(most_models, y.shape[1]) - 1]
        rest = np.delete(y, alone, axis=1).max(axis=1)
        parts = [*y[:, alone].T, rest] if varies(rest) else [*y[:, alone[:-1]].T, np.maximum(rest, y[:, alone[-1]])]
        self._emulators = [Emulator(x, part, ratios, tuned) for part in parts if varies(part)]
        guesses = np.max([emulator.held_out() for emulator in self._emulators], axis=0)
        relative = float(np.sqrt(np.mean(((guesses - extreme) / extreme.std()) ** 2)))
        self.error = relative * float(extreme.std())
        """The root-mean-square error at each sample when it is left out. It says nothing of places without samples."""
        self.r_squared = 1 - relative**2

    def band(self, points: np.ndarray) -> Band:
        bands = [emulator.band(points) for emulator in self._emulators]
        estimate, *ends = self._sign * np.max([(band.estimate, band.low, band.high) for band in bands], axis=0)
        return Band(estimate, *ends[:: self._sign])

    def estimate(self, points: np.ndarray) -> np.ndarray:
        return self._sign * reduce(np.maximum, (emulator.estimate(points) for emulator in self._emulators))

    def draws(self, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """(1 + draws, points): the estimate, then functions that the extreme might be."""
        return self._sign * reduce(np.maximum, (emulator.draws(points, rng) for emulator in self._emulators))
