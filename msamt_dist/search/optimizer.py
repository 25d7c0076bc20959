"""The ask/tell interface to every method."""

import copy
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from numbers import Integral
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from msamt_dist.errors import InputError
from msamt_dist.formulation.estimates import Draw, Estimate, design_key
from msamt_dist.formulation.goals import Goal, Objectives, SingleOutput, SumOfSquares
from msamt_dist.formulation.scatter.ledger import Ledger
from msamt_dist.formulation.scatter.standings import ScatterStandings
from msamt_dist.formulation.standings import Standings
from msamt_dist.search import arguments
from msamt_dist.search.allocation.multistart import Multistart
from msamt_dist.search.allocation.pareto import Pareto
from msamt_dist.search.archive import PENDING, Archive
from msamt_dist.search.arguments import whole_number
from msamt_dist.search.loop import AdaptiveMethod
from msamt_dist.search.method import COARSE, Claims, Method, Proposal, SearchProblem
from msamt_dist.search.one_design import OneDesign
from msamt_dist.search.paper.published import PaperMethod
from msamt_dist.search.sampling.coarse import Coarse
from msamt_dist.search.sampling.front_scatter import FrontTolerancing
from msamt_dist.search.sampling.guided import Guided
from msamt_dist.search.sampling.repeats import Repeats
from msamt_dist.search.sampling.scatter import Tolerancing
from msamt_dist.search.settings import (
    MethodSettings,
    PaperSettings,
    default_budget,
    parse_method,
    refuse_with_coarse,
    refuse_with_scatter,
)
from msamt_dist.search.space_filling import fill_gaps, stand_ins
from msamt_dist.search.table import OutputTable
from msamt_dist.space import Rules, Space
from msamt_dist.space.tolerances import Tolerances

_STATE_FORMATS = (1, 2, 3)  # the first holds one exact number for each result; the last has noise in several
_MEMORY_VERSION = 4  # raise it when a method's memory changes shape; an older one is then rebuilt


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


