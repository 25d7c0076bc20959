"""What kind of search is asked for."""

from dataclasses import dataclass
from typing import Any, Self

from msamt_dist.search import arguments
from msamt_dist.search.settings import MethodSettings, parse_method, refuse_with_coarse, refuse_with_scatter
from msamt_dist.space import Space


@dataclass(frozen=True)
class SearchOptions:
    settings: MethodSettings
    residuals: bool
    noisy: bool
    objectives: int
    has_scatter: bool
    reliability: float | None
    coarse_cost: float | None  # at the start

    @classmethod
    def checked(
        cls,
        space: Space,
        method: Any,
        *,
        target: Any,
        residuals: Any,
        noisy: Any,
        objectives: Any,
        reliability: Any,
        coarse_cost: Any,
    ) -> Self:
        """From the Optimizer's arguments, if they go together."""
        settings, has_scatter = parse_method(method), any(entry.scatters for entry in space.entries)
        objectives = arguments.checked_objectives(objectives, residuals=residuals, method=settings.name, target=target)
        noisy = arguments.checked_noisy(noisy, settings)
        reliability = arguments.checked_reliability(reliability, has_scatter)
        if has_scatter:
            refuse_with_scatter(noisy=noisy, is_fit=bool(residuals), method=settings.name)
        if coarse_cost is not None:
            refuse_with_coarse(noisy=noisy, has_scatter=has_scatter, method=settings.name)
            coarse_cost = arguments.checked_coarse_cost(coarse_cost)
        return cls(settings, bool(residuals), noisy, objectives, has_scatter, reliability, coarse_cost)
