"""A run's evaluations as columns, from which every analysis starts."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from msamt_dist.analysis import hypervolume
from msamt_dist.runs.choice import Choice, shows_best
from msamt_dist.runs.history import History
from msamt_dist.runs.records import COARSE, Result
from msamt_dist.runs.status import labelled, space_of, unit_of
from msamt_dist.space import Rules, Variable
from msamt_dist.space.scales import Scale, scale_of
from msamt_dist.study.goals import Constraint

_LARGEST = 1e150  # squares must be finite too


@dataclass(frozen=True, eq=False)
class Factor:
    """One entry of a variable, with its value in every evaluation."""

    name: str
    variable: Variable
    scale: Scale
    values: np.ndarray

    @cached_property
    def levels(self) -> list[Any] | None:
        """A catalogue or the choices, in the order in which they are drawn; None for a range."""
        levels = self.variable.levels
        return sorted(levels, key=float) if levels and self.variable.is_numeric_catalogue else levels

    @cached_property
    def extra_digits(self) -> int:
        return 0 if self.levels else shared_digits(np.array(self.variable.bounds))

    @property
    def label(self) -> str:
        return labelled(self.name, self.variable.unit)

    def positions(self, values: Any) -> np.ndarray:
        """Where values lie along a drawn axis, from 0 to 1."""
        if not self.scale.width:
            return np.full(len(values), 0.5)
        if self.levels:
            index = {level: at for at, level in enumerate(self.levels)}
            return np.array([index[value] for value in values]) / (len(index) - 1)
        marks = np.array([*self.grid(2), *values], dtype=float)
        marks = np.log(marks) if self.variable.scale == "log" else marks
        return (marks[2:] - marks[0]) / (marks[1] - marks[0])

    def grid(self, count: int) -> list[Any]:
        """Up to `count` possible values, spread from one end to the other."""
        if self.levels:
            return [self.levels[at] for at in spread(len(self.levels), count)]
        spacing, steps = np.geomspace if self.variable.scale == "log" else np.linspace, self.variable.grid
        values = spacing(*self.variable.bounds, count)
        return (values if steps is None else steps.value(np.unique(steps.index(values)))).tolist()

    def coordinates(self, values: Any) -> np.ndarray:
        """(len(values), width): the places in the search's unit cube."""
        return self.scale.coordinates(np.array(values, dtype=object).reshape(-1, 1))


@dataclass(frozen=True)
class Response:
    """One number for each evaluation, NaN where there is none."""

    name: str
    values: np.ndarray
    limits: tuple[float, ...] = ()
    vectors: list[list[float]] | None = None
    """If it is a vector's extreme entry, each evaluation's whole vector."""
    side: int = 1
    """1 if it is the largest entry, -1 if the least."""
    unit: str = ""

    @property
    def label(self) -> str:
        return labelled(self.name, self.unit)

    def entries(self, rows: np.ndarray) -> np.ndarray:
        """(rows, entries) of the vector, or one column of `values` if there is none that a model could take."""
        vectors = [self.vectors[row] for row in rows] if self.vectors else []
        if len({len(vector) for vector in vectors}) == 1 and np.abs(vectors).max() < _LARGEST:
            return np.array(vectors, dtype=float)
        return self.values[rows, None]

    @cached_property
    def ordinary(self) -> np.ndarray:
        """Which rows have a value, and not a diverged solver's: those few lie 1,000 times farther out than the rest."""
        finite = np.abs(self.values) < _LARGEST
        if finite.sum() < 5:
            return finite
        distances = np.abs(self.values - np.median(self.values[finite]))
        # The first evaluations set a floor, or a run that converged early would disown its own start.
        floor = np.median(distances[finite][:10])
        outer = np.sort(np.maximum(distances[finite], floor))[int(0.75 * finite.sum()) :]
        jumps = np.flatnonzero((outer[1:] > 1e3 * outer[:-1]) & (outer[:-1] > 0))
        return finite & (distances <= outer[jumps[-1] if len(jumps) else -1])


