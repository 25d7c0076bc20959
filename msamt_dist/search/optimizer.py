"""The ask/tell interface to every method."""

import copy
import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from numbers import Integral
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from msamt_dist.errors import InputError
from msamt_dist.ranking import rank_key, violation
from msamt_dist.search.adaptive.method import AdaptiveMethod
from msamt_dist.search.archive import PENDING, Archive
from msamt_dist.search.method import Method, Problem, Proposal
from msamt_dist.search.paper import PaperMethod
from msamt_dist.search.sampling import design, stand_ins
from msamt_dist.search.settings import MethodSettings, PaperSettings, default_budget, parse_method
from msamt_dist.space import Rules, Space

_STATE_FORMAT = 1
_MEMORY_VERSION = 2  # raise it when a method's memory changes shape; an older one is then rebuilt


@dataclass(frozen=True, eq=False)
class Trial:
    """A point to evaluate. `info["source"]` says which part of the search proposed it."""

    id: int
    x: Any
    info: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Best:
    id: int
    x: Any
    value: float
    constraints: list[float]
    feasible: bool


class Optimizer:
    """Proposes points with `ask` and learns from `tell`. It minimises, subject to every constraint value <= 0.

    `bounds` is a list of `(low, high)` pairs or `scipy.optimize.Bounds` (points are arrays), or a mapping like a
    study's `variables` (points are dicts). `max_evals` paces the search but does not stop it. `x0`, one point or
    several, is asked first. Every point that is asked keeps the `rules`. Use it from one thread at a time.
    """

    def __init__(
        self,
        bounds: Any,
        max_evals: int | None = None,
        seed: int | None = None,
        method: str | Mapping[str, Any] | MethodSettings = "adaptive",
        *,
        x0: Any = None,
        rules: Iterable[str] = (),
    ) -> None:
        checked_rules = Rules(rules, Space.from_bounds(bounds))
        self._space = space = checked_rules.space
        self._settings = parse_method(method)
        budget = default_budget(len(space.axes)) if max_evals is None else _whole("max_evals", max_evals, 1)
        seed = int(np.random.default_rng().integers(2**32)) if seed is None else _whole("seed", seed, 0)
        self._problem = Problem(space, checked_rules, budget, seed)
        self._problem.rules.check_satisfiable()
        self._starts = self._start_points(x0)
        self._unasked_starts = self._starts[::-1]
        self._archive = Archive(space.dim)
        self._outside: dict[int, dict[str, Any]] = {}
        """Trials that break an equality. They have no place in the cube, so the search never sees them."""
        self._best: tuple[tuple[float, float], int] | None = None
        self._method: Method = (
            PaperMethod(self._problem, self._settings)
            if isinstance(self._settings, PaperSettings)
            else AdaptiveMethod(self._problem, self._settings)
        )

    @property
    def batch_size(self) -> int:
        """How many points one iteration of the method gives."""
        return self._method.batch_size

    @property
    def best(self) -> Best | None:
        """The best evaluation, feasibility first; None until one has succeeded."""
        if self._best is None:
            return None
        entry = self._archive.entries[self._best[1]]
        assert entry.value is not None and entry.constraints is not None
        feasible = violation(entry.constraints) == 0
        return Best(self._best[1], self._for_user(entry.x), entry.value, list(entry.constraints), feasible)

    def ask(self, count: int = 1) -> list[Trial]:
        """`count` new points, also while others are pending. Fewer only when a discrete space is used up."""
        count = _whole("count", count, 0)
        trials: list[Trial] = []
        while self._unasked_starts and len(trials) < count:
            x = self._unasked_starts.pop()
            if (point := self._space.encode(x)) not in self._archive:
                trials.append(self._open(x, point, {"source": "start"}))
        # One thread: the same digits on any number of cores, and no contest with the simulations.
        with _blas().limit(limits=1, user_api="blas"):
            while len(trials) < count:
                rng = np.random.default_rng([self._problem.seed, 1, self._archive.next_id])
                for proposal in self._propose(count - len(trials), rng):
                    if (trial := self._place(proposal, rng)) is None:
                        return trials
                    trials.append(trial)
        return trials

    def tell(self, trial: Trial | int, value: float | None, constraints: Any = None) -> None:
        """Give a pending trial's result. A value of None, or any number that is not finite, marks it as failed."""
        self._close(self._pending_id(trial), *self._checked_result(value, constraints))

    def add(self, x: Any, value: float | None, constraints: Any = None) -> Trial:
        """Learn from a point that was not asked for. It costs no budget."""
        result = self._checked_result(value, constraints)
        trial = self._open(self._space.normalise(x), self._space.encode(x), {"source": "imported"})
        self._close(trial.id, *result)
        return trial

    def cancel(self, trial: Trial | int) -> None:
        """Withdraw a pending trial that will never be evaluated. This frees its budget."""
        trial_id = self._pending_id(trial)
        if self._outside.pop(trial_id, None):
            return
        entry = self._archive.entries[trial_id]
        self._archive.cancel(trial_id)
        if entry.info.get("source") == "start":
            self._unasked_starts.append(entry.x)

    def state(self) -> dict[str, Any]:
        """Plain JSON data from which `from_state` goes on exactly as this optimizer would."""
        trials = [
            {"id": trial_id, "x": entry.x, "info": entry.info}
            | ({} if self._is_pending(trial_id) else {"value": entry.value, "constraints": entry.constraints})
            for trial_id, entry in self._archive.entries.items()
        ]
        state = {
            "format": _STATE_FORMAT,
            "variables": self._space.spec(),
            "is_array": self._space.is_array,
            "rules": self._problem.rules.texts,
            "max_evals": self._problem.budget,
            "seed": self._problem.seed,
            "method": self._settings.model_dump(exclude_defaults=True) | {"name": self._settings.name},
            "starts": self._starts,
            "trials": sorted([*trials, *self._outside.values()], key=lambda trial: trial["id"])
            if self._outside
            else trials,
            "memory": self._memory(),
        }
        return copy.deepcopy(state)

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> "Optimizer":
        """The optimizer that wrote `state`. Its pending trials can still be told, by their objects or ids."""
        if not isinstance(state, Mapping) or state.get("format") != _STATE_FORMAT:
            raise InputError("this is not what Optimizer.state() returns, or it comes from a later version")
        try:
            space = Space(state["variables"], state["is_array"])
            arguments = (state[key] for key in ("max_evals", "seed", "method"))
            optimizer = cls(space, *arguments, x0=state["starts"], rules=state["rules"])
            for trial in state["trials"]:
                optimizer._adopt(trial["id"], trial["x"], trial["info"])
                if "value" in trial:
                    optimizer.tell(trial["id"], trial["value"], trial["constraints"])
        except KeyError as error:
            raise InputError(f"the optimizer's state lacks {error}") from None
        optimizer._recall(state.get("memory"))
        return optimizer

    def _adopt(self, trial_id: int, x: Any, info: Mapping[str, Any]) -> Trial:
        """Register a point from an earlier run as pending, without searching."""
        return self._open(self._space.normalise(x), self._space.encode(x), dict(info), trial_id)

    def _memory(self) -> dict[str, Any]:
        """What the search keeps beside the trials. Only `ask` changes it."""
        return {
            "version": _MEMORY_VERSION,
            "method": self._settings.name,
            "solved": self._problem.rules.space.equalities.solved,
            "next_id": self._archive.next_id,
            "kept": copy.deepcopy(self._method.memory),
        }

    def _recall(self, memory: Any) -> bool:
        """Put back what `_memory` returned. If it does not fit, the search starts from the trials alone."""
        expected = {"version": _MEMORY_VERSION, "method": self._settings.name}
        if not isinstance(memory, Mapping) or any(memory.get(key) != value for key, value in expected.items()):
            return False
        if memory.get("solved", []) != self._problem.rules.space.equalities.solved:  # its points lie in another cube
            return False
        self._archive.next_id = max(self._archive.next_id, memory["next_id"])
        self._method.memory = copy.deepcopy(memory["kept"])
        return True

    def _design(self, count: int) -> list[Any]:
        """Distinct space-filling points that keep the rules; fewer if the space has no more."""
        rng = np.random.default_rng(self._problem.seed)
        found: dict[bytes, Any] = {}
        for wanted in design(self._problem, count, rng):
            point = next((p for p in stand_ins(self._problem, wanted, rng) if p.tobytes() not in found), None)
            if point is None:
                break
            found[point.tobytes()] = self._space.decode(point)
        return list(found.values())

    def _start_points(self, x0: Any) -> list[Any]:
        if x0 is None:
            given = []
        elif self._space.is_array:
            several = np.ndim(np.asarray(x0, dtype=object)) > 1 or np.size(np.asarray(x0, dtype=object)) == 0
            given = list(x0) if several else [x0]
        else:
            given = list(x0) if isinstance(x0, list | tuple) else [x0]
        starts = []
        for x in given:
            try:
                starts.append(self._space.normalise(x))
            except InputError as error:
                raise InputError(f"x0: {error}") from None
            if broken := self._problem.rules.broken(x):
                raise InputError(f"x0 breaks the rule {broken[0]!r}; move it or drop the rule")
        if (initial := self._complete_initial()) is not None and initial not in starts:
            starts.insert(0, initial)
        return starts

    def _complete_initial(self) -> Any:
        """The `initial` values, with the missing ones mid-range, or elsewhere if the rules need it."""
        space, rules = self._space, self._problem.rules
        if (initial := space.initial()) is None or not (broken := rules.broken(initial)):
            return initial
        given = {name: initial[name] for name, variable in space.variables.items() if variable.initial is not None}
        for point in design(self._problem, 500, np.random.default_rng(0)):
            if not rules.broken(completed := space.decode(point) | given):
                return completed
        with suppress(InputError):  # An equality needs the missing values to be solved for.
            fixed = {name: {"value": value} for name, value in given.items()}
            rest = Rules(rules.texts, Space({**space.variables, **fixed}))
            return rest.space.decode(rest.anchor)
        raise InputError(f"the `initial` values break the rule {broken[0]!r}; change them or the rule")

    def _propose(self, count: int, rng: np.random.Generator) -> list[Proposal]:
        if self._space.dim == 0:
            return [Proposal(np.empty(0), {"source": "initial design"})]
        return self._method.propose(count, self._archive.samples(), rng)

    def _place(self, proposal: Proposal, rng: np.random.Generator) -> Trial | None:
        """Open the proposal, or the nearest stand-in that is new and keeps the rules."""
        for candidate in stand_ins(self._problem, proposal.point, rng):
            if candidate in self._archive:
                continue
            # The archive holds the point as read back from its values, so a resumed run sees the same digits.
            x = self._space.decode(candidate)
            if (point := self._space.encode(x)) not in self._archive:
                return self._open(x, point, proposal.info)
        return None

    def _open(self, x: Any, point: np.ndarray, info: dict[str, Any], trial_id: int | None = None) -> Trial:
        trial_id = self._archive.next_id if trial_id is None else trial_id
        if self._problem.rules.is_in_cube(x):
            self._archive.open(trial_id, x, point, info)
        else:
            self._outside[trial_id] = {"id": trial_id, "x": x, "info": info}
            self._archive.next_id = max(self._archive.next_id, trial_id + 1)
        return Trial(trial_id, self._for_user(x), dict(info))

    def _close(self, trial_id: int, value: float | None, constraints: list[float]) -> None:
        if trial_id in self._outside:
            self._outside[trial_id] |= {"value": value, "constraints": constraints}
            return
        self._archive.close(trial_id, value, constraints)
        if value is not None:
            candidate = (rank_key(value, constraints), trial_id)
            self._best = min(self._best or candidate, candidate)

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

    def _checked_result(self, value: Any, constraints: Any) -> tuple[float | None, list[float]]:
        if value is None:
            return None, []
        try:
            number = float(np.asarray(value, dtype=float).item())
            g = np.asarray([] if constraints is None else constraints, dtype=float).ravel()
        except (TypeError, ValueError):
            found = f"{value!r:.60} and {constraints!r:.60}"
            raise InputError(f"a result is one number and a list of constraint values, found {found}") from None
        if not (math.isfinite(number) and np.isfinite(g).all()):
            return None, []
        if (expected := self._archive.constraint_count) not in (None, len(g)):
            raise InputError(f"{len(g)} constraint values were given, but earlier results had {expected}")
        return number, g.tolist()


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


def _whole(name: str, value: Any, least: int) -> int:
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if not whole or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name} must be a whole number from {least}, found {value!r}")
    return int(value)
