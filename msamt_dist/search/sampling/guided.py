"""One exact simulation for each design, beside results that inform the models and are never the best.

Those outside the space are true, and join the table for good. Those of another simulator show the shape of the outputs,
but not their values. They are the local models' trend, for as long as they explain the real results.
"""

from dataclasses import dataclass, replace

from msamt_dist.search.allocation.turns import Allocation
from msamt_dist.search.descent.coordinate_search import CoordinateSearch
from msamt_dist.search.descent.region import Status
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.sampling.once import Sampling
from msamt_dist.search.table import OutputTable
from msamt_dist.search.tuning import PerVariable


@dataclass
class Guided(Sampling):
    is_over: bool = False  # the other simulator's results have no more say

    def view(self, iteration: Iteration) -> Iteration:
        """Guides join only a table that has a result of its own, so that none of them is ever a region's centre."""
        table, tuning, guides = iteration.table, iteration.tuning, self._guides(iteration.table)
        if table.outside is not None and _fit_together(table, table.outside):
            table = table.joined(table.outside)
        if guides is None or self.is_over:
            return replace(iteration, table=table)
        near = dict.fromkeys(("first_radius", "probe"), tuning.guided_radius)
        tuning = replace(tuning, without=tuning.without | {"survey"}, before_ends=PerVariable(0, 0), **near)  # type: ignore[arg-type]
        trend = guides if len(guides) > 1 and _fit_together(table, guides) else None
        return replace(iteration, tuning=tuning, table=replace(table, trend=trend))

    def revise(self, iteration: Iteration, allocation: Allocation) -> bool:
        table = iteration.table
        if self.is_over or self._guides(table) is None or not len(table):
            return False
        leader = next((region for region in allocation.regions if region.leads), None)
        if table.trend is None:
            self.is_over = True
        elif leader is not None and leader.centre is not None:
            has_ended = leader.status is not Status.LIVE or leader.is_checking
            self.is_over = has_ended or leader.learned.explained < iteration.tuning.least_explained
        return self.is_over

    def after_revision(self, iteration: Iteration, allocation: Allocation) -> None:
        """A descent that has ended on the trend goes on without it. One that has had few results gets its opening."""
        for region in allocation.regions:
            if region.leads and not region.is_checking and (row := iteration.table.row(region.centre)) is not None:
                region.reopen(iteration.tuning)
                if len(iteration.table) <= iteration.dim:
                    table, tuning = iteration.table, iteration.tuning
                    region.opening = CoordinateSearch.plan(
                        iteration, int(table.ids[row]), table.x[row], tuning.probe, twice=True
                    )
                    region.trust.radius = tuning.first_radius

    def _guides(self, table: OutputTable) -> OutputTable | None:
        return table.stale


def _fit_together(table: OutputTable, guides: OutputTable) -> bool:
    """Another mesh may give vectors of another length."""
    if not len(table) or (outputs := table.output_rows[table.order[0]]) is None:
        return False
    return (len(outputs), table.g.shape[1]) == (len(guides.output_rows[0]), guides.g.shape[1])