class Run:
    """Row i of every column belongs to `results[i]`. Unless `as_built`, they are the nominal designs alone."""

    def __init__(
        self, history: History, choice: Choice | None = None, as_built: bool = False, with_aside: bool = False
    ) -> None:
        """Results that are set aside may lie outside the space, so they only serve a listing."""
        self.history, self.choice, self.shows_best = history, choice, shows_best(history, choice)
        self.best = history.best if choice is None else choice.design
        """The design that is shown: the run's best, unless the user chose another."""
        self.estimate = history.best_designs.estimate_of(self.best)
        self.study = history.start.study
        self.space = space_of(history)
        results = history.all_in_order() if with_aside else history.in_order()
        self.results = [result for result in results if as_built or not result.is_as_built]
        self.constraints = {name: Constraint.model_validate(spec) for name, spec in self.study["constraints"].items()}
        self.ids = np.array([result.id for result in self.results], dtype=int)
        self.ok = np.array([result.ok for result in self.results], dtype=bool)
        self.feasible = np.array([result.feasible for result in self.results], dtype=bool)
        self.signs = history.objectives
        minimised = [_minimised(result, len(self.signs)) for result in self.results]
        self.minimised = np.array(minimised, dtype=float).reshape(len(self.results), len(self.signs))
        """(rows, objectives), NaN where there are none."""
        self.objectives = [
            Response(name, sign * values, unit=unit_of(history, name))
            for (name, sign), values in zip(self.signs.items(), self.minimised.T, strict=True)
        ]
        self.objective = next(iter(self.objectives), Response("", np.full(len(self.results), np.nan)))
        self.sign = next(iter(self.signs.values()), 1.0)
        self.front = np.searchsorted(self.ids, [result.id for result in history.front])
        self.by_rank, self.ranks = self._ranking()
        """The rows that succeeded, best first, and each row's rank from 1. A front's designs share theirs."""

        rows = [self.space.flatten(result.simulated if result.is_coarse else result.nominal) for result in self.results]
        self.designs = np.array(rows, dtype=object).reshape(len(rows), len(self.space.columns))
        self.columns = [
            Factor(name, variable, scale_of(variable), values)
            for name, variable, values in zip(self.space.columns, self.space.entries, self.designs.T, strict=True)
        ]
        self.free_columns = [column for column in self.columns if column.scale.width]
        widths = (column.scale.width for column in self.free_columns)
        self.spans = [slice(*ends) for ends in pairwise(accumulate(widths, initial=0))]
        """The coordinates that each free column takes in the unit cube."""

    def label_of(self, output: str) -> str:
        return labelled(output, unit_of(self.history, output))

    @cached_property
    def ranked(self) -> np.ndarray:
        """`by_rank`, but with the design that is shown first. Without an objective, that is the most central one."""
        rows = self.by_rank
        if self.best is not None:
            own = self.estimate.ids if self.estimate else [self.best.id]
            return rows[np.argsort(~np.isin(self.ids[rows], own), kind="stable")]
        return rows if self.signs else rows[np.argsort(((self.points[rows] - 0.5) ** 2).sum(axis=1), kind="stable")]

    @property
    def shown_as(self) -> str:
        """What the first of `ranked` is called."""
        if self.best is None and not self.signs:
            return "most central design"
        return "chosen design" if self.choice and self.best else "best design"

    @property
    def objective_names(self) -> str:
        return ", ".join(self.signs)

    def _ranking(self) -> tuple[np.ndarray, np.ndarray]:
        rows = [row for row, result in enumerate(self.results) if result.ok and not result.aside]
        ranked = np.array(sorted(rows, key=lambda row: self.results[row].rank()), dtype=int)
        if estimate := self.history.estimate:  # its rows come before luckier ones
            own = np.searchsorted(self.ids, estimate.ids)
            ranked = np.concatenate([own, ranked[~np.isin(ranked, own)]])
        elif self.history.has_scatter and self.history.best:  # so do those that hold as built
            own = np.searchsorted(
                self.ids, list(dict.fromkeys(one.id for one in [self.history.best, *self.history.front]))
            )
            ranked = np.concatenate([own, ranked[~np.isin(ranked, own)]])
        ranks = np.full(len(self.results), np.nan)
        ranks[ranked] = np.arange(1, len(ranked) + 1) if self.signs else np.nan
        if (
            len(self.objectives) > 1
            and not self.history.has_scatter
            and len(self.front)
            and (best := self.history.best)
        ):
            ranks[self._contenders] = 1 + hypervolume.layers(self.minimised[self._contenders])
            if self.history.is_noisy:  # lucky results come after the front of the means
                ranks += 1
                ranks[self.front] = 1
            ranked = ranked[np.lexsort((self.ids[ranked] != best.id, ranks[ranked]))]
        return ranked, ranks

    @cached_property
    def _contenders(self) -> np.ndarray:
        return np.flatnonzero(self.feasible & np.array([not result.aside for result in self.results], dtype=bool))

    @cached_property
    def added_volumes(self) -> dict[int, float]:
        """The rows that joined the front, in order, and the hypervolume that each added. With noise, none."""
        rows = self._contenders
        added = hypervolume.added_volumes(self.minimised[rows]) if len(rows) and not self.history.is_noisy else {}
        return {int(rows[at]): volume for at, volume in added.items()}

    @cached_property
    def rules(self) -> Rules:
        return Rules(self.study.get("rules", []), self.space)

    @cached_property
    def points(self) -> np.ndarray:
        """(rows, D): the designs in the unit cube."""
        return self.points_of(self.designs)

    def points_of(self, designs: np.ndarray) -> np.ndarray:
        """The same for any (n, columns) of the variables' values."""
        parts = [column.coordinates(values) for column, values in zip(self.columns, designs.T, strict=True)]
        return np.hstack([np.empty((len(designs), 0)), *parts])

    def in_cube_of(self, rules: Rules, points: np.ndarray) -> np.ndarray:
        """Points of the unit cube as `rules` takes them: without the entries that its equalities determine."""
        solved = [self.free_columns.index(self.columns[at]) for at in rules.space.equalities.solved]
        return np.delete(points, [self.spans[at].start for at in solved], axis=1)

    @cached_property
    def allowed(self) -> np.ndarray:
        """Which rows keep the rules."""
        return np.array([not result.broken_rules for result in self.results], dtype=bool)

    @cached_property
    def records(self) -> list[int]:
        """The rows that were the best so far, or joined the front, in order. With noise, no result can claim that."""
        if len(self.objectives) > 1:
            return list(self.added_volumes)
        rows: list[int] = []
        for row in [] if self.history.is_noisy or self.history.has_scatter else self.by_rank.tolist():
            if (not rows or row < rows[-1]) and self.allowed[row]:
                rows.append(row)
        return rows[::-1]

    @cached_property
    def limited_outputs(self) -> list[Response]:
        """The constrained outputs. A vector is shown by its extreme entry on each side that has a limit.

        If each entry has a limit of its own, that is the entry that comes nearest to it or passes it most.
        """
        outputs = []
        for name, constraint in self.constraints.items():
            if (constraint.size or 1) > 1:
                outputs.append(self._worst_excess(name, constraint))
                continue
            [limits] = constraint.entries(1)
            lower, upper = limits.lower, limits.upper
            extremes = self.extremes(name)
            if len(extremes) == 1:
                outputs.append(replace(extremes[0], limits=tuple(v for v in (lower, upper) if v is not None)))
            else:
                sides = zip(extremes, (lower, upper), strict=False)
                outputs += [replace(side, limits=(limit,)) for side, limit in sides if limit is not None]
        return outputs

    def at_best(self, output: Response) -> float:
        """The output of the best design; with noise, its mean."""
        if (estimate := self.estimate) is None:
            return float(output.values[self.ranked[0]])
        for objective, sign, mean in zip(self.objectives, self.signs.values(), estimate.objectives, strict=False):
            if output is objective:
                return sign * mean
        return float(output.values[np.searchsorted(self.ids, estimate.ids)].mean())

    @cached_property
    def front_estimates(self) -> tuple[np.ndarray, np.ndarray]:
        """(rows, objectives) twice: the objectives with the means of a noisy front in its rows, and their errors."""
        values = self.minimised.copy()
        errors = np.zeros(values.shape)
        for row, result in zip(self.front, self.history.front, strict=True):
            if estimate := self.history.best_designs.estimate_of(result):
                values[row], errors[row] = estimate.objectives, estimate.errors[: estimate.objective_count]
        return values * list(self.signs.values()), np.where(np.isfinite(errors), errors, 0)

    def _worst_excess(self, name: str, constraint: Constraint) -> Response:
        rows = (entries_of(result, name) for result in self.results)
        excesses = [constraint.excesses(row) if len(row) == constraint.size else [] for row in rows]
        worst = np.array([max(row, default=math.nan) for row in excesses])
        return Response(f"{name}: worst excess", worst, (0.0,), excesses)

    def extremes(self, name: str) -> list[Response]:
        """A number as it is; a vector's least and largest entry; nothing if no evaluation gave this output."""
        entries = [entries_of(result, name) for result in self.results]
        if not any(entries):
            return []
        least, most = (np.array([pick(row, default=math.nan) for row in entries], dtype=float) for pick in (min, max))
        unit = unit_of(self.history, name)
        if max(map(len, entries)) == 1:
            return [Response(name, most, unit=unit)]
        return [
            Response(f"min {name}", least, vectors=entries, side=-1, unit=unit),
            Response(f"max {name}", most, vectors=entries, unit=unit),
        ]


def _minimised(result: Result, count: int) -> tuple[float | None, ...]:
    return (result.value,)[:count] if count <= 1 else result.objectives or (None,) * count


def entries_of(result: Result, name: str) -> list[float]:
    """An output's finite numbers."""
    output = result.outputs.get(name)
    entries = output if isinstance(output, list) else [output]
    return [entry for entry in entries if isinstance(entry, int | float) and math.isfinite(entry)]


def shared_digits(values: np.ndarray) -> int:
    """How many leading digits the values have in common, and so need on top of the usual ones: 6 for 1e6 to 1e6 + 1."""
    values = values[np.abs(values) < 1e300]
    if not len(values) or not (width := np.ptp(values)):
        return 0
    return int(np.clip(np.log10(np.abs(values).max() / width), 0, 10))


def outcome_of(result: Result) -> str:
    if result.is_coarse:
        return COARSE
    if result.aside:
        return "stale" if result.stale else result.aside
    return "feasible" if result.feasible else "infeasible" if result.ok else "failed"


def spread(length: int, most: int) -> np.ndarray:
    """At most `most` indices into a sequence, evenly spaced, with both ends."""
    return np.rint(np.linspace(0, length - 1, min(length, most))).astype(int)
