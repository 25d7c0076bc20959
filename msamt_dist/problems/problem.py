"""What a built-in problem brings to a study."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from msamt_dist.problems.stiffness import Analysis


@dataclass(frozen=True)
class Problem:
    """`variables`, `objective` and `constraints` are written as in a study file."""

    variables: dict[str, dict[str, Any]]
    objective: dict[str, str]
    outputs: tuple[str, ...]
    evaluate: Callable[[Mapping[str, Any]], dict[str, Any]]
    constraints: dict[str, dict[str, float]] = field(default_factory=dict)
    best_known: float | None = None
    # Trusses only: the geometry, and each bar's area and stress, of one design.
    analyse: "Callable[[Mapping[str, Any]], Analysis] | None" = None
