"""The state of a run, by replay of its facts. The driver and every reader use this one replay."""

import math
from collections.abc import Iterable

from msamt_dist.runs.case_results import CaseResults
from msamt_dist.runs.records import (
    ADDED,
    SAMPLE,
    VERIFICATION,
    Amendment,
    CaseResult,
    Drop,
    End,
    Fact,
    Findings,
    Point,
    Points,
    Result,
    Retry,
    Start,
)
from msamt_dist.runs.results import Results
from msamt_dist.runs.spending import CoarsePrice, Shifts, Tally


class History(Results):
    """Beside the results: what is pending, what has been spent, and how the run ended."""

    def __init__(self, start: Start) -> None:
        super().__init__(start)
        self.end: End | None = None
        self.findings: Findings | None = None
        """The search's latest. Later facts may have outdated them, so read them through `runs.findings`."""
        self.pending: dict[int, Point] = {}
        self._urgent: set[int] = set()
        self.case_results = CaseResults(start)
        self.retried: set[int] = set()
        self.next_id = 0
        self.real, self.coarse = Tally(), Tally()
        self.coarse_price = CoarsePrice(start)
        self.damaged_lines: list[int] = []
        self.earlier_seconds = 0.0
        """How long the drivers before the latest one ran."""
        self._latest_time = start.time
        self._shifts = Shifts()

    @property
    def urgent(self) -> list[Point]:
        """The pending points that are first in line: the user's own, and imported ones to verify."""
        self._urgent = {number for number in self._urgent if number in self.pending}
        return [self.pending[number] for number in sorted(self._urgent)]

    @property
    def is_sample(self) -> bool:
        """Whether it evaluates space-filling designs, of which a resume can add more."""
        points = [*self._recorded.values(), *self.pending.values()] if self.start.table else []
        return any(point.source == SAMPLE for point in points)

    @property
    def spent(self) -> int:
        """The real evaluations that count against the budget."""
        return self.real.count

    @property
    def cost(self) -> float:
        """What has been used of the budget, with the coarse evaluations."""
        return self.real.cost + self.coarse.cost

    def cost_with(self, pending: Iterable[int]) -> float:
        """The same once these points are evaluated."""
        return round(self.cost + sum(self.pending[number].cost for number in pending), 9)

    @property
    def left(self) -> int:
        """How many more real evaluations the budget holds."""
        return self.start.budget - math.ceil(self.cost)

    @property
    def seconds(self) -> float:
        """Wall time of all drivers, up to the latest fact."""
        return self.earlier_seconds + self._latest_time - self.start.time

    @property
    def utilisation(self) -> float:
        return self._shifts.utilisation

    @property
    def simulations(self) -> list[Result] | list[CaseResult]:
        """What the workers ran, in the order of arrival."""
        return self.case_results.all or list(self._recorded.values())

    def is_coarse(self, number: int) -> bool:
        point = self.pending.get(number) or self._recorded.get(number)
        return point is not None and point.is_coarse

    def apply(self, fact: Fact) -> None:
        self.case_results.apply(fact)
        match fact:
            case Result():
                self._finish(fact)
            case CaseResult():
                self._shifts.add(fact, self.start)
            case Points():
                for point in fact.points:
                    if point.id not in self._recorded:
                        self._await(point)
                    self.next_id = max(self.next_id, point.id + 1)
            case Start():
                self._go_on_under(fact)
            case Amendment():
                self._amend(fact)
            case Findings():
                self.findings = fact
            case Retry():
                for result in filter(None, map(self._withdraw_failure, fact.ids)):
                    self.retried.add(result.id)
                    self._await(Point(id=result.id, x=result.x, info=result.info))
            case Drop():
                for number in fact.ids:
                    self.pending.pop(number, None)
            case End():
                self.end = fact
        self._latest_time = max(self._latest_time, fact.time)

    def _await(self, point: Point) -> None:
        self.pending[point.id] = point
        if point.source in (ADDED, VERIFICATION):
            self._urgent.add(point.id)

    def _go_on_under(self, start: Start) -> None:
        before, self.earlier_seconds = self.start, self.seconds
        self.findings = self.findings and self.findings.under(before, start)
        self.end, self._latest_time = None, start.time
        self.coarse_price.go_on_under(start)
        self._judge_by(start, self.next_id, self.pending.values())
        self.next_id = max(self.next_id, max(self._reasons, default=-1) + 1)  # a line of an import may be damaged

    def _finish(self, result: Result) -> None:
        self._withdraw_failure(result.id)  # its retry line may be the damaged one
        if result.id in self._recorded:
            return
        self.pending.pop(result.id, None)
        self.next_id = max(self.next_id, result.id + 1)
        self._add(result)
        self._tally_of(result).add(result)
        self.coarse_price.learn(result)
        self._shifts.add(result, self.start)

    def _withdraw_failure(self, number: int) -> Result | None:
        result = self._recorded.get(number)
        if result is None or result.ok:
            return None
        self._remove_failure(result)
        self._tally_of(result).add(result, -1)
        return result

    def _tally_of(self, result: Result) -> Tally:
        return self.coarse if result.is_coarse else self.real
