"""The merit function of a constrained descent.

A step along curved constraints often ends just outside them. It can never be the best design, but if it gains more than
its violation is worth, the next steps go on from it.
"""

from dataclasses import dataclass, field

import numpy as np

from msamt_dist.search.descent.moves import Move
from msamt_dist.search.descent.region_models import RegionModels
from msamt_dist.search.iteration import Iteration


@dataclass
class Merit:
    multipliers: dict[int, float] = field(default_factory=dict)  # of the constraints that bound the latest step
    iterate: int | None = None  # the infeasible sample from which the steps go on

    def penalties(self, iteration: Iteration, rows: np.ndarray) -> np.ndarray:
        """A constraint that has not bound a step costs as much as the dearest."""
        table, prices = iteration.table, np.full(iteration.table.g.shape[1], max(self.multipliers.values(), default=0))
        prices[list(self.multipliers)] = list(self.multipliers.values())
        return iteration.tuning.penalty * (np.maximum(table.g[rows], 0) / table.g_scale) @ prices

    def judge(self, iteration: Iteration, centre: int, former: int, steps: list[Move]) -> tuple[Move, float] | None:
        """Choose the iterate. If it is one of the finished steps, gives that, and its gain on the `former` row."""
        table, self.iterate = iteration.table, None
        if not self.multipliers or table.violation[centre] > 0:
            return None
        rows = np.r_[centre, former, table.rows([step.id for step in steps])]
        merits = table.y[rows] + self.penalties(iteration, rows)
        if (at := int(merits.argmin())) > 0:
            self.iterate = int(table.ids[rows[at]])
        return (next(step for step in steps if step.id == self.iterate), merits[1] - merits[at]) if at > 1 else None

    def gains(self, models: RegionModels, z: np.ndarray, row: int) -> np.ndarray:
        """What the models predict at the points z over a row, which is theirs or the region's centre."""
        if models.table.row(self.iterate) != models.row:
            return models.gains(z)
        lead = models.table.y[row] + self.penalties(models.iteration, np.array([row])) - models.table.y[models.row]
        return np.maximum(models.objective.gain(z) + lead, 0)
