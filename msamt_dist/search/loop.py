"""The adaptive method: one loop over regions, whatever the goal."""

from typing import Any

import numpy as np
from pydantic import TypeAdapter

from msamt_dist.search import tuning
from msamt_dist.search.allocation.multistart import Multistart
from msamt_dist.search.allocation.multitask import multitask_points
from msamt_dist.search.allocation.turns import Allocation
from msamt_dist.search.archive import OutputTable
from msamt_dist.search.descent.moves import Shares
from msamt_dist.search.descent.region import Status
from msamt_dist.search.descent.region_models import Hyperparameters
from msamt_dist.search.diverged import diverged_as_failed
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.method import Claims, Proposal, SearchProblem
from msamt_dist.search.settings import AdaptiveSettings

_MOST_AT_ONCE = 64
_SHARES = TypeAdapter(Shares)


class AdaptiveMethod:
    batch_size = 4

    def __init__(
        self, problem: SearchProblem, settings: AdaptiveSettings, allocation: type[Allocation] = Multistart
    ) -> None:
        self._problem, self._settings, self._as_json = problem, settings, TypeAdapter(allocation)
        self.memory = {}

    @property
    def memory(self) -> dict[str, Any]:
        allocation = self._as_json.dump_python(self._allocation, mode="json")
        return {"placement": allocation, "shares": _SHARES.dump_python(self._shares, mode="json"), "aims": self._aims}

    @memory.setter
    def memory(self, kept: dict[str, Any]) -> None:
        self._allocation: Allocation = self._as_json.validate_python(kept.get("placement", {}))
        self._shares: Shares = _SHARES.validate_python(kept.get("shares", {}))
        if kept.get("aims", self._aims) != self._aims:
            for region in self._allocation.regions:
                if region.leads and region.status is Status.CONVERGED:
                    region.reopen()

    @property
    def _aims(self) -> list[Any]:
        """What convergence is judged under. A resumed run may have changed it."""
        return [self._settings.tolerance, self._problem.target, *sorted(self._problem.rules.texts)]

    def propose(self, count: int, samples: OutputTable, rng: np.random.Generator) -> list[Proposal]:
        """The points of one turn: G-MFEA's, a region's, or exploring ones. The Optimizer calls again for the rest."""
        allocation, iteration = self._allocation, self._iteration(samples, rng, count)
        try:
            for region in allocation.regions:
                if region.running or region.is_opening:
                    region.take_results(allocation.view(region, iteration), self._shares)
            allocation.review(iteration)
            return self._take_turn(iteration, min(count, _MOST_AT_ONCE))
        except Exception:
            for region in allocation.regions:  # or what the models have learned could make them fail for ever
                region.learned = Hyperparameters()
            raise

    def findings(self, samples: OutputTable) -> Claims:
        return self._allocation.findings(self._iteration(samples, np.random.default_rng(0), 0))

    def _iteration(self, samples: OutputTable, rng: np.random.Generator, count: int) -> Iteration:
        return Iteration(self._problem, self._settings, diverged_as_failed(samples), rng, count + len(samples.pending))

    def _take_turn(self, iteration: Iteration, count: int) -> list[Proposal]:
        allocation = self._allocation
        if proposals := self._multitask(iteration, count):
            return proposals
        region, count = allocation.next_turn(iteration, count)
        if region is not None and (
            proposals := region.propose(allocation.view(region, iteration), count, self._shares)
        ):
            return proposals
        return allocation.explore(iteration, count)

    def _multitask(self, iteration: Iteration, count: int) -> list[Proposal]:
        """G-MFEA runs once it has earned a point for each of its tasks, or for all that are asked."""
        allocation, share = self._allocation, self._shares.multitask
        live = [region for region in allocation.regions if region.status is Status.LIVE and region.survey is None]
        views = [(region, allocation.view(region, iteration)) for region in live] if iteration.uses("multitask") else []
        views = [(region, view) for region, view in views if region.can_model(view)]
        asked_until = iteration.samples.next_id + count
        unpaid, self._shares.paid_until = min(asked_until - self._shares.paid_until, count), asked_until
        if all(region.is_opening for region, _ in views):
            return []
        workers = max(view.workers for _, view in views)
        spare = min(tuning.MULTITASK_SHARE_PER_WORKER * (workers - 1), tuning.MOST_MULTITASK_FOR_WORKERS)
        share.earn(max(unpaid, 0), tuning.MULTITASK_SHARE + spare)
        wanted = min(count, len(views) + 1)
        if share.credit < wanted or unpaid <= 0:
            return []
        share.credit = min(share.credit - wanted, wanted)
        return multitask_points(views, wanted)
