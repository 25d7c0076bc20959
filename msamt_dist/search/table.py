"""The table of outputs: all that a method knows of the results."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from msamt_dist.formulation.feasibility import Tails
from msamt_dist.formulation.goals import Goal, scatter_of

if TYPE_CHECKING:
    from msamt_dist.formulation.scatter.ledger import Ledger

LARGEST = 1e150  # its square is still a number
_SCALE_SAMPLES = 200
_BY_ROW = ("ids", "x", "y", "g", "output_rows", "only_informs")
_SAME_UNDER_ANY_GOAL = ("all_outputs", "objectives", "has_outputs", "g_scale", "violation", "visited")


class Noise(NamedTuple):
    """The variance of one simulation's results. It is 0 until repeats of a design have differed."""

    outputs: np.ndarray = np.zeros(1)
    constraints: np.ndarray = np.zeros(1)
    is_exact: bool = True  # no repeat has differed, and that is no coincidence


@dataclass(frozen=True)
class OutputTable:
    """The good evaluations in id order, with the failed and pending points beside them, all in the unit cube."""

    ids: np.ndarray
    x: np.ndarray
    y: np.ndarray  # the goal's value
    g: np.ndarray
    output_rows: np.ndarray  # an array for each sample, as they may be long and a model needs only the nearest
    goal: Goal
    only_informs: np.ndarray  # the models, and is never the best: it breaks a rule, or lies outside the space
    failed_ids: np.ndarray
    failed: np.ndarray
    pending_ids: np.ndarray
    pending: np.ndarray
    next_id: int
    asked: int  # points that count against the budget
    noise: Noise = Noise()
    singles: "OutputTable | None" = None  # the simulations, if the rows are their means
    ledger: "Ledger | None" = None  # with scatter: the values that each simulation was given
    outside: "OutputTable | None" = None  # results of designs that the variables no longer allow
    stale: "OutputTable | None" = None  # results of an earlier simulator
    coarse: "OutputTable | None" = None  # the trials of the coarse model, if there is one
    coarse_cost: float = 1.0
    trend: "OutputTable | None" = None  # the stale or the coarse results, while the local models rest on them

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def simulations(self) -> "OutputTable":
        return self if self.singles is None else self.singles

    def outputs(self, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """(rows, entries): what the goal is a function of."""
        return np.stack(list(self.output_rows[rows]))

    @cached_property
    def has_outputs(self) -> np.ndarray:
        """Of an imported design, only the goal's value may be known."""
        return np.array([row is not None for row in self.output_rows], bool)

    @cached_property
    def all_outputs(self) -> np.ndarray:
        """The outputs of all samples, for goals that have few of them."""
        return np.concatenate(self.output_rows).reshape(len(self), -1)

    @cached_property
    def objectives(self) -> np.ndarray:
        """(rows, objectives)"""
        return self.goal.objectives(self.all_outputs, self.x) if self.goal.objective_count > 1 else self.y[:, None]

    @cached_property
    def tails(self) -> Tails:
        return Tails.of(self.simulations.g, np.broadcast_to(self.noise.constraints**0.5, self.g.shape[1]))

    def noise_at(self, row: int) -> np.ndarray:
        """The standard deviation of one simulation of that design: in the goal's value, and in each constraint."""
        outputs, x = self.output_rows[row], self.x[[row]]
        if outputs is None:  # it was imported with only its value
            outputs = np.zeros(len(self.noise.outputs))
        in_value = scatter_of(lambda each: self.goal.value(each, x), outputs, self.noise.outputs**0.5)
        return np.append(in_value, np.broadcast_to(self.noise.constraints**0.5, self.g.shape[1]))

    def only(self, rows: np.ndarray) -> "OutputTable":
        return replace(self, **{name: getattr(self, name)[rows] for name in _BY_ROW})

    def joined(self, guides: "OutputTable") -> "OutputTable":
        """With more rows, which inform the models and are never the best."""
        guides = replace(guides, only_informs=np.ones(len(guides), bool))
        both: dict[str, Any] = {name: np.concatenate([getattr(self, name), getattr(guides, name)]) for name in _BY_ROW}
        return replace(self, **both).only(np.argsort(both["ids"]))

    def under(self, goal: Goal) -> "OutputTable":
        """The same samples, valued and ranked by another goal."""
        revalued = replace(self, goal=goal, y=goal.value(self.all_outputs, self.x) if len(self) else self.y)
        vars(revalued).update({name: value for name, value in vars(self).items() if name in _SAME_UNDER_ANY_GOAL})
        return revalued

    def with_failures(self, failed: np.ndarray) -> "OutputTable":
        """The same samples, of which those in the mask count as failed."""
        ids, points = np.append(self.failed_ids, self.ids[failed]), np.vstack([self.failed, self.x[failed]])
        return replace(self.only(~failed), failed_ids=ids, failed=points)

    @cached_property
    def g_scale(self) -> np.ndarray:
        """Each constraint's usual size, so that its unit does not matter."""
        sizes = abs(self.g[:_SCALE_SAMPLES])
        if not sizes.size:
            return np.ones(self.g.shape[1])
        usual = np.median(sizes, axis=0)
        usual = np.where(usual > 0, usual, sizes.max(axis=0))
        return np.where(usual > 0, np.maximum(usual, 1 / LARGEST), 1.0)

    @cached_property
    def violation(self) -> np.ndarray:
        excess = np.maximum(self.g, 0) @ (1 / self.g_scale)
        return np.where(self.only_informs, excess + 2 * excess.max(initial=0) + 1, excess)

    @cached_property
    def order(self) -> np.ndarray:
        """Rows from best to worst, feasibility first."""
        return np.lexsort((self.y, self.violation))

    @cached_property
    def rank(self) -> np.ndarray:
        rank = np.empty(len(self), int)
        rank[self.order] = np.arange(len(self))
        return rank

    @cached_property
    def visited(self) -> np.ndarray:
        return np.vstack([self.x, self.failed, self.pending])

    def is_new(self, point: np.ndarray, chosen: Sequence[np.ndarray] = (), by: float = 1e-14) -> bool:
        """Whether the point differs from all that are visited or `chosen`: by default, by more than rounding."""
        for points in (self.x[~self.only_informs], self.failed, self.pending, np.reshape(chosen, (-1, len(point)))):
            alike = points[abs(points[:, 0] - point[0]) < by]
            if (abs(alike - point).max(axis=1) < by).any():
                return False
        return True

    def id_at(self, point: np.ndarray) -> int | None:
        """Of a trial at that point, but for rounding."""
        same = np.flatnonzero(abs(self.visited - point).max(axis=1) < 1e-14)
        return int(np.r_[self.ids, self.failed_ids, self.pending_ids][same[0]]) if len(same) else None

    def rows(self, trial_ids: Sequence[int]) -> np.ndarray:
        """Where those of the trials are that are good evaluations."""
        return np.flatnonzero(np.isin(self.ids, trial_ids))

    def row(self, trial_id: int | None) -> int | None:
        """Where a trial is among the good evaluations."""
        if trial_id is None:
            return None
        at = int(np.searchsorted(self.ids, trial_id))
        return at if at < len(self) and self.ids[at] == trial_id else None
