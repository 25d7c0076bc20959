"""How far the best design is from the limits of its constraints."""

import math
from dataclasses import dataclass
from itertools import zip_longest
from statistics import median

import numpy as np

from msamt_dist.analysis.run_table import Run, entries_of
from msamt_dist.runs.deciding_cases import entry_names
from msamt_dist.study.limits import ACTIVE, Limits


@dataclass(frozen=True, order=True)
class ConstraintSide:
    """The upper or the lower limit on one entry of an output."""

    output: str
    index: int
    sign: int
    """1 for an upper limit, -1 for a lower one."""
    limit: float
    margin: float
    size: float
    """The limit's own size, or for a limit of 0 the output's usual one."""


@dataclass(frozen=True)
class Margin:
    name: str
    output: str
    value: float
    limits: Limits
    margin: float
    share: float
    state: str
    touched: list[ConstraintSide]
    """The sides that are near enough to bind."""
    error: float = 0.0
    """The standard error of a noisy one's mean."""

    @property
    def has_zero_limit(self) -> bool:
        return not (self.limits.min or self.limits.max or self.limits.equals)


def margins(run: Run) -> list[Margin]:
    """One for each entry of each constrained output, the tightest first."""
    best, found = run.best or run.results[run.ranked[0]], []
    errors = run.history.best_designs.constraint_errors(best)
    in_cases = entry_names(run.history.start, best)
    for name, constraint in run.constraints.items():
        values = entries_of(best, name)
        entries = zip(values, constraint.entries(len(values)), _usual_sizes(run, name, len(values)), strict=False)
        for index, (value, limits, usual) in enumerate(entries):
            sides = _sides(name, index, value, limits, usual)
            nearest, is_equality = min(sides, key=lambda side: side.margin), limits.equals is not None
            width = sides[1].limit - sides[0].limit if len(sides) == 2 else math.inf
            margin, share = nearest.margin, nearest.margin / min(nearest.size, width)
            state = "broken" if margin < 0 else "active" if share <= ACTIVE or is_equality else "met"
            touched = [side for side in sides if is_equality or side.margin <= ACTIVE * min(side.size, width)]
            shown = in_cases.get(f"{name}[{index}]", name if len(values) == 1 else f"{name}[{index}]")
            error = errors[name][index] if name in errors else 0.0
            found.append(Margin(shown, name, float(value), limits, margin, share, state, touched, error))
    return sorted(found, key=lambda entry: (entry.state == "met", entry.share))


def tightest_entries(run: Run, name: str) -> list[tuple[int | None, float, float] | None]:
    """Of a constrained output in each row: that entry's index if there are several, its value, and its margin."""
    found: list[tuple[int | None, float, float] | None] = []
    constraint = run.constraints[name]
    lower, upper = (
        np.array(end if limit is None else limit)
        for limit, end in ((constraint.lower, -np.inf), (constraint.upper, np.inf))
    )
    for result in run.results:
        values = np.array(entries_of(result, name) if result.ok else [], dtype=float)
        if not len(values) or constraint.size not in (None, len(values)):
            found.append(None)
            continue
        rooms = np.minimum(values - lower, upper - values)
        at = int(rooms.argmin())
        found.append((at if len(values) > 1 else None, float(values[at]), float(rooms[at])))
    return found


def _sides(name: str, index: int, value: float, limits: Limits, usual: float) -> list[ConstraintSide]:
    found = []
    for sign, limit, nominal in ((-1, limits.lower, limits.min), (1, limits.upper, limits.max)):
        if limit is not None:
            size = abs(nominal or limits.equals or limits.min or limits.max or usual or 1.0)
            found.append(ConstraintSide(name, index, sign, limit, sign * (limit - value), size))
    return found


def _usual_sizes(run: Run, name: str, count: int) -> list[float]:
    """Of the first `count` entries. The earliest evaluations are spread over the box; later ones crowd the limit."""
    earliest = [entries_of(run.results[row], name)[:count] for row in np.flatnonzero(run.ok)[:10]]
    sizes = [median(abs(value) for value in entry if value is not None) for entry in zip_longest(*earliest)]
    return sizes + [0.0] * (count - len(sizes))
