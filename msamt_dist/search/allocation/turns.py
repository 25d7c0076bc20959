"""What the loop needs from an allocation: where regions open, how they rank, and when they retire."""

from typing import NamedTuple, Protocol

from msamt_dist.search.descent.region import Region
from msamt_dist.search.descent.survey import Survey
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.method import Claims, Proposal


class Turn(NamedTuple):
    """Who proposes the next points, and at most how many. Without a region, they explore the box."""

    region: Region | None
    most: int


class Allocation(Protocol):
    """A dataclass of plain data, which is saved with the run."""

    @property
    def regions(self) -> list[Region]: ...

    def view(self, region: Region, iteration: Iteration) -> Iteration:
        """The iteration, with its samples valued by the region's own goal."""
        ...

    def review(self, iteration: Iteration) -> None:
        """Open, merge and retire regions, after each has taken in its results."""

    def restart(self) -> None:
        """Forget the regions, so that the next review opens the first anew."""

    def next_turn(self, iteration: Iteration, count: int) -> Turn: ...

    def explore(self, iteration: Iteration, count: int) -> list[Proposal]:
        """Between 1 and `count` points that need no model."""
        ...

    def choose(self, iteration: Iteration, is_final: bool, among_samples: bool) -> Survey | None:
        """The survey whose middle is to be repeated next. None while the table's best row serves."""
        ...

    def claims(self, iteration: Iteration) -> Claims:
        """Changes nothing."""
        ...
