"""A run's standings, as results. With noise, their outputs are estimated means."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import cycle
from typing import TYPE_CHECKING, Any

from msamt_dist.formulation.estimates import Draw, Estimate, design_key
from msamt_dist.formulation.ranking import violation
from msamt_dist.formulation.standings import Standings
from msamt_dist.runs.records import Result, Start, as_objective
from msamt_dist.simulators.outcome import Failure
from msamt_dist.study.case_outputs import entries_of
from msamt_dist.study.signs import objectives_of

if TYPE_CHECKING:
    from msamt_dist.study.fit import Fit
    from msamt_dist.study.goals import Constraint


class BestDesigns:
    """Under one study. A design with means has the id, and so the files, of the first evaluation that they rest on."""

    def __init__(self, start: Start, results: Iterable[Result] = ()) -> None:
        self._study, self._signs = start.study, objectives_of(start.study)
        self._is_noisy = bool(start.study.get("noisy"))
        self._standings = Standings(self._is_noisy)
        self._results: dict[int, Result] = {}
        self._unranked: list[Result] = []
        self._means: dict[int, tuple[Estimate, Result]] = {}
        for result in results:
            self.add(result)

    def add(self, result: Result) -> None:
        self.read_objectives(result)
        if result.ok and result.value is not None and not result.broken_rules:
            self._results[result.id] = result
            self._unranked.append(result)

    def read_objectives(self, result: Result) -> None:
        """Set the result's `objectives`, which the journal holds only among its outputs."""
        result.objectives = None
        if len(self._signs) > 1:
            found = ((sign, as_objective(result.outputs.get(name))) for name, sign in self._signs.items())
            values = tuple(sign * number for sign, number in found if number is not None)
            result.objectives = values if result.ok and len(values) == len(self._signs) else ()

    @property
    def standings(self) -> Standings:
        if self._unranked:
            for draw in map(self.draw, self._unranked):
                self._standings.add(draw)
            self._unranked = []
        return self._standings

    @property
    def best(self) -> Result | None:
        best = self.standings.best
        return self._as_result(best) if best else None

    @property
    def front(self) -> list[Result]:
        return list(map(self._as_result, self.standings.front))

    @property
    def stand_ins(self) -> dict[str, list[Result]]:
        """By objective: the results whose value only stands in for a failure."""
        found = {}
        for at, (name, least) in enumerate(zip(self._signs, self.standings.stand_ins, strict=False)):
            found[name] = [one for one in self._results.values() if one.objectives and one.objectives[at] >= least]
        return {name: results for name, results in found.items() if results}

    def estimate_of(self, result: Result | None) -> Estimate | None:
        """What the means of the best design rest on, or those of one on the front. None for a single result."""
        estimate, means = self._means.get(result.id if result else -1, (None, None))
        return estimate if means is result else None

    def constraint_errors(self, result: Result) -> dict[str, list[float]]:
        """The standard error of each entry of each noisy constraint, in the output's unit."""
        if (estimate := self.estimate_of(result)) is None:
            return {}
        found, at = {}, estimate.objective_count
        for name, constraint in self._constraints.items():
            count, sizes = len(entries_of(result.outputs.get(name, []))), constraint.sides[0][2]
            found[name] = [size * error for size, error in zip(cycle(sizes), estimate.errors[at : at + count])]
            at += count * len(constraint.sides)
        return {name: errors for name, errors in found.items() if 0 < max(errors, default=0) < math.inf}

    def draw(self, result: Result) -> Draw:
        assert result.value is not None and result.violation is not None
        objectives = result.objectives or (result.value,)
        if not self._is_noisy:
            return Draw(result.id, objectives, (result.violation,))
        entries = ((limit, entries_of(result.outputs.get(name, []))) for name, limit in self._constraints.items())
        g = [excess for limit, values in entries for excess in limit.excesses(values)]
        return Draw(result.id, objectives, g, design_key(result.x), result.info, *self._residuals(result))

    def _as_result(self, estimate: Estimate) -> Result:
        first = self._results[estimate.ids[0]]
        if not self._is_noisy:
            return first
        if self._means.get(first.id, (None,))[0] is not estimate:
            own = [self._results[number].outputs for number in estimate.ids]
            outputs = {name: _mean([each.get(name) for each in own]) for name in first.outputs}
            if estimate.basis == "model":
                outputs |= self._limited_outputs(outputs, estimate.constraints)
            outputs |= {
                name: sign * mean for (name, sign), mean in zip(self._signs.items(), estimate.means, strict=False)
            }
            means = {"outputs": outputs, "value": estimate.value, "violation": violation(estimate.constraints)}
            means["objectives"] = first.objectives and tuple(estimate.objectives)
            self._means[first.id] = estimate, first.model_copy(update=means)
        return self._means[first.id][1]

    # `status` starts faster without the study's schema, so only a noisy run imports it.

    @cached_property
    def _constraints(self) -> "dict[str, Constraint]":
        from msamt_dist.study.goals import Constraint

        return {name: Constraint.model_validate(spec) for name, spec in self._study["constraints"].items()}

    @cached_property
    def _fit(self) -> "Fit":
        from msamt_dist.study.fit import Series

        return {name: Series.model_validate(each) for name, each in (self._study["objective"].get("fit") or {}).items()}

    def _residuals(self, result: Result) -> tuple[Any, ...]:
        """With the goal that sums them."""
        from msamt_dist.formulation.goals import sum_of_losses
        from msamt_dist.study.fit import residuals

        with suppress(Failure):  # it was imported with only its misfit
            if self._fit:
                return residuals(self._fit, result.outputs, result.x), sum_of_losses(
                    self._study["objective"].get("loss")
                )
        return ()

    def _limited_outputs(self, outputs: Mapping[str, Any], excesses: Sequence[float]) -> dict[str, Any]:
        """The values of the constrained outputs that have these excesses."""
        found, at = {}, 0
        for name, constraint in self._constraints.items():
            if count := len(entries_of(outputs.get(name, []))):
                sign, limits, sizes = constraint.sides[0]
                values = [
                    limits[entry % len(limits)] + sign * sizes[entry % len(sizes)] * excesses[at + entry]
                    for entry in range(count)
                ]
                found[name] = values if isinstance(outputs[name], list) else values[0]
                at += count * len(constraint.sides)
        return found


def _mean(values: list[Any]) -> Any:
    """Of numbers, or of vectors of one length. Of anything else, the first."""
    first = values[0]
    if all(value == first for value in values):
        return first
    if all(isinstance(value, int | float) for value in values):
        return sum(value / len(values) for value in values)
    if all(isinstance(value, list) and len(value) == len(first) for value in values):
        return [_mean(list(entries)) for entries in zip(*values, strict=True)]
    return first
