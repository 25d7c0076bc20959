"""What the Optimizer needs from a method."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from msamt_dist.search.archive import Samples
from msamt_dist.space import Rules, Space


@dataclass(frozen=True)
class Problem:
    space: Space
    rules: Rules
    budget: int
    seed: int


class Proposal(NamedTuple):
    point: np.ndarray
    info: dict[str, Any]


class Method(Protocol):
    batch_size: int
    memory: dict[str, Any]
    """All that the method keeps between calls, as plain JSON. It must also work when this is emptied."""

    def propose(self, count: int, samples: Samples, rng: np.random.Generator) -> list[Proposal]:
        """Between 1 and `count` points, which get the ids from `samples.next_id` on.

        The Optimizer mends a point that is off the grid, breaks a rule or was proposed before.
        """
        ...
