"""What the Optimizer needs from a method."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from msamt_dist.search.table import OutputTable
from msamt_dist.space import Rules, Space

COARSE = "coarse"  # in the `info` of a trial of the coarse model: the share of a real simulation that it costs


@dataclass(frozen=True)
class SearchProblem:
    space: Space
    rules: Rules
    budget: int
    seed: int
    target: float | None = None  # a value of the goal that is pursued, however small the gains on the way
    may_end_early: bool = False  # before the budget is used, so nothing can be left to its last evaluations
    check_from: int = -1  # the id from which the user wants the best design checked, before the search goes on


class Proposal(NamedTuple):
    point: np.ndarray
    info: dict[str, Any]
    may_repeat: bool = False  # it is evaluated even if it was before
    deviations: np.ndarray | None = None  # in place of the point: the trial `info["design"]`, as built with these


class Differenced(NamedTuple):
    """The trials that measure every slope at one design. msamt_dist/surrogates/differences.py says what rays are."""

    centre: int
    rays: list[list[int]]
    test: list[int]


class Claims(NamedTuple):
    """What a method knows beyond the best design."""

    converged: bool = False
    alternatives: tuple[int, ...] = ()  # the id of each other region's best design, best first
    checked: bool = False  # simulations were placed to test `converged`, and have decided it
    differenced: Differenced | None = None  # at the best design, or where it was a little earlier


class Method(Protocol):
    batch_size: int
    memory: dict[str, Any]
    """All that the method keeps between calls, as plain JSON. It must also work when this is emptied."""

    def propose(self, count: int, table: OutputTable, rng: np.random.Generator) -> list[Proposal]:
        """Between 1 and `count` points, which get the ids from `samples.next_id` on.

        The Optimizer mends a point that is off the grid, breaks a rule or was proposed before.
        """
        ...

    def claims(self, table: OutputTable) -> Claims:
        """Changes nothing, so that asking for it never changes a run."""
        ...
