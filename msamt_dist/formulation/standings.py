"""Which designs are best. The Optimizer, the run folder, the adapters and the report all ask here."""

from array import array
from bisect import insort
from collections.abc import Iterable
from operator import attrgetter, methodcaller

from msamt_dist.formulation.estimates import Draw, Estimate, contenders
from msamt_dist.formulation.ranking import compromise, least_stand_in, non_dominated, violation

COMPROMISE_RULE = "nearest to the best value of every objective, each scaled by its range on the front"


class Standings:
    """Takes the results one by one, and compares them only when it is asked. With noise, it compares their means."""

    def __init__(self, noisy: bool = False, draws: Iterable[Draw] = ()) -> None:
        self._noisy = noisy
        self._draws: list[Draw] = []  # in order of id. Of exact ones, only those that may be the best or on the front
        self._ids: set[int] = set()
        self._columns: list[array[float]] = []  # every result for each of several objectives
        self._found: tuple[Estimate | None, list[Estimate]] | None = None
        for draw in draws:
            self.add(draw)

    def add(self, draw: Draw) -> None:
        if len(draw.objectives) > 1:
            self._columns = self._columns or [array("d") for _ in draw.objectives]
            for column, value in zip(self._columns, draw.objectives, strict=True):
                column.append(value)
        insort(self._draws, draw, key=attrgetter("id"))
        self._ids.add(draw.id)
        self._found = None

    @property
    def best(self) -> Estimate | None:
        """Feasibility first. Of a front, it is the best compromise."""
        return self._compared()[0]

    @property
    def front(self) -> list[Estimate]:
        """The feasible designs that no other dominates, from the best in the first objective to the worst."""
        return self._compared()[1]

    @property
    def stand_ins(self) -> list[float]:
        """For each of several objectives, the least value that stands in for a failure, and is left off the front."""
        if not self._columns:
            return []
        import numpy as np  # `status` starts faster without it

        return [least_stand_in(np.array(column)) for column in self._columns]

    def _compared(self) -> tuple[Estimate | None, list[Estimate]]:
        if self._found is None:
            limits = self.stand_ins
            found = self._contenders(limits)
            found = [one for one in found if _is_below(one.objectives, limits)] or found
            if limits and (feasible := sorted((one for one in found if one.feasible), key=_in_order)):
                front = [feasible[at] for at in non_dominated([one.objectives for one in feasible])]
                self._found = front[compromise([one.objectives for one in front])], front
            else:
                best = min(found, key=methodcaller("rank"), default=None)
                self._found = best, [best] if best and best.feasible else []
        return self._found

    def _contenders(self, limits: list[float]) -> list[Estimate]:
        return contenders(self._without(limits)) if self._noisy else self._of_exact_draws()

    def _without(self, limits: list[float]) -> list[Draw]:
        return [draw for draw in self._draws if _is_below(draw.objectives, limits)] or self._draws

    def _of_exact_draws(self) -> list[Estimate]:
        """An exact result that is beaten once stays so, and is dropped."""
        feasible = [draw for draw in self._draws if violation(draw.constraints) == 0] if self._columns else []
        if feasible:
            self._draws = [feasible[at] for at in non_dominated([draw.objectives for draw in feasible])]
        elif self._draws:
            self._draws = [min(self._draws, key=lambda draw: (violation(draw.constraints), draw.objectives[0]))]
        return list(map(Estimate.exact, self._draws))


def _is_below(objectives: Iterable[float], limits: list[float]) -> bool:
    return all(value < limit for value, limit in zip(objectives, limits, strict=False))


def _in_order(estimate: Estimate) -> tuple[object, ...]:
    return *estimate.objectives, estimate.ids
