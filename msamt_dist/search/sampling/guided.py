"""One exact simulation for each design, beside results that inform the models and are never the best.

Those outside the space are true, and join the table for good. Those of another simulator show the shape of the outputs,
but not their values. They are the local models' trend, for as long as they explain the real results.
"""

from dataclasses import dataclass, replace

from msamt_dist.search.allocation.turns import Allocation
from msamt_dist.search.descent.region import Status
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.sampling.once import Sampling
from msamt_dist.search.table import OutputTable
from msamt_dist.search.tuning import PerVariable


@dataclass
class Guided(Sampling):
    misleads: bool = False  # the other simulator has no more say
    has_served: bool = False  # the descent that it guided has ended

    def view(self, iteration: Iteration) -> Iteration:
        """Guides join only a table that has a result of its own, so that none of them is ever a region's centre."""
        table, tuning = iteration.table, iteration.tuning
        if table.outside is not None and _fit_together(table, table.outside):
            table = table.joined(table.outside)
        if not self._is_guiding(iteration) or (guides := self._guides(table)) is None:
            return replace(iteration, table=table)
        guides = guides.only(guides.has_outputs)
        trend = guides if len(guides) > 1 and _fit_together(table, guides) else None
        if trend is not None or not len(table):
            near, without = tuning.guided_radius, tuning.without | {"survey"}
            tuning = replace(tuning, without=without, first_radius=near, probe=near, before_ends=PerVariable(0, 0))
        return replace(iteration, tuning=tuning, table=replace(table, trend=trend))

    def revise(self, iteration: Iteration, allocation: Allocation) -> bool:
        descents = [region for region in allocation.regions if region.uses_all_samples and region.centre is not None]
        if iteration.table.trend is None or not descents:
            return False
        self.has_served = all(region.status is not Status.LIVE or region.is_checking for region in descents)
        explained = max(descents, key=lambda region: region.trail.results).learned.explained
        self.misleads = explained < self._least_explained(iteration)
        return self.misleads or self.has_served

    def _least_explained(self, iteration: Iteration) -> float:
        """Near its optimum a trend is flat, and explains little until results have shown the difference's slopes."""
        return 0 if is_young(iteration) else iteration.tuning.least_explained[0]

    def _is_guiding(self, iteration: Iteration) -> bool:
        return not (self.misleads or self.has_served or iteration.problem.check_from >= 0)

    def _guides(self, table: OutputTable) -> OutputTable | None:
        return table.stale


def is_young(iteration: Iteration) -> bool:
    return len(iteration.table) <= iteration.tuning.short_window(iteration.dim)


def _fit_together(table: OutputTable, guides: OutputTable) -> bool:
    """Another mesh may give vectors of another length."""
    if not len(table) or (outputs := table.output_rows[table.order[0]]) is None:
        return False
    return (len(outputs), table.g.shape[1]) == (len(guides.output_rows[0]), guides.g.shape[1])
