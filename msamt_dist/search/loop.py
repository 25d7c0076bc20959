"""The default method: one loop over regions, whatever the goal, the sampling and the allocation."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from msamt_dist.search.allocation.proposing import take_results, take_turn
from msamt_dist.search.allocation.turns import Allocation
from msamt_dist.search.descent.frame import Hyperparameters
from msamt_dist.search.descent.moves import Shares
from msamt_dist.search.descent.region import Status
from msamt_dist.search.diverged import diverged_as_failed
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.method import Claims, Proposal, SearchProblem
from msamt_dist.search.sampling.once import Sampling
from msamt_dist.search.settings import AdaptiveSettings
from msamt_dist.search.table import OutputTable
from msamt_dist.search.tuning import Tuning

_MOST_AT_ONCE = 64
_as_json: Callable[[type], TypeAdapter[Any]] = cache(TypeAdapter)


class AdaptiveMethod:
    batch_size = 4

    def __init__(
        self, problem: SearchProblem, settings: AdaptiveSettings, sampling: Sampling, allocation: Allocation
    ) -> None:
        self._problem, self._tuning = problem, Tuning(settings.tolerance, frozenset(settings.without))
        self._tuning = sampling.tuned(self._tuning, problem.budget)
        self._sampling, self._allocation, self._shares = sampling, allocation, Shares()

    @property
    def memory(self) -> dict[str, Any]:
        parts = {"sampling": self._sampling, "allocation": self._allocation, "shares": self._shares}
        kept = {name: _as_json(type(part)).dump_python(part, mode="json") for name, part in parts.items()}
        return kept | {"aims": self._aims}

    @memory.setter
    def memory(self, kept: dict[str, Any]) -> None:
        parts = {"sampling": self._sampling, "allocation": self._allocation, "shares": self._shares}
        self._sampling, self._allocation, self._shares = (
            _as_json(type(part)).validate_python(kept.get(name, {})) for name, part in parts.items()
        )
        if kept.get("aims", self._aims) != self._aims:
            for region in self._allocation.regions:
                region.check = None
                if region.leads and region.status is Status.CONVERGED:
                    region.reopen(self._tuning)

    @property
    def _aims(self) -> list[Any]:
        """What convergence is judged under. A resumed run may have changed it."""
        return [self._tuning.tolerance, self._problem.target, *sorted(self._problem.rules.texts)]

    def propose(self, count: int, simulations: OutputTable, rng: np.random.Generator) -> list[Proposal]:
        """The points of one turn. The Optimizer calls again for the rest."""
        sampling, allocation, iteration = self._sampling, self._allocation, self._iteration(simulations, rng, count)
        try:
            take_results(iteration, allocation, self._shares)
            if sampling.revise(iteration, allocation):
                before, iteration = iteration, self._iteration(simulations, rng, count)
                self._reopen_if_revalued(before, iteration)
            allocation.review(iteration)
            if proposals := sampling.due(iteration, allocation, count := min(count, _MOST_AT_ONCE)):
                return proposals
            return take_turn(iteration, allocation, self._shares, sampling.room(iteration, count))
        except Exception:
            for region in allocation.regions:  # or what the models have learned could make them fail for ever
                region.learned = Hyperparameters()
            raise

    def claims(self, simulations: OutputTable) -> Claims:
        """Single noisy results cannot rank other regions, nor show that no gain is left."""
        iteration = self._iteration(simulations, np.random.default_rng(0), 0)
        is_exact = iteration.table.noise.is_exact and not self._sampling.estimates_rows
        return self._allocation.claims(iteration) if is_exact else Claims()

    def _reopen_if_revalued(self, before: Iteration, now: Iteration) -> None:
        """A region that has come to rest goes on, if its centre's results have changed by what matters."""
        old, new = before.table, now.table
        for region in self._allocation.regions:
            if region.leads and (row := new.row(region.centre)) is not None:
                is_tight = np.maximum(old.g[row], new.g[row]) > -(now.tuning.tolerance**0.5) * new.g_scale
                moved = (abs(new.g[row] - old.g[row]) / new.g_scale)[is_tight].max(initial=0)
                if moved > 10 * now.tuning.tolerance or abs(new.y[row] - old.y[row]) > 100 * now.least_gain(row):
                    region.reopen(now.tuning)

    def _iteration(self, simulations: OutputTable, rng: np.random.Generator, count: int) -> Iteration:
        table = self._sampling.table(diverged_as_failed(simulations), self._tuning)
        iteration = Iteration(self._problem, self._tuning, table, rng, count + len(simulations.pending))
        return self._sampling.view(iteration)