class Optimizer:
    """Proposes points with `ask` and learns from `tell`. It minimises, subject to every constraint value <= 0.

    `bounds` is a list of `(low, high)` pairs or `scipy.optimize.Bounds` (points are arrays), or a mapping like a
    study's `variables` (points are dicts). `max_evals` paces the search but does not stop it. `x0`, one point or
    several, is asked first. Every point that is asked keeps the `rules`. A `target` is pursued however small the gains
    on the way. With `residuals`, a result is a list whose sum of squares is minimised. With `noisy`, a point may be
    asked again, and `best` is the design with the best estimated mean. With several `objectives`, a result is a list of
    them, and `best` is the best compromise on the `front`. If variables have a `scatter`, some trials are designs as
    built, and `best` is the nominal design with the best mean at which each constraint holds with the chance
    `reliability`. With a `coarse_cost`, which is a share of one real simulation, some trials are for a coarse model.
    Use it from one thread at a time.
    """

    _may_end_early, _check_from = False, -1
    _assesses = False  # its first design, and searches for no other
    _given_goal: Goal | None = None

    def __init__(
        self,
        bounds: Any,
        max_evals: int | None = None,
        seed: int | None = None,
        method: str | Mapping[str, Any] | MethodSettings = "adaptive",
        *,
        x0: Any = None,
        rules: Iterable[str] = (),
        target: float | None = None,
        residuals: bool = False,
        noisy: bool = False,
        objectives: int = 1,
        reliability: float | None = None,
        coarse_cost: float | None = None,
    ) -> None:
        checked_rules = Rules(rules, Space.from_bounds(bounds))
        self._space = space = checked_rules.space
        self._settings = parse_method(method)
        self._objectives = arguments.checked_objectives(
            objectives, residuals=residuals, method=self._settings.name, target=target
        )
        single = SumOfSquares() if residuals else SingleOutput()
        self._goal = self._given_goal or (Objectives([1] * self._objectives) if self._objectives > 1 else single)
        self._residuals, self._noisy = bool(residuals), arguments.checked_noisy(noisy, self._settings)
        budget = default_budget(len(space.axes)) if max_evals is None else whole_number("max_evals", max_evals, 1)
        seed = int(np.random.default_rng().integers(2**32)) if seed is None else whole_number("seed", seed, 0)
        self._problem = SearchProblem(
            space,
            checked_rules,
            budget,
            seed,
            arguments.checked_target(target),
            self._may_end_early,
            self._check_from,
        )
        self._problem.rules.check_satisfiable()
        self._starts = arguments.start_points(self._problem, x0)
        self._starts = [space.normalise(x0[0])] if self._assesses else self._starts
        self._unasked_starts = self._starts[::-1]
        self._archive = Archive(space.dim, self._goal)
        self._outside: dict[int, dict[str, Any]] = {}
        """Trials that break an equality. They have no place in the cube, so the search never sees them."""
        self._standings = Standings(self._noisy)
        tolerances = Tolerances(space)
        self._reliability = arguments.checked_reliability(reliability, tolerances.count > 0)
        self._ledger = Ledger(tolerances, self._objectives, self._reliability) if tolerances.count else None
        if self._ledger:
            refuse_with_scatter(noisy=self._noisy, is_fit=self._residuals, method=self._settings.name)
            self._standings = ScatterStandings(self._ledger)
        if coarse_cost is not None:
            refuse_with_coarse(noisy=self._noisy, has_scatter=tolerances.count > 0, method=self._settings.name)
            self._archive.coarse_cost = arguments.checked_coarse_cost(coarse_cost)
        self._method: Method
        if isinstance(self._settings, PaperSettings):
            self._method = PaperMethod(self._problem, self._settings)
        elif self._ledger and (self._assesses or not space.dim):
            self._method = OneDesign(self._problem)
        else:
            tolerancing = FrontTolerancing if self._objectives > 1 else Tolerancing
            sampling, allocation = (
                Repeats() if noisy else tolerancing() if self._ledger else Coarse() if coarse_cost else Guided(),
                Pareto() if self._objectives > 1 else Multistart(),
            )
            self._method = AdaptiveMethod(self._problem, self._settings, sampling, allocation)

    @property
    def batch_size(self) -> int:
        """How many points one iteration of the method gives."""
        return self._method.batch_size

    @property
    def coarse_cost(self) -> float | None:
        """It may be changed as run times become known. Each trial keeps the cost that it was asked at."""
        return self._archive.coarse_cost

    @coarse_cost.setter
    def coarse_cost(self, cost: float) -> None:
        if self.coarse_cost is None:
            raise InputError("this optimizer has no coarse model; give `coarse_cost` when it is made")
        self._archive.coarse_cost = arguments.checked_coarse_cost(cost)

    @property
    def best(self) -> Best | None:
        """The best evaluation, feasibility first; None until one has succeeded."""
        return (best := self._standings.best) and self._design(best)

    @property
    def front(self) -> list[Best]:
        """The feasible evaluations that no other dominates, from the best in the first objective to the worst."""
        return list(map(self._design, self._standings.front))

    @property
    def alternatives(self) -> list[Best]:
        """The best design of each other region that has come to rest, best first. All are feasible."""
        return [self._design(Estimate.exact(self._draw(trial_id))) for trial_id in self._claims().alternatives]

    @property
    def converged(self) -> bool:
        """Whether simulations around the best design have shown that no gain is left there."""
        return self._claims().converged

    @property
    def checked(self) -> bool:
        """Whether such simulations have decided `converged`, one way or the other."""
        return self._claims().checked

    def ask(self, count: int = 1) -> list[Trial]:
        """`count` new points, also while others are pending. Fewer only when a discrete space is used up."""
        count = whole_number("count", count, 0)
        trials: list[Trial] = []
        while self._unasked_starts and len(trials) < count:
            x = self._unasked_starts.pop()
            if not self._archive.has(point := self._space.encode(x)):
                trials.append(self._open(x, point, {"source": "start"}))
        # One thread: the same digits on any number of cores, and no contest with the simulations.
        with _blas().limit(limits=1, user_api="blas"):
            while len(trials) < count:
                rng = np.random.default_rng([self._problem.seed, 1, self._archive.next_id])
                for proposal in self._propose(count - len(trials), rng):
                    if (trial := self._place(proposal, rng)) is None:
                        if not self._ledger or self._ledger.is_used_up:
                            return trials
                        self._ledger.is_used_up = True  # its designs can still be simulated as built
                        break
                    trials.append(trial)
        return trials

    def tell(self, trial: Trial | int, value: Any, constraints: Any = None) -> None:
        """Give a pending trial's result. A value of None, or any number that is not finite, marks it as failed."""
        self._close(self._pending_id(trial), *self._checked_result(value, constraints))

    def add(self, x: Any, value: Any, constraints: Any = None, *, coarse: bool = False) -> Trial:
        """Learn from a point that was not asked for. It costs no budget."""
        result = self._checked_result(value, constraints)
        if coarse and self.coarse_cost is None:
            raise InputError("a coarse result needs an optimizer with a `coarse_cost`")
        info: dict[str, Any] = {COARSE: self.coarse_cost} if coarse else {}
        trial = self._adopt(self._archive.next_id, x, {"source": "imported"} | info)
        self._close(trial.id, *result)
        return trial

    def cancel(self, trial: Trial | int) -> None:
        """Withdraw a pending trial that will never be evaluated. This frees its budget."""
        trial_id = self._pending_id(trial)
        if self._outside.pop(trial_id, None):
            return
        entry = self._archive.entries[trial_id]
        self._archive.cancel(trial_id)
        if self._ledger:
            del self._ledger.simulations[trial_id]
        if entry.info.get("source") == "start":
            self._unasked_starts.append(entry.x)

    def state(self) -> dict[str, Any]:
        """Plain JSON data from which `from_state` goes on exactly as this optimizer would."""
        trials = [
            {"id": trial_id, "x": entry.x, "info": entry.info}
            | (
                {}
                if self._is_pending(trial_id)
                else {"value": self._as_told(entry.outputs), "constraints": _listed(entry.constraints)}
            )
            for trial_id, entry in self._archive.entries.items()
        ]
        state = {
            "format": 3
            if self._ledger or self.coarse_cost
            else _STATE_FORMATS[self._noisy + (self._residuals or self._objectives > 1)],
            "variables": self._space.spec(),
            "is_array": self._space.is_array,
            "rules": self._problem.rules.texts,
            "max_evals": self._problem.budget,
            "seed": self._problem.seed,
            "method": self._settings.model_dump(exclude_defaults=True) | {"name": self._settings.name},
            "starts": self._starts,
            "target": self._problem.target,
            "residuals": self._residuals,
            "noisy": self._noisy,
            "objectives": self._objectives,
            "reliability": self._reliability,
            "coarse_cost": self.coarse_cost,
            "trials": [*trials, *self._outside.values()],
            "memory": self._memory(),
        }
        return copy.deepcopy(state)

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> "Optimizer":
        """The optimizer that wrote `state`. Its pending trials can still be told, by their objects or ids."""
        if not isinstance(state, Mapping) or state.get("format") not in _STATE_FORMATS:
            raise InputError("this is not what Optimizer.state() returns, or it comes from a later version")
        try:
            space = Space(state["variables"], state["is_array"])
            given = (state[key] for key in ("max_evals", "seed", "method"))
            keys = ("target", "residuals", "noisy", "objectives", "reliability", "coarse_cost")
            options = {key: state[key] for key in keys if key in state}
            optimizer = cls(space, *given, x0=state["starts"], rules=state["rules"], **options)
            for trial in state["trials"]:
                optimizer._adopt(trial["id"], trial["x"], trial["info"])
                if "value" in trial:
                    optimizer.tell(trial["id"], trial["value"], trial["constraints"])
        except KeyError as error:
            raise InputError(f"the optimizer's state lacks {error}") from None
        optimizer._recall(state.get("memory"))
        return optimizer

    def _adopt(self, trial_id: int, x: Any, info: Mapping[str, Any]) -> Trial:
        if "nominal" in info:  # as built, it may lie beyond the bounds
            return self._open(x, self._space.encode(info["nominal"]), dict(info), trial_id)
        x = self._space.normalise(x)
        return self._open(x, self._space.encode(x), dict(info), trial_id, bool(self._problem.rules.broken(x)))

    def _memory(self) -> dict[str, Any]:
        return {
            "version": _MEMORY_VERSION,
            "method": self._settings.name,
            "solved": self._problem.rules.space.equalities.solved,
            "noisy": self._noisy,
            "objectives": self._objectives,
            "next_id": self._archive.next_id,
            "kept": copy.deepcopy(self._method.memory),
        }

    def _recall(self, memory: Any) -> bool:
        expected = {"version": _MEMORY_VERSION, "method": self._settings.name}
        if not isinstance(memory, Mapping) or any(memory.get(key) != value for key, value in expected.items()):
            return False
        if memory.get("solved", []) != self._problem.rules.space.equalities.solved:  # its points lie in another cube
            return False
        if memory.get("noisy", False) != self._noisy or memory.get("objectives", 1) != self._objectives:
            return False
        self._archive.next_id = max(self._archive.next_id, memory["next_id"])
        self._method.memory = copy.deepcopy(memory["kept"])
        return True

    def _propose(self, count: int, rng: np.random.Generator) -> list[Proposal]:
        if self._space.dim == 0 and not self._ledger:
            return [Proposal(np.empty(0), {"source": "initial design"})]
        table = self._table()
        try:
            proposals = self._method.propose(count, table, rng)
            if not all(np.isfinite(proposal.point).all() for proposal in proposals):
                raise FloatingPointError("it gave a point that is not a number")
        except Warning:  # the caller has made warnings errors
            raise
        except Exception as error:  # Days of simulations must not end with a model that cannot be fitted.
            self._warn(f"A model of the search failed ({type(error).__name__}: {error}). It explores instead.")
            return [Proposal(fill_gaps(self._problem, 1, table.visited, rng)[0], {"source": "exploration"})]
        return proposals

    def _warn(self, message: str) -> None:
        warnings.warn(message, RuntimeWarning, stacklevel=4)

    def _claims(self) -> Claims:
        return self._method.claims(self._table()) if self._space.dim else Claims()

    def _table(self) -> OutputTable:
        return replace(self._archive.table(), ledger=self._ledger)

    def _design(self, estimate: Estimate) -> Best:
        return Best.estimated(estimate, self._for_user(self._archive.entries[estimate.ids[0]].x))

    def _draw(self, trial_id: int) -> Draw:
        entry = self._archive.entries[trial_id]
        assert entry.objectives is not None and entry.constraints is not None
        of_fit = (entry.outputs, self._goal) if self._residuals else ()
        of_noise: tuple[Any, ...] = (design_key(entry.x), entry.info, *of_fit) if self._noisy else ()
        return Draw(trial_id, entry.objectives, entry.constraints, *of_noise)

    def _as_told(self, outputs: np.ndarray | None) -> Any:
        if outputs is None:
            return None
        return outputs.item() if self._goal.degree == 1 else outputs.tolist()

    def _place(self, proposal: Proposal, rng: np.random.Generator) -> Trial | None:
        """Open the proposal, or the nearest stand-in that keeps the rules and is new, unless it may repeat."""
        if proposal.deviations is not None and self._ledger:
            nominal = self._archive.entries[proposal.info["design"]].x
            x = self._ledger.tolerances.point(nominal, proposal.deviations)
            return self._open(x, self._space.encode(nominal), proposal.info | {"nominal": nominal})
        if proposal.may_repeat and (earlier := self._archive.allowed_design_at(proposal.point)) is not None:
            return self._open(earlier, proposal.point, proposal.info)
        coarse = COARSE in proposal.info
        for candidate in stand_ins(self._problem, proposal.point, rng):
            if self._archive.has(candidate, coarse) and not proposal.may_repeat:
                continue
            # The archive holds the point as read back from its values, so a resumed run sees the same digits.
            x = self._space.decode(candidate)
            if not self._archive.has(point := self._space.encode(x), coarse) or proposal.may_repeat:
                return self._open(x, point, proposal.info)
        if coarse:  # it has run every design
            return self._place(proposal._replace(info={"source": proposal.info["source"]}), rng)
        # With noise, a discrete space is never used up.
        return self._place(proposal._replace(may_repeat=True), rng) if self._noisy and not proposal.may_repeat else None

    def _open(
        self, x: Any, point: np.ndarray, info: dict[str, Any], trial_id: int | None = None, breaks_rules: bool = False
    ) -> Trial:
        trial_id = self._archive.next_id if trial_id is None else trial_id
        if self._problem.rules.is_in_cube(info.get("nominal", x)):
            self._archive.open(trial_id, x, point, info, breaks_rules)
            if self._ledger:
                self._ledger.open(trial_id, x, info)
        else:
            self._outside[trial_id] = {"id": trial_id, "x": x, "info": info}
            self._archive.next_id = max(self._archive.next_id, trial_id + 1)
        return Trial(trial_id, self._for_user(x), copy.deepcopy(info))

    def _close(
        self, trial_id: int, outputs: np.ndarray | None, constraints: list[float], value: float | None = None
    ) -> None:
        if trial_id in self._outside:
            self._outside[trial_id] |= {"value": self._as_told(outputs), "constraints": constraints}
            return
        self._archive.close(trial_id, outputs, constraints, value)
        entry = self._archive.entries[trial_id]
        if self._ledger:
            self._ledger.close(trial_id, entry.objectives and [*entry.objectives, *constraints])
        if entry.objectives is not None and not entry.breaks_rules and not entry.info.keys() & {"nominal", COARSE}:
            self._standings.add(self._draw(trial_id))

    def _for_user(self, x: Any) -> Any:
        return np.array(x, dtype=float) if self._space.is_array else copy.deepcopy(x)

    def _is_pending(self, trial_id: int) -> bool:
        return self._archive.status(trial_id) == PENDING

    def _pending_id(self, trial: Trial | int) -> int:
        trial_id = getattr(trial, "id", trial)
        if isinstance(trial_id, Integral) and trial_id in self._outside and "value" not in self._outside[int(trial_id)]:
            return int(trial_id)
        if not isinstance(trial_id, Integral) or int(trial_id) not in self._archive.entries:
            raise InputError(f"trial {trial_id!r:.80} was not asked for, or was cancelled; `add` takes other points")
        if not self._is_pending(int(trial_id)):
            raise InputError(f"trial {trial_id} already has its result")
        return int(trial_id)

    def _checked_result(self, value: Any, constraints: Any) -> tuple[np.ndarray | None, list[float]]:
        if self._objectives > 1 and self._given_goal is None:
            value = arguments.checked_values(value, self._objectives)
        counts = self._archive.output_count, self._archive.constraint_count
        return arguments.checked_result(value, constraints, self._goal.degree == 1, *counts)


def _listed(values: Iterable[float] | None) -> list[float] | None:
    return None if values is None else list(values)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()
