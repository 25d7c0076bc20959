"""The front of a run with several objectives: the feasible designs that no other dominates."""

import math
from collections.abc import Mapping
from typing import Any

from msamt_dist.formulation.ranking import compromise, non_dominated
from msamt_dist.runs.records import Result

COMPROMISE_RULE = "nearest to the best value of every objective, each scaled by its range on the front"


class Front:
    """Takes the results one by one, and compares them only when it is asked."""

    def __init__(self, objectives: Mapping[str, float]) -> None:
        self._objectives = objectives
        self._designs: list[Result] = []
        self._unranked: list[Result] = []
        self._compromise: Result | None = None

    def add(self, result: Result) -> None:
        """Also sets the result's `objectives`, since those of the study may have grown since it was recorded."""
        found = ((sign, as_objective(result.outputs.get(name))) for name, sign in self._objectives.items())
        values = tuple(sign * number for sign, number in found if number is not None)
        if result.ok and len(values) == len(self._objectives):
            result.objectives, result.value = values, values[0]
            self._unranked.append(result)
        else:
            result.objectives = ()

    @property
    def designs(self) -> list[Result]:
        """From the best in the first objective to the worst."""
        self._rank()
        return self._designs

    @property
    def compromise(self) -> Result | None:
        self._rank()
        return self._compromise

    def _rank(self) -> None:
        new, self._unranked = [result for result in self._unranked if result.feasible], []
        if not new:
            return
        candidates = sorted([*self._designs, *new], key=lambda result: (result.objectives, result.id))
        self._designs = [candidates[at] for at in non_dominated([result.objectives or () for result in candidates])]
        self._compromise = self._designs[compromise([result.objectives or () for result in self._designs])]


def as_objective(output: Any) -> float | None:
    """None unless the output is one finite number."""
    value = output[0] if isinstance(output, list) and len(output) == 1 else output
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else None
