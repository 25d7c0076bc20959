"""What a run has spent: of its budget, and of its workers' time."""

from msamt_dist.runs.records import Simulated, Start


class Shifts:
    """Each worker's time under one driver, from its first evaluation to its last."""

    def __init__(self) -> None:
        self._busy_seconds = 0.0
        self._spans: dict[tuple[float, int], tuple[float, float]] = {}

    @property
    def utilisation(self) -> float:
        """The share of that time which they spent evaluating."""
        on_duty = sum(last - first for first, last in self._spans.values())
        return min(1.0, self._busy_seconds / on_duty) if on_duty > 0 else 0.0

    def add(self, simulated: Simulated, under: Start) -> None:
        if simulated.worker is not None and simulated.start is not None and simulated.seconds is not None:
            shift = under.time, simulated.worker
            first, _ = self._spans.get(shift, (simulated.start, 0.0))
            self._spans[shift] = first, simulated.start + simulated.seconds
            self._busy_seconds += simulated.seconds
