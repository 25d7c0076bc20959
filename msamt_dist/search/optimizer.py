"""The ask/tell interface to every method."""

import warnings
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from msamt_dist.errors import InputError
from msamt_dist.formulation.estimates import Estimate
from msamt_dist.formulation.goals import Goal
from msamt_dist.search import arguments
from msamt_dist.search.arguments import whole_number
from msamt_dist.search.assembly import choose_goal, choose_method, choose_trials
from msamt_dist.search.method import COARSE, Claims, Proposal, SearchProblem
from msamt_dist.search.options import SearchOptions
from msamt_dist.search.settings import MethodSettings, default_budget
from msamt_dist.search.space_filling import fill_gaps
from msamt_dist.search.state import arguments_in, recall, state_of
from msamt_dist.search.table import OutputTable
from msamt_dist.search.trials import Best, Trial
from msamt_dist.space import Rules, Space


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
        self._options = SearchOptions.checked(
            space,
            method,
            target=target,
            residuals=residuals,
            noisy=noisy,
            objectives=objectives,
            reliability=reliability,
            coarse_cost=coarse_cost,
        )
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
        self._trials = choose_trials(self._problem, self._options, self._given_goal or choose_goal(self._options))
        self._archive = self._trials.archive
        self._method = choose_method(self._problem, self._options, self._assesses)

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
        return (best := self._trials.standings.best) and self._trials.design(best)

    @property
    def front(self) -> list[Best]:
        """The feasible evaluations that no other dominates, from the best in the first objective to the worst."""
        return list(map(self._trials.design, self._trials.standings.front))

    @property
    def alternatives(self) -> list[Best]:
        """The best design of each other region that has come to rest, best first. All are feasible."""
        draws = map(self._trials.draw, self._claims().alternatives)
        return [self._trials.design(Estimate.exact(draw)) for draw in draws]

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
                trials.append(self._trials.open(x, point, {"source": "start"}))
        # One thread: the same digits on any number of cores, and no contest with the simulations.
        with _blas().limit(limits=1, user_api="blas"):
            while len(trials) < count:
                rng = np.random.default_rng([self._problem.seed, 1, self._archive.next_id])
                for proposal in self._propose(count - len(trials), rng):
                    if (trial := self._trials.place(proposal, rng)) is None:
                        if self._trials.goes_on_without_new_designs():
                            break
                        return trials
                    trials.append(trial)
        return trials

    def tell(self, trial: Trial | int, value: Any, constraints: Any = None) -> None:
        """Give a pending trial's result. A value of None, or any number that is not finite, marks it as failed."""
        self._trials.close(self._trials.pending_id(trial), *self._checked_result(value, constraints))

    def add(self, x: Any, value: Any, constraints: Any = None, *, coarse: bool = False) -> Trial:
        """Learn from a point that was not asked for. It costs no budget."""
        result = self._checked_result(value, constraints)
        if coarse and self.coarse_cost is None:
            raise InputError("a coarse result needs an optimizer with a `coarse_cost`")
        info: dict[str, Any] = {COARSE: self.coarse_cost} if coarse else {}
        trial = self._trials.adopt(self._archive.next_id, x, {"source": "imported"} | info)
        self._trials.close(trial.id, *result)
        return trial

    def cancel(self, trial: Trial | int) -> None:
        """Withdraw a pending trial that will never be evaluated. This frees its budget."""
        trial_id = self._trials.pending_id(trial)
        entry = self._archive.entries.get(trial_id)
        self._trials.cancel(trial_id)
        if entry and entry.info.get("source") == "start":
            self._unasked_starts.append(entry.x)

    def state(self) -> dict[str, Any]:
        """Plain JSON data from which `from_state` goes on exactly as this optimizer would."""
        return state_of(self._problem, self._options, self._starts, self._trials, self._method)

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> "Optimizer":
        """The optimizer that wrote `state`. Its pending trials can still be told, by their objects or ids."""
        try:
            given, named = arguments_in(state)
            optimizer = cls(*given, **named)
            for trial in state["trials"]:
                optimizer._trials.adopt(trial["id"], trial["x"], trial["info"])
                if "value" in trial:
                    optimizer.tell(trial["id"], trial["value"], trial["constraints"])
        except KeyError as error:
            raise InputError(f"the optimizer's state lacks {error}") from None
        optimizer._recall(state.get("memory"))
        return optimizer

    def _recall(self, memory: Any) -> bool:
        return recall(memory, self._problem, self._options, self._trials, self._method)

    def _propose(self, count: int, rng: np.random.Generator) -> list[Proposal]:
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
        return self._method.claims(self._table())

    def _table(self) -> OutputTable:
        return self._trials.table()

    def _checked_result(self, value: Any, constraints: Any) -> tuple[np.ndarray | None, list[float]]:
        if self._options.objectives > 1 and self._given_goal is None:
            value = arguments.checked_values(value, self._options.objectives)
        counts = self._archive.output_count, self._archive.constraint_count
        return arguments.checked_result(value, constraints, self._trials.goal.degree == 1, *counts)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()
