"""Where a region's centre has been, from which its pace of gain is judged."""

from dataclasses import dataclass, field

from msamt_dist.search.table import OutputTable

_LONGEST = 200


@dataclass
class Trail:
    results: int = 0  # that the region has had
    centres: list[tuple[int, int]] = field(default_factory=list)  # the number of results and the new centre's id

    @property
    def length(self) -> int:
        """In results."""
        return self.results - self.centres[0][0] if self.centres else 0

    def note(self, centre: int) -> None:
        self.centres = [*self.centres[-_LONGEST:], (self.results, centre)]

    def restart(self, centre: int | None) -> None:
        """Judge only what comes from here on."""
        self.centres = [] if centre is None else [(self.results, centre)]

    def row_before(self, table: OutputTable, results: int) -> int | None:
        """The centre as it was that many results ago. None if the trail is shorter."""
        moment = self.results - results
        return next((table.row(centre) for at, centre in reversed(self.centres) if at <= moment), None)
