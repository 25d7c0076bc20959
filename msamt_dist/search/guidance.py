"""Results that inform the models and are never the best: those outside the space, and those of another simulator.

The first are true, and join the table for good. Stale ones show the shape of the outputs, but not their values. So they
are shifted by the difference that fresh results show, and they leave the table before any descent may end.
"""

from dataclasses import dataclass, replace

import numpy as np

from msamt_dist.search.allocation.turns import Allocation
from msamt_dist.search.descent.region import Status
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.table import OutputTable
from msamt_dist.search.tuning import Tuning
from msamt_dist.surrogates.geometry import spread_rows, squared_distances
from msamt_dist.surrogates.members import CubicRbf

_DIFFERENCE_LENGTH = 2.0  # over which the difference between two simulators changes: it is nearly linear in the cube
_AFTER_GUIDANCE = frozenset({"regions", "survey", "check"})  # parts of the method that wait until they have left


@dataclass
class Guidance:
    is_over: bool = False  # for the stale results

    def applied_to(self, iteration: Iteration) -> Iteration:
        """They join only a table that has a result of its own, so that none of them is ever a region's centre."""
        table, tuning = iteration.table, iteration.tuning
        if table.outside is not None and _fit_together(table, table.outside):
            iteration = replace(iteration, table=table.joined(table.outside))
        if table.stale is None or self.is_over:
            return iteration
        if _fit_together(table, table.stale):
            iteration = replace(iteration, table=iteration.table.joined(_shifted(table.stale, table, tuning)))
        near = dict.fromkeys(("first_radius", "probe", "region_probe"), tuning.guided_radius)
        return replace(iteration, tuning=replace(tuning, without=tuning.without | _AFTER_GUIDANCE, **near))  # type: ignore[arg-type]

    def ends(self, iteration: Iteration, allocation: Allocation) -> bool:
        """Whether the stale results leave now. A descent that has ended on them goes on without them."""
        table = iteration.table
        if table.stale is None or self.is_over:
            return False
        if table.breaks_rules.sum() > 2 * iteration.dim:  # it was planned while the first result was pending
            for region in allocation.regions:
                region.opening = None if region.centre is not None else region.opening
        ended = [region for region in allocation.regions if region.leads and region.status is not Status.LIVE]
        has_enough = int((~table.breaks_rules).sum()) > iteration.tuning.guided_results(iteration.dim)
        self.is_over = bool(ended) or has_enough or iteration.problem.check_from >= 0
        for region in ended:
            region.reopen(iteration.tuning)
        return self.is_over


def _fit_together(table: OutputTable, guides: OutputTable) -> bool:
    """Another mesh may give vectors of another length."""
    if not len(table) or (outputs := table.output_rows[table.order[0]]) is None:
        return False
    return (len(outputs), table.g.shape[1]) == (len(guides.output_rows[0]), guides.g.shape[1])


def _shifted(stale: OutputTable, fresh: OutputTable, tuning: Tuning) -> OutputTable:
    """The stale rows near the best design, on a surface through the fresh ones: old model + model of the difference."""
    fresh = fresh.only(fresh.order[fresh.has_outputs[fresh.order]][: tuning.most_guides])
    nearest = np.argsort(np.linalg.norm(stale.x - fresh.x[0], axis=1))
    stale = stale.only(spread_rows(stale.x, nearest, tuning.guide_spacing, tuning.most_guides))
    old, new = (np.hstack([each.all_outputs, each.g]) for each in (stale, fresh))
    differences = new - CubicRbf(stale.x, old)(fresh.x)
    at_stale, at_fresh = stale.x - fresh.x[0], fresh.x - fresh.x[0]
    gram = _matern(squared_distances(at_fresh, at_fresh)) + 1e-10 * np.eye(len(fresh))
    to_fresh = squared_distances(at_stale, at_fresh)
    moved = old + differences[0] + _matern(to_fresh) @ np.linalg.solve(gram, differences - differences[0])
    outputs, g = np.split(moved, [stale.all_outputs.shape[1]], axis=1)
    shifted = replace(stale, output_rows=np.fromiter(outputs, object), g=g, y=fresh.goal.value(outputs, stale.x))
    room = np.maximum(tuning.guide_spacing, tuning.displacing * np.linalg.norm(at_stale, axis=1))
    return shifted.only((to_fresh.min(axis=1) > room**2) & np.isfinite(shifted.y))


def _matern(squared: np.ndarray) -> np.ndarray:
    scaled = np.sqrt(3 * squared) / _DIFFERENCE_LENGTH
    return np.asarray((1 + scaled) * np.exp(-scaled))
