"""A model of the largest or the least of several outputs.

Where one output takes over from another, their extreme has a kink that a model of the extreme alone cannot foresee.
So the outputs that come nearest to being the extreme get a committee each, and the others share one.
"""

import numpy as np

from msamt_dist.analysis.committee import Band, Committee
from msamt_dist.analysis.cube import varies


class Extreme:
    """Of the columns of y (n, outputs): the largest if `sign` is 1, the least if -1. It must vary."""

    def __init__(self, x: np.ndarray, y: np.ndarray, sign: int, ratios: np.ndarray, most_models: int) -> None:
        self._sign, y = sign, sign * y
        extreme = y.max(axis=1)
        gaps = extreme[:, None] - y
        order = [at for at in np.lexsort([gaps.mean(axis=0), gaps.min(axis=0)]) if varies(y[:, at])]
        alone = order[: min(most_models, y.shape[1]) - 1]
        rest = np.delete(y, alone, axis=1).max(axis=1)
        parts = [*y[:, alone].T, rest] if varies(rest) else [*y[:, alone[:-1]].T, np.maximum(rest, y[:, alone[-1]])]
        self._committees = [Committee(x, part, ratios) for part in parts if varies(part)]
        self.opinions = max(len(committee.members) for committee in self._committees)
        """How many different answers `draws` has."""
        guesses = np.max([committee.members[0].held_out for committee in self._committees], axis=0)
        relative = float(np.sqrt(np.mean(((guesses - extreme[1:]) / extreme.std()) ** 2)))
        self.error = relative * float(extreme.std())
        """The root-mean-square error at each sample when it is left out. It says nothing of places without samples."""
        self.r_squared = 1 - relative**2

    def band(self, points: np.ndarray) -> Band:
        bands = [committee.band(points) for committee in self._committees]
        estimate, *ends = self._sign * np.max([(band.estimate, band.low, band.high) for band in bands], axis=0)
        return Band(estimate, *ends[:: self._sign])

    def draws(self, opinion: int, points: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """(1 + count, points): an estimate, then values that the extreme might have. Opinion 0 is the likeliest."""
        members = [committee.members[opinion % len(committee.members)] for committee in self._committees]
        return self._sign * np.max([member.draws(points, count, rng) for member in members], axis=0)
