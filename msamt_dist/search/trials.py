"""The trials of one search: from a proposal to a trial, and from its result to the standings."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np

from msamt_dist.errors import InputError
from msamt_dist.formulation.estimates import Draw, Estimate, design_key
from msamt_dist.formulation.goals import Goal
from msamt_dist.formulation.standings import Standings
from msamt_dist.search.archive import PENDING, Archive, ArchivedTrial
from msamt_dist.search.method import COARSE, Proposal, SearchProblem
from msamt_dist.search.options import SearchOptions
from msamt_dist.search.space_filling import stand_ins
from msamt_dist.search.table import OutputTable


@dataclass(frozen=True, eq=False)
class Trial:
    """A point to evaluate. `info["source"]` says which part of the search proposed it."""

    id: int
    x: Any
    info: dict[str, Any] = field(default_factory=dict)

    @property
    def coarse(self) -> bool:
        """Whether it is for the coarse model."""
        return COARSE in self.info


@dataclass(frozen=True, eq=False)
class Best:
    """With noise, `value` and `constraints` are estimated means, and `error` is the standard error of `value`.

    With several objectives, `value` is a list of them, and with noise, so is `error`.
    """

    id: int
    x: Any
    value: Any
    constraints: list[float]
    feasible: bool
    error: Any = 0.0
    chance_feasible: float | None = None
    basis: str | None = None  # of an estimate: "repeats", "model" or "selection"

    @classmethod
    def estimated(cls, estimate: Estimate, x: Any) -> "Best":
        value, error = (
            each[0] if estimate.objective_count == 1 else list(each[: estimate.objective_count])
            for each in (estimate.means, estimate.errors)
        )
        sureness = (error, estimate.chance_feasible, estimate.basis) if estimate.basis else ()
        return cls(estimate.ids[0], x, value, list(estimate.constraints), estimate.feasible, *sureness)


class Trials:
    def __init__(self, problem: SearchProblem, options: SearchOptions, goal: Goal) -> None:
        self._problem, self._space, self._options, self.goal = problem, problem.space, options, goal
        self.archive, self.standings = Archive(problem.space.dim, goal), Standings(options.noisy)
        self.archive.coarse_cost = options.coarse_cost
        self._outside: dict[int, dict[str, Any]] = {}
        """Trials that break an equality. They have no place in the cube, so the search never sees them."""

    def adopt(self, trial_id: int, x: Any, info: Mapping[str, Any]) -> Trial:
        """Open a point that the search has not just proposed."""
        x = self._space.normalise(x)
        return self.open(x, self._space.encode(x), dict(info), trial_id, bool(self._problem.rules.broken(x)))

    def place(self, proposal: Proposal, rng: np.random.Generator) -> Trial | None:
        """Open the proposal, or the nearest stand-in that keeps the rules and is new, unless it may repeat."""
        if proposal.may_repeat and (earlier := self.archive.allowed_design_at(proposal.point)) is not None:
            return self.open(earlier, proposal.point, proposal.info)
        coarse = COARSE in proposal.info
        for candidate in stand_ins(self._problem, proposal.point, rng):
            if self.archive.has(candidate, coarse) and not proposal.may_repeat:
                continue
            # The archive holds the point as read back from its values, so a resumed run sees the same digits.
            x = self._space.decode(candidate)
            if not self.archive.has(point := self._space.encode(x), coarse) or proposal.may_repeat:
                return self.open(x, point, proposal.info)
        if coarse:  # it has run every design
            return self.place(proposal._replace(info={"source": proposal.info["source"]}), rng)
        # With noise, a discrete space is never used up.
        return (
            self.place(proposal._replace(may_repeat=True), rng)
            if self._options.noisy and not proposal.may_repeat
            else None
        )

    def goes_on_without_new_designs(self) -> bool:
        """Once a discrete space is used up: whether the method may have other trials to propose."""
        return False

    def open(
        self, x: Any, point: np.ndarray, info: dict[str, Any], trial_id: int | None = None, breaks_rules: bool = False
    ) -> Trial:
        trial_id = self.archive.next_id if trial_id is None else trial_id
        if self._is_in_cube(x, info):
            self.archive.open(trial_id, x, point, info, breaks_rules)
        else:
            self._outside[trial_id] = {"id": trial_id, "x": x, "info": info}
            self.skip_to(trial_id + 1)
        return Trial(trial_id, self._for_user(x), copy.deepcopy(info))

    def close(
        self, trial_id: int, outputs: np.ndarray | None, constraints: list[float], value: float | None = None
    ) -> None:
        if trial_id in self._outside:
            self._outside[trial_id] |= {"value": self._as_told(outputs), "constraints": constraints}
            return
        self.archive.close(trial_id, outputs, constraints, value)
        if self._may_be_best(self.archive.entries[trial_id]):
            self.standings.add(self.draw(trial_id))

    def cancel(self, trial_id: int) -> None:
        if not self._outside.pop(trial_id, None):
            self.archive.cancel(trial_id)

    def skip_to(self, next_id: int) -> None:
        """No new trial gets a lower id."""
        self.archive.next_id = max(self.archive.next_id, next_id)

    def pending_id(self, trial: Trial | int) -> int:
        trial_id = getattr(trial, "id", trial)
        if isinstance(trial_id, Integral) and trial_id in self._outside and "value" not in self._outside[int(trial_id)]:
            return int(trial_id)
        if not isinstance(trial_id, Integral) or int(trial_id) not in self.archive.entries:
            raise InputError(f"trial {trial_id!r:.80} was not asked for, or was cancelled; `add` takes other points")
        if not self._is_pending(int(trial_id)):
            raise InputError(f"trial {trial_id} already has its result")
        return int(trial_id)

    def table(self) -> OutputTable:
        return self.archive.table()

    def design(self, estimate: Estimate) -> Best:
        return Best.estimated(estimate, self._for_user(self.archive.entries[estimate.ids[0]].x))

    def draw(self, trial_id: int) -> Draw:
        entry = self.archive.entries[trial_id]
        assert entry.objectives is not None and entry.constraints is not None
        of_fit = (entry.outputs, self.goal) if self._options.residuals else ()
        of_noise: tuple[Any, ...] = (design_key(entry.x), entry.info, *of_fit) if self._options.noisy else ()
        return Draw(trial_id, entry.objectives, entry.constraints, *of_noise)

    def as_told(self) -> list[dict[str, Any]]:
        """Each trial as plain data, with its result in the form that `tell` takes."""
        found = []
        for trial_id, entry in self.archive.entries.items():
            constraints = None if entry.constraints is None else list(entry.constraints)
            result = {"value": self._as_told(entry.outputs), "constraints": constraints}
            found.append(
                {"id": trial_id, "x": entry.x, "info": entry.info} | ({} if self._is_pending(trial_id) else result)
            )
        return [*found, *self._outside.values()]

    def _is_in_cube(self, x: Any, info: Mapping[str, Any]) -> bool:
        return self._problem.rules.is_in_cube(x)

    def _may_be_best(self, entry: ArchivedTrial) -> bool:
        return entry.objectives is not None and not entry.breaks_rules and not entry.is_coarse

    def _as_told(self, outputs: np.ndarray | None) -> Any:
        if outputs is None:
            return None
        return outputs.item() if self.goal.degree == 1 else outputs.tolist()

    def _for_user(self, x: Any) -> Any:
        return np.array(x, dtype=float) if self._space.is_array else copy.deepcopy(x)

    def _is_pending(self, trial_id: int) -> bool:
        return self.archive.status(trial_id) == PENDING
