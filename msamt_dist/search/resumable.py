"""The Optimizer as the driver and the adapters use it: they keep the trials themselves, in a journal or a study."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from msamt_dist.errors import InputError
from msamt_dist.formulation.estimates import design_key
from msamt_dist.formulation.goals import Goal
from msamt_dist.search.archive import Archive
from msamt_dist.search.diverged import diverged_as_failed
from msamt_dist.search.method import Claims
from msamt_dist.search.optimizer import Optimizer
from msamt_dist.search.space_filling import design, extended_design, stand_ins
from msamt_dist.search.state import memory_of
from msamt_dist.search.table import OutputTable
from msamt_dist.search.trials import Trial
from msamt_dist.space.outside import nearest_design, place_of

_REACH = 1.0  # beyond the cube, from where a result still tells about it


class EarlierResult(NamedTuple):
    id: int
    x: Any
    outputs: np.ndarray | None
    value: float
    constraints: list[float]


class ResumableOptimizer(Optimizer):
    """To go on with a run: `adopt` each of its points, `tell` their results, and `recall` the last `memory`."""

    on_warning: Callable[[str], None] | None = None
    """Takes the search's warnings in place of Python's `warnings`."""

    def __init__(
        self,
        *arguments: Any,
        goal: Goal | None = None,
        may_end_early: bool = False,
        check_from: int = -1,
        assesses: bool = False,
        **options: Any,
    ) -> None:
        """`goal` is a function of the outputs that `tell` is given, in place of the one that the options imply."""
        self._given_goal, self._may_end_early, self._check_from = goal, may_end_early, check_from
        self._assesses = assesses
        super().__init__(*arguments, **options)
        self._earlier: dict[str, Any] = {}
        self._spent_aside = 0

    @property
    def starts(self) -> list[Any]:
        """The points that are asked before any other."""
        return self._starts

    @property
    def size(self) -> float:
        """How many designs there are, once the equalities have settled what they can."""
        return self._space.size

    def tell_value(self, trial: Trial, value: float, constraints: list[float]) -> None:
        """Give the goal's value where the outputs behind it are not known."""
        self._trials.close(self._trials.pending_id(trial), None, constraints, value)

    def adopt(self, trial_id: int, x: Any, info: Mapping[str, Any]) -> Trial:
        """Register a point from an earlier run as pending, without searching."""
        return self._trials.adopt(trial_id, x, info)

    def pass_over(self, designs: Sequence[Any], next_id: int, spent: int) -> None:
        """Register the points of an earlier run that are no trials of this one: no start repeats them.

        They have `spent` that much of the budget.
        """
        self._spent_aside = spent
        self._trials.skip_to(next_id)
        known = set(map(design_key, designs))
        self._unasked_starts = [x for x in self._unasked_starts if design_key(x) not in known]

    def inform(self, results: Sequence[EarlierResult], goal: Goal | None, *, stale: bool) -> None:
        """Let the models learn from results that were passed over: stale ones, or those outside the space."""
        archive = Archive(self._space.dim, goal or self._trials.goal)
        for number, x, outputs, _, constraints in results:
            point = place_of(self._space, x, any_constants=stale)
            if point is None or outputs is None or (abs(point - 0.5) > 0.5 + _REACH).any():
                continue
            if archive.output_count in (None, len(outputs)) and archive.constraint_count in (None, len(constraints)):
                archive.open(number, x, point, {})
                archive.close(number, outputs, constraints)
        if len(table := diverged_as_failed(archive.table())):
            self._earlier["stale" if stale else "outside"] = table

    def start_near(self, designs: Sequence[Any]) -> None:
        """Ask first for the nearest designs that exist and keep the rules, unless they have been asked for."""
        nearest = [nearest_design(self._space, x) for x in designs]
        self._unasked_starts += [x for x in reversed(nearest) if not self._problem.rules.broken(x)]

    def memory(self) -> dict[str, Any]:
        """What the search keeps beside the trials, as plain JSON. Only `ask` changes it."""
        return memory_of(self._problem, self._options, self._trials, self._method)

    def recall(self, memory: Any) -> bool:
        """Put back what `memory` returned. If it does not fit, the search starts from the trials alone."""
        return self._recall(memory)

    def claims(self) -> Claims:
        return self._claims()

    def _table(self) -> OutputTable:
        table = super()._table()
        return replace(table, asked=table.asked + self._spent_aside, **self._earlier)

    def _warn(self, message: str) -> None:
        (self.on_warning or super()._warn)(message)

    def design(self, count: int, earlier: Sequence[Any] = ()) -> list[Any]:
        """Distinct space-filling points that keep the rules, beside the `earlier`; fewer if the space has no more."""
        problem, known = self._problem, []
        for x in earlier:
            with suppress(InputError):  # the variables have changed, and it is outside them
                known.append(self._space.encode(x))
        rng = np.random.default_rng([problem.seed, len(earlier)] if earlier else problem.seed)
        found: dict[bytes, Any] = dict.fromkeys(point.tobytes() for point in known)
        points = extended_design(problem, count, np.array(known), rng) if known else design(problem, count, rng)
        for wanted in points:
            point = next((p for p in stand_ins(problem, wanted, rng) if p.tobytes() not in found), None)
            if point is None:
                break
            found[point.tobytes()] = self._space.decode(point)
        return [x for x in found.values() if x is not None]
