"""The plainest sampling, from which the others derive."""

from dataclasses import dataclass
from typing import ClassVar

from msamt_dist.search.allocation.turns import Allocation
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.method import Proposal
from msamt_dist.search.table import OutputTable
from msamt_dist.search.tuning import Tuning


@dataclass
class Sampling:
    """One simulation tells all about a design. A sampling is a dataclass of plain data, which is saved with the run."""

    estimates_rows: ClassVar[bool] = False  # the table's values come from models, so no claim may rest on them

    def tuned(self, tuning: Tuning, budget: int) -> Tuning:
        return tuning

    def table(self, simulations: OutputTable, tuning: Tuning) -> OutputTable:
        """The designs as the regions see them. Each has the id of one of its simulations."""
        return simulations

    def view(self, iteration: Iteration) -> Iteration:
        """With the results that only inform the models."""
        return iteration

    def revise(self, iteration: Iteration, allocation: Allocation) -> bool:
        """Take in the results. Gives whether that changes the table, whose designs are then ranked anew."""
        return False

    def due(self, iteration: Iteration, allocation: Allocation, count: int) -> list[Proposal]:
        """Up to `count` simulations that come before any new design."""
        return []

    def room(self, iteration: Iteration, count: int) -> int:
        """How many new designs the next turn may have, of `count`."""
        reserve = self.reserve(iteration)
        return min(count, max(iteration.left - reserve, 1)) if reserve else count

    def reserve(self, iteration: Iteration) -> int:
        """The last evaluations of the budget, which no new design gets."""
        return 0
