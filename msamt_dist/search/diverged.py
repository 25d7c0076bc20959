"""A value such as 1e30 tells only that the solver failed there."""

import numpy as np

from msamt_dist.formulation.ranking import least_stand_in
from msamt_dist.search.table import OutputTable

_DIVERGED = 1e12  # times an output's usual size among the first samples


def diverged_as_failed(table: OutputTable) -> OutputTable:
    if not len(table):
        return table
    values = np.column_stack([table.objectives, table.g])
    sizes = abs(values[: 2 * table.x.shape[1] + 10])
    usual = np.sort(sizes, axis=0)[(len(sizes) - 1) // 2]
    wild = np.asarray((values > np.where(usual > 0, _DIVERGED * usual, np.inf)).any(axis=1))
    if table.goal.objective_count > 1:  # a stand-in for one objective would set the scale of the whole front
        wild |= (table.objectives >= [least_stand_in(column) for column in table.objectives.T]).any(axis=1)
    elif wild[table.order[0]]:
        return table
    return table.with_failures(wild) if wild.any() and not wild.all() else table
