"""The state of a run, by replay of its facts. The driver and every reader use this one replay."""

from collections.abc import Iterable

from msamt_dist.formulation.estimates import Estimate
from msamt_dist.runs.best_designs import BestDesigns
from msamt_dist.runs.case_results import CaseResults
from msamt_dist.runs.gains import Gains
from msamt_dist.runs.noise import NoisyGains
from msamt_dist.runs.records import (
    IMPORTED,
    SAMPLE,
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
from msamt_dist.study.scatter import scattering
from msamt_dist.study.signs import objectives_of


class History:
    def __init__(self, start: Start) -> None:
        self.start = start
        """The latest start: the study in force."""
        self.end: End | None = None
        self.findings: Findings | None = None
        """The search's latest. Later facts may have outdated them, so read them through `runs.findings`."""
        self._gains: Gains | None = None
        self.pending: dict[int, Point] = {}
        self._results: dict[int, Result] = {}
        self.case_results = CaseResults(start)
        self.retried: set[int] = set()
        self._best_designs = _best_designs_of(start)
        self._unchecked: list[Result] = []
        """Not yet checked against the rules. What the search proposed under the rules in force keeps them."""
        self.last_failure: Result | None = None
        self.next_id = 0
        self.ok = self.failed = self.imported = 0
        """`ok` and `failed` count against the budget; `imported` does not."""
        self.damaged_lines: list[int] = []
        self.earlier_seconds = 0.0
        """How long the drivers before the latest one ran."""
        self._latest_time = start.time
        self._busy_seconds = 0.0
        self._shifts: dict[tuple[float, int], tuple[float, float]] = {}

    @property
    def results(self) -> dict[int, Result]:
        self._check_rules()
        return self._results

    @property
    def best(self) -> Result | None:
        """The best of the successful evaluations that keep the rules. Of a front, it is the best compromise.

        With noise, it is the design with the best estimated mean, and its outputs are means.
        """
        return self.best_designs.best

    @property
    def front(self) -> list[Result]:
        """The feasible designs that no other dominates. With one objective, that is the best design."""
        return self.best_designs.front

    @property
    def best_designs(self) -> BestDesigns:
        self._check_rules()
        return self._best_designs

    @property
    def estimate(self) -> Estimate | None:
        """With noise: what the value of `best` rests on, and its error."""
        return self.best_designs.estimate_of(self.best)

    @property
    def is_noisy(self) -> bool:
        return bool(self.start.study.get("noisy"))

    @property
    def objectives(self) -> dict[str, float]:
        """With their signs. A table of designs may have none."""
        is_optional = self.start.study.get("objective_is_optional")
        if is_optional and all(result.value is None for result in self._results.values()):
            return {}
        return objectives_of(self.start.study)

    @property
    def is_sample(self) -> bool:
        """Whether it evaluates space-filling designs, of which a resume can add more."""
        points = [*self._results.values(), *self.pending.values()] if self.start.table else []
        return any(point.source == SAMPLE for point in points)

    @property
    def has_scatter(self) -> bool:
        return type(self._best_designs) is not BestDesigns

    @property
    def has_several_objectives(self) -> bool:
        return len(objectives_of(self.start.study)) > 1

    @property
    def gains(self) -> Gains:
        """In the order of arrival; in a sync run by id, as nothing there may depend on the order of arrival."""
        self._check_rules()
        if self._gains is None:
            self._gains = (NoisyGains if self.is_noisy else Gains)(self.start.study)
            for result in self.in_order() if self._is_sync() else self._results.values():
                self._gains.add(result)
        return self._gains

    @property
    def spent(self) -> int:
        return self.ok + self.failed

    @property
    def seconds(self) -> float:
        """Wall time of all drivers, up to the latest fact."""
        return self.earlier_seconds + self._latest_time - self.start.time

    @property
    def utilisation(self) -> float:
        """The share of their time that workers spent evaluating, each from its first evaluation to its last."""
        on_duty = sum(last - first for first, last in self._shifts.values())
        return min(1.0, self._busy_seconds / on_duty) if on_duty > 0 else 0.0

    @property
    def simulations(self) -> list[Result] | list[CaseResult]:
        """What the workers ran, in the order of arrival."""
        return self.case_results.all or list(self._results.values())

    def in_order(self) -> list[Result]:
        return [result for _, result in sorted(self.results.items())]

    def _is_sync(self) -> bool:
        return self.start.study.get("schedule") == "sync"

    def apply(self, fact: Fact) -> None:
        self.case_results.apply(fact)
        match fact:
            case Result():
                self._finish(fact)
            case CaseResult():
                self._add_to_shift(fact)
            case Points():
                for point in fact.points:
                    if point.id not in self._results:
                        self.pending[point.id] = point
                    self.next_id = max(self.next_id, point.id + 1)
            case Start():
                self.earlier_seconds = self.seconds
                if fact.study.get("rules") != self.start.study.get("rules"):
                    self._unchecked = list(self._results.values())
                self.findings, self._gains = self.findings and self.findings.under(self.start, fact), None
                self.start, self.end, self._latest_time = fact, None, fact.time
                self._renew_best_designs()
            case Amendment():
                for number in fact.outputs.keys() & self._results.keys():
                    outputs = self._results[number].outputs | fact.outputs[number]
                    self._results[number].outputs = {name: raw for name, raw in outputs.items() if raw is not None}
                self._renew_best_designs()
            case Findings():
                self.findings = fact
            case Retry():
                for result in filter(None, map(self._withdraw_failure, fact.ids)):
                    self.retried.add(result.id)
                    self.pending[result.id] = Point(id=result.id, x=result.x, info=result.info)
            case Drop():
                for number in fact.ids:
                    self.pending.pop(number, None)
            case End():
                self.end = fact
        self._latest_time = max(self._latest_time, fact.time)

    def _finish(self, result: Result) -> None:
        self._withdraw_failure(result.id)  # its retry line may be the damaged one
        if result.id in self._results:
            return
        self._best_designs.add(result)
        self.pending.pop(result.id, None)
        self._results[result.id] = result
        self.next_id = max(self.next_id, result.id + 1)
        self._count(result, +1)
        if result.source == IMPORTED and self.start.study.get("rules"):
            self._unchecked.append(result)
        if self._gains is None or self._is_sync():
            self._gains = None
        else:
            self._gains.add(result)
        if not result.ok and result.source != IMPORTED:
            self.last_failure = result
        self._add_to_shift(result)

    def _add_to_shift(self, result: Result | CaseResult) -> None:
        if result.worker is not None and result.start is not None and result.seconds is not None:
            shift = self.start.time, result.worker
            first, _ = self._shifts.get(shift, (result.start, 0.0))
            self._shifts[shift] = first, result.start + result.seconds
            self._busy_seconds += result.seconds

    def _check_rules(self) -> None:
        """All at once and only when asked, since one by one it would take longer than reading the journal."""
        if not self._unchecked:
            return
        from msamt_dist.space import Rules  # `status` starts faster without numpy

        broken = Rules(self.start.study["rules"], self.start.space()).broken_by(
            [result.nominal for result in self._unchecked]
        )
        for result, texts in zip(self._unchecked, broken, strict=True):
            if texts or result.broken_rules:
                result.broken_rules = tuple(texts)
        self._unchecked = []
        self._renew_best_designs()

    def _renew_best_designs(self) -> None:
        self._best_designs, self._gains = _best_designs_of(self.start, self._results.values()), None

    def _withdraw_failure(self, number: int) -> Result | None:
        result = self._results.get(number)
        if result is None or result.ok:
            return None
        del self._results[number]
        self._gains = None
        self._count(result, -1)
        if result is self.last_failure:
            self.last_failure = None
        return result

    def _count(self, result: Result, step: int) -> None:
        if result.source == IMPORTED:
            self.imported += step
        elif result.ok:
            self.ok += step
        else:
            self.failed += step


def _best_designs_of(start: Start, results: Iterable[Result] = ()) -> BestDesigns:
    if not scattering(start.study):
        return BestDesigns(start, results)
    from msamt_dist.runs.built_designs import BuiltDesigns  # `status` starts faster without numpy

    return BuiltDesigns(start, results)
