"""When a run last gained anything that matters: what `budget.patience` and "converged since" count from."""

from collections.abc import Mapping
from operator import le
from typing import Any

from msamt_dist.formulation.ranking import RELIABILITY_STEP, TOLERANCE, extends, least_gain, least_restoration
from msamt_dist.runs.records import IMPORTED, Result


class Gains:
    """Takes the results one by one. Each is compared with the last gain, so that small gains add up."""

    def __init__(self, study: Mapping[str, Any]) -> None:
        self.last: Result | None = None
        """The result that brought the last gain that matters."""
        self.fruitless = self.failed = 0
        """The evaluations since then, and how many of those failed. Imported results are not evaluations."""
        self._tolerance = study.get("method", {}).get("tolerance", TOLERANCE)
        self._target = study.get("budget", {}).get("target")
        if self._target is not None and study["objective"].get("maximize"):
            self._target = -self._target
        self._patience = study.get("budget", {}).get("patience")
        self._values: list[float] = []
        self._front: list[tuple[float, ...]] = []  # with several objectives, the gains that no later one dominates

    @property
    def is_out_of_patience(self) -> bool:
        return self._patience is not None and self.fruitless >= self._patience

    def add(self, result: Result) -> None:
        if result.value is not None:
            self._values.append(result.value)
        may_gain = result.ok and result.value is not None and not result.broken_rules
        self._count(result, may_gain and self._is_gain(result))

    def _count(self, result: Result, is_gain: bool) -> None:
        if is_gain:
            self.last, self.fruitless, self.failed = result, 0, 0
        elif self.last is not None and result.source != IMPORTED:
            self.fruitless += 1
            self.failed += not result.ok

    def renew_patience(self) -> None:
        self.fruitless = self.failed = 0

    def matters(self, old: Result, new: Result) -> bool:
        """Whether one successful result is enough of a gain on another. The first feasible design always is."""
        assert old.value is not None and old.violation is not None
        assert new.value is not None and new.violation is not None
        if new.rank() >= old.rank():
            return False
        if old.violation > 0:
            return new.violation == 0 or old.violation - new.violation > least_restoration(
                old.violation, self._tolerance
            )
        return old.value - new.value > least_gain(old.value, self._values, self._tolerance, self._target)

    def _is_gain(self, result: Result) -> bool:
        if not (result.objectives and result.feasible):
            return self.last is None or self.matters(self.last, result)
        if is_gain := extends(self._front, result.objectives, self._tolerance):
            self._front = [old for old in self._front if not all(map(le, result.objectives, old))]
            self._front.append(result.objectives)
        return is_gain


class BuiltGains(Gains):
    """With scatter, a mean is known only from a model. So each design that the search turns to counts as a gain."""

    def __init__(self, study: Mapping[str, Any]) -> None:
        super().__init__(study)
        self._nominal, self._checked = Gains(study), set[int]()

    def add(self, result: Result) -> None:
        if not result.is_as_built:
            self._nominal.add(result)
            self._count(result, self._nominal.last is result or result.source == RELIABILITY_STEP)
        elif result.info["design"] not in self._checked:  # its further checks use no patience
            self._checked.add(result.info["design"])
            self._count(result, True)
