"""Repeats of a design: asking for them, and what they show of the noise."""

from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Self

import numpy as np

from msamt_dist.formulation.estimates import CONFIRMATION
from msamt_dist.search import noise_tuning as tuning
from msamt_dist.search.archive import OutputTable
from msamt_dist.search.method import Proposal

_LATEST = 3  # repeated designs that show the noise, which may differ where the search was before
_MOST_CONSULTED = 30  # for an output that none of those has changed
_MOST_FAILURES = 2  # of a design that has never succeeded
_EQUAL_REPEATS = 16


def confirming_repeats(budget: int) -> int:
    fewest, most = tuning.CONFIRMING_REPEATS
    return max(min(max(round(tuning.CONFIRMING_SHARE * budget), fewest), most, budget // 5), 1)


@dataclass
class Repeats:
    """Of a design that the search has chosen."""

    point: list[float]
    source: str
    planned: int
    due: int
    chosen_at: int  # evaluations that had been asked for
    seemed_feasible: bool
    outlook: dict[str, list[float]] | None  # of the survey that chose it
    trials: list[int] = field(default_factory=list)

    def propose(self, samples: OutputTable, count: int) -> list[Proposal]:
        self.trials += range(samples.next_id, samples.next_id + count)
        self.due -= count
        info = {"source": self.source, "choice": self.trials[0], "repeats": self.planned}
        model = {"model": self.outlook} if self.outlook else {}
        return [Proposal(np.array(self.point), info | model, may_repeat=True) for _ in range(count)]

    def age(self, samples: OutputTable) -> int:
        return samples.asked - self.chosen_at

    def has_failed(self, samples: OutputTable) -> bool:
        return self._failures(samples) >= _MOST_FAILURES and not len(samples.rows(self.trials))

    def makes_up_for_failures(self, samples: OutputTable) -> bool:
        """Whether more repeats have become due, as some of a confirmation's have failed."""
        if self.source == CONFIRMATION and not self.has_failed(samples):
            self.due = max(self.planned + min(self._failures(samples), self.planned) - len(self.trials), 0)
        return self.due > 0

    def is_refuted(self, samples: OutputTable, noise: np.ndarray) -> bool:
        """Whether it seemed feasible, and its results say that it is not."""
        g = samples.g[samples.rows(self.trials)]
        return self.seemed_feasible and len(g) > 0 and bool((g.mean(axis=0) > noise[1:] / len(g) ** 0.5).any())

    def meets(self, samples: OutputTable, target: float) -> bool:
        """With so much room that the run's own estimate, which decides, agrees."""
        rows = samples.rows(self.trials)
        if len(rows) < self.planned or (samples.g[rows].mean(axis=0) > 0).any():
            return False
        return bool(samples.y[rows].mean() + 3 * samples.y[rows].std() / len(rows) ** 0.5 <= target)

    def _failures(self, samples: OutputTable) -> int:
        return int(np.isin(self.trials, samples.failed_ids).sum())


@dataclass(frozen=True)
class Scatter:
    designs: np.ndarray  # for each sample, the row of the first with the same design
    results: np.ndarray  # (samples, 1 + constraints): the objective, then the constraints
    noise: np.ndarray  # the standard deviation of each of those; 0 until a repeat has differed
    is_exact: bool  # no repeat has differed, and that is no coincidence

    @classmethod
    def of(cls, samples: OutputTable) -> Self:
        first: dict[bytes, int] = {}
        designs = np.array([first.setdefault(x.tobytes(), row) for row, x in enumerate(samples.x)], int)
        results = np.column_stack([samples.y, samples.g])
        repeated = dict.fromkeys(designs[designs != np.arange(len(designs))][::-1].tolist())
        squares, counts = np.zeros((2, results.shape[1]))
        for age, design in enumerate(islice(repeated, _MOST_CONSULTED)):
            if not (counted := (age < _LATEST) | (squares == 0)).any():
                break
            own = results[designs == design] - results[design]
            squares, counts = squares + counted * len(own) * own.var(axis=0), counts + counted * (len(own) - 1)
        is_exact = not squares.any() and _is_no_coincidence(designs, results)
        return cls(designs, results, np.sqrt(squares / np.maximum(counts, 1)), is_exact)

    def merged(self, samples: OutputTable) -> OutputTable:
        """One sample for each design, with its mean results. A noisy constraint has a margin."""
        rows, counts = np.unique(self.designs, return_counts=True)
        if len(rows) == len(samples):
            return samples
        changes = np.zeros(self.results.shape)
        np.add.at(changes, self.designs, self.results - self.results[self.designs])
        means = self.results[rows] + changes[rows] / counts[:, None]
        outputs = samples.output_rows[rows]
        for at in np.flatnonzero(counts > 1):
            outputs[at] = means[at, :1]
        kept = {name: getattr(samples, name)[rows] for name in ("ids", "x", "breaks_rules")}
        g = means[:, 1:] + tuning.DESCENT_MARGIN * self.noise[1:]
        return replace(samples, **kept, y=means[:, 0], g=g, output_rows=outputs)


def _is_no_coincidence(designs: np.ndarray, results: np.ndarray) -> bool:
    """That the repeats were equal. A count, or a pass or fail, repeats itself by chance, and in other designs too."""
    is_first = designs == np.arange(len(designs))
    firsts, repeats = results[is_first], results[~is_first]
    return len(repeats) >= _EQUAL_REPEATS or any((firsts == repeat).all(axis=1).sum() == 1 for repeat in repeats)
