"""The table of nominal designs, with each objective shifted to its mean and each constraint to its quantile.

This is sequential optimisation and reliability assessment (Du and Chen 2004). A few designs are assessed, the anchors.
Every other design is taken to fail in the same directions as the nearest of them, on that one's models.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from msamt_dist.formulation.scatter.assessment import Assessment
from msamt_dist.formulation.scatter.ledger import Ledger
from msamt_dist.search.table import OutputTable

_MOST_PREDICTIONS = 8000  # for all designs; beyond it, the least important shifts are the same for every design
_LEEWAY = 0.9  # of its size: how far a shift may differ from the anchor's, as the models are poor far from it
_WALL_MARGIN = 0.5  # deviations by which a step keeps off failing simulations, whose border is known roughly
_FADING = (0.3, 0.5)  # distances in the cube over which a mean's shift fades, so that other basins get their turn


class Shifts:
    """Of one anchor. `margin` is added to the indices that are wanted, but a design that holds stays feasible."""

    def __init__(self, assessment: Assessment, margin: float, designs: int, keeps_anchor: bool = True) -> None:
        self.assessment, self._tolerances = assessment, assessment.tolerances
        self._split, self._known = len(assessment.means), dict[int, np.ndarray]()
        self.margin = 0.0 if keeps_anchor else max(margin, _WALL_MARGIN)
        self._most_points = _MOST_PREDICTIONS // max(designs, 1)
        demanded = np.flatnonzero(assessment.is_demanded)
        self.at_anchor = np.append(assessment.means, assessment.quantiles) - assessment.nominal
        self._varying = demanded[:0]
        if len(demanded):
            self._varying = demanded[np.argsort(assessment.room[demanded], kind="stable")][: self._most_points]
            holds = keeps_anchor and (assessment.quantiles <= 0).all()
            self._points = assessment.deciding_points(np.clip(assessment.room, 0, margin) if holds else margin)
            there = assessment.constraints.at(self._points[demanded])[np.arange(len(demanded)), demanded]
            there = np.minimum(there, 0) if holds else np.maximum(there, assessment.quantiles[demanded])
            self.at_anchor[self._split + demanded] = there - assessment.nominal[self._split + demanded]

    def of(self, ledger: Ledger, designs: list[int]) -> np.ndarray:
        """(designs, objectives + constraints)"""
        if new := [design for design in designs if design not in self._known]:
            change = self._modelled(np.array([ledger.simulations[design].row for design in new])) - self._own
            leeway = _LEEWAY * abs(self.at_anchor) + 1e-300
            found = self.at_anchor + leeway * np.tanh(np.clip(change, -20 * leeway, 20 * leeway) / leeway)
            self._known |= zip(new, found, strict=True)
        self._known[self.assessment.design] = self.at_anchor
        return np.array([self._known[design] for design in designs])

    @cached_property
    def _own(self) -> np.ndarray:
        return self._modelled(self.assessment.origin[None])[0]

    def _modelled(self, rows: np.ndarray) -> np.ndarray:
        found, count = np.zeros((len(rows), len(self.at_anchor))), self._tolerances.count
        if 2 * count <= self._most_points:  # Gauss and Hermite's three points along each input
            points, model = 3**0.5 * np.vstack([np.eye(count), -np.eye(count)]), self.assessment.objectives
            built = self._tolerances.built(rows[:, None], points).reshape(-1, rows.shape[1])
            found[:, : self._split] = (model(built).reshape(len(rows), 2 * count, -1) - model(rows)[:, None]).sum(
                axis=1
            ) / 6
        if len(varying := self._varying):
            model = self.assessment.constraints
            built = self._tolerances.built(rows[:, None], self._points[varying]).reshape(-1, rows.shape[1])
            there = model(built).reshape(len(rows), len(varying), -1)[:, np.arange(len(varying)), varying]
            found[:, self._split + varying] = there - model(rows)[:, varying]
        return found


def nominal_designs(simulations: OutputTable, ledger: Ledger) -> OutputTable:
    as_built = [each.id for each in ledger.as_built()]
    good, failed, pending = (
        ~np.isin(ids, as_built) for ids in (simulations.ids, simulations.failed_ids, simulations.pending_ids)
    )
    return replace(
        simulations.only(good),
        failed_ids=simulations.failed_ids[failed],
        failed=simulations.failed[failed],
        pending_ids=simulations.pending_ids[pending],
        pending=simulations.pending[pending],
    )


def shifted(table: OutputTable, ledger: Ledger, anchors: list[Shifts]) -> OutputTable:
    rows = [table.row(anchor.assessment.design) for anchor in anchors]
    if not (anchors := [anchor for anchor, row in zip(anchors, rows, strict=True) if row is not None]):
        return table
    distances = np.array([np.linalg.norm(table.x - table.x[row], axis=1) for row in rows if row is not None])
    nearest, split = distances.argmin(axis=0), ledger.objective_count
    shifts = np.empty((len(table), split + table.g.shape[1]))
    for at, anchor in enumerate(anchors):
        if (is_nearest := nearest == at).any():
            designs = table.ids[is_nearest].tolist()
            shifts[is_nearest] = anchor.of(ledger, designs)
            if anchor.assessment.crashes.wall:
                g, built = table.g[is_nearest], np.array([ledger.simulations[design].row for design in designs])
                shifts[is_nearest, split:] = (
                    anchor.assessment.with_wall(g + shifts[is_nearest, split:], built, anchor.margin) - g
                )
    if split == 1:
        shifts[:, 0] *= np.where(shifts[:, 0] > 0, np.interp(distances.min(axis=0), _FADING, (1, 0)), 1)
    objectives = table.objectives + shifts[:, :split]
    outputs = np.empty(len(table), object)
    outputs[:] = list(objectives)
    found = replace(table, y=objectives[:, 0], g=table.g + shifts[:, split:], output_rows=outputs, singles=table)
    vars(found)["g_scale"] = table.g_scale
    return found
