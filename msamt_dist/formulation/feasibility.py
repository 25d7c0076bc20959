"""The chance that the true means of noisy constraints hold, as far as a design's repeats show.

Student's t trusts the scatter that the repeats had. But where an output is skewed, the repeats that flatter a design
are those that missed its tail, and they scatter little too. So a second opinion adds one large result that was not met.

g   (results, constraints)  each holds at or below 0
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import betainc, ndtri, stdtr

FEWEST_FOR_SCATTER = 4  # repeats whose own scatter counts
_PLAUSIBLE = 3.0  # standard deviations above the mean
_LATEST_BREAKS = 20


class Tails(NamedTuple):
    """What all results of a run show of one result's range, for each constraint."""

    deviations: np.ndarray  # among repeats
    floors: np.ndarray  # the least result
    events: np.ndarray  # of an output that is often at its floor: the usual result that breaks the limit. Else -inf

    @classmethod
    def of(cls, g: np.ndarray, deviations: np.ndarray) -> Self:
        floors, events = g.min(axis=0), np.full(g.shape[1], -np.inf)
        at_floor = (g == floors).sum(axis=0)
        is_pass_or_fail = (at_floor + (g == g.max(axis=0)).sum(axis=0) == len(g)) & (floors < 0)
        for at in np.flatnonzero((at_floor > 1) & ((deviations > 0) | is_pass_or_fail)):
            if len(breaks := g[g[:, at] > 0, at]):
                events[at] = np.median(breaks[-_LATEST_BREAKS:])
        return cls(deviations, floors, events)

    def largest(self, means: np.ndarray, deviations: np.ndarray) -> np.ndarray:
        """The largest result that is plausible for a design."""
        return np.maximum(means + _PLAUSIBLE * deviations, self.events)

    def margins(self, deviations: np.ndarray, count: int, chance: float) -> np.ndarray:
        """About how far the means of that many repeats must be inside the limits, to give this chance."""
        pull = self.largest(0 * deviations, deviations) / (count + 1)
        return pull + ndtri(chance) * np.sqrt(deviations**2 / count + pull**2)

    def fewest_repeats(self, chance: float) -> int:
        """That give this chance if none of them has an event."""
        has_events = (self.events > 0) & (self.floors < 0)
        falls = np.log1p(-self.floors[has_events] / self.events[has_events])
        return int(np.ceil(-np.log(1 - chance) / np.maximum(falls, 1e-9)).max(initial=0))

    @np.errstate(all="ignore")  # the deviations are infinite until a design is repeated
    def chance(self, g: np.ndarray, means: np.ndarray, count: int) -> float:
        """That every constraint holds, if `count` repeats have these means and scatter as g does.

        The constraints' errors are taken as independent.
        """
        own = g.std(axis=0, ddof=1) if len(g) >= FEWEST_FOR_SCATTER else self.deviations
        own = np.where((np.ptp(g, axis=0) == 0) & (len(g) >= FEWEST_FOR_SCATTER), 0, own)  # not a rounding error
        largest = np.maximum(self.largest(means, np.maximum(own, self.deviations)), g.max(axis=0))
        least = np.minimum(np.maximum(means - _PLAUSIBLE * own, self.floors), means)
        by_t = np.where(own > 0, stdtr(max(count - 1, 2), -means * count**0.5 / own), 1)
        width = largest - least
        by_bootstrap = _bootstrap((means - least) / width, own / width, count, np.clip(-least / width, 0, 1))
        return float(np.where(largest > least, np.nan_to_num(np.minimum(by_t, by_bootstrap)), means <= 0).prod())


def _bootstrap(mean: np.ndarray, deviation: np.ndarray, count: int, limit: np.ndarray) -> np.ndarray:
    """The chance that the mean of results from 0 to 1 is below the limit, with one more result of 1.

    Rubin's Bayesian bootstrap, as the beta distribution with its mean and variance. For results that are all 0 or 1,
    that is exact, and gives the bound of Clopper and Pearson.
    """
    middle = (count * mean + 1) / (count + 1)
    spread = ((count - 1) * deviation**2 + count * (mean - middle) ** 2 + (1 - middle) ** 2) / (count + 1)
    size = (count + 2) * np.maximum(middle * (1 - middle) / spread, 1) - 1
    return betainc(middle * size, (1 - middle) * size, limit)
