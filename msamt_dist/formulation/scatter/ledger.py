"""Every simulation of a study with scatter, by the values that it was given.

A nominal design is simulated once. Further trials simulate it as built, and their `info` holds:

    source   CHECK on the way, CONFIRMATION at the end
    design   the id of the nominal design's own trial
    nominal  that design
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from msamt_dist.space.tolerances import Tolerances


class Demand(NamedTuple):
    """What is asked of one constraint value."""

    reliability: float | None = None  # without one, it is judged at the nominal design
    partner: int | None = None  # the other limit of the same number, which shares its chance of failing


@dataclass
class Simulation:
    id: int
    x: Any
    info: Mapping[str, Any]
    tolerances: Tolerances
    results: Sequence[float] | None = None  # the objectives, and then the constraints
    has_failed: bool = False

    @property
    def design(self) -> int:
        return int(self.info.get("design", self.id))

    @property
    def is_nominal(self) -> bool:
        return "design" not in self.info

    @cached_property
    def row(self) -> np.ndarray:
        return self.tolerances.row(self.x)


class Ledger:
    def __init__(self, tolerances: Tolerances, objective_count: int, reliability: float | None = None) -> None:
        self.tolerances, self.objective_count = tolerances, objective_count
        self.simulations: dict[int, Simulation] = {}
        self.demands: Sequence[Demand] = [Demand(reliability)]
        """One for each constraint value, or one for all."""
        self.is_used_up = False
        """No nominal design is left to try."""

    def open(self, trial_id: int, x: Any, info: Mapping[str, Any]) -> None:
        self.simulations[trial_id] = Simulation(trial_id, x, info, self.tolerances)

    def close(self, trial_id: int, results: Sequence[float] | None) -> None:
        simulation = self.simulations[trial_id]
        simulation.results, simulation.has_failed = results, results is None

    def finished(self, before: float = np.inf) -> list[Simulation]:
        """In order of id."""
        ordered = (each for number, each in sorted(self.simulations.items()) if number < before)
        return [each for each in ordered if each.results is not None or each.has_failed]

    def as_built(self, design: int | None = None) -> list[Simulation]:
        """The trials of one design as built, or of any, in order of id. Pending ones are among them."""
        ordered = (each for _, each in sorted(self.simulations.items()) if not each.is_nominal)
        return [each for each in ordered if design in (None, each.design)]

    def demands_of(self, count: int) -> Sequence[Demand]:
        return self.demands if len(self.demands) == count else [*self.demands[:1]] * count
