"""Which of an output's matches or rows count, and how they combine: `skip`, `last` and `take`."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from msamt_dist.simulators.outputs import MAX_OUTPUT_VALUES

_MOST_ORIGINS = 5


class Reading(NamedTuple):
    """One match or row."""

    line: int
    text: str
    values: list[float]
    fault: str = ""  # why it has no values. That matters only if it counts: a solver may start from NaN.
    unit: str = ""


class BadReading(ValueError):
    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


class Selection:
    """Holds no more than the result needs. `read` turns a match or a row into a Reading, only if it may count."""

    def __init__(self, spec: Mapping[str, Any], read: Callable[[Any], Reading]) -> None:
        self._take, self._skip, self._last, self._read = spec["take"], spec.get("skip", 0), spec.get("last"), read
        self._window: deque[Reading] = deque(maxlen=self._last or int(self._take == "last"))
        self._values: list[float] = []
        self._summed = 0
        self._faulty: Reading | None = None
        self.seen = 0
        self.origins: list[Reading] = []
        self.units: set[str] = set()

    @property
    def satisfied(self) -> bool:
        """Whether nothing that follows can change the result."""
        return bool(self._faulty or (self._take == "first" and self._values))

    def extend(self, found: Iterable[Any]) -> None:
        latest: deque[Any] = deque(maxlen=self._window.maxlen)
        for item in found:
            self.seen += 1
            if self.seen <= self._skip:
                continue
            if latest.maxlen:
                latest.append(item)
            elif self.satisfied:
                break
            else:
                self._count(self._read(item))
        self._window.extend(map(self._read, latest))

    def result(self) -> float | list[float]:
        if self.seen < self._skip + (self._last or 1):
            asked = [f"`{key}: {count}`" for key, count in (("skip", self._skip), ("last", self._last)) if count]
            raise BadReading(f"it was written {self.seen} time(s), which is too few for {' and '.join(asked)}")
        if self._take == "last":
            self._window = deque(list(self._window)[-1:])
        while self._window and not self.satisfied:
            self._count(self._window.popleft())
        if self._faulty:
            is_start_up = not self._values and self.seen > 1 and self._take != "last"
            hint = " (`skip` or `last` leaves out start-up values)" if is_start_up else ""
            raise BadReading(self._faulty.fault + hint, self._faulty.line)
        if self._take == "mean":
            return self._values[0] / self._summed
        return self._values if self._take == "all" or len(self._values) > 1 else self._values[0]

    def _count(self, reading: Reading) -> None:
        if reading.fault:
            self._faulty = reading
            return
        before, values = self._values, reading.values
        match self._take:
            case "first" | "last":
                self._values = values
            case "all":
                self._values += values
            case "sum" | "mean":
                self._values = [sum(before + values)]
                self._summed += len(values)
            case "min":
                self._values = [min(before + values)]
            case "max":
                self._values = [max(before + values)]
            case "absmax":
                self._values = [max(map(abs, before + values))]
        if len(self._values) > MAX_OUTPUT_VALUES:
            fault = f"more than the limit of {MAX_OUTPUT_VALUES:,} values; use `last`, or `take: max`"
            self._faulty = reading._replace(fault=fault)
        if self._take not in ("all", "sum", "mean"):
            self.origins = self.origins if self._values == before else [reading]
        elif len(self.origins) < _MOST_ORIGINS:
            self.origins.append(reading)
        if reading.unit and len(self.units) < _MOST_ORIGINS:
            self.units.add(reading.unit)
