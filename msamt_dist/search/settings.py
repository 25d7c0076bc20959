"""The methods' options. Light enough for the study file's schema to import."""

from collections.abc import Mapping
from typing import Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from msamt_dist.errors import InputError, explain, suggest
from msamt_dist.formulation.ranking import TOLERANCE


class EvolutionSettings(BaseModel):
    """G-MFEA's settings, at the paper's values."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    rmp: float = Field(0.4, ge=0, le=1, description="Probability that parents of different tasks are crossed.")
    population: int = Field(100, ge=4, le=10_000, description="Individuals in G-MFEA.")
    generations: int = Field(50, ge=1, le=10_000, description="Generations of G-MFEA in each iteration.")
    crossover_index: float = Field(2, gt=0, description="Distribution index of simulated binary crossover.")
    mutation_index: float = Field(5, gt=0, description="Distribution index of polynomial mutation.")
    translation_scale: float = Field(1.25, ge=0, description="Scale of G-MFEA's variable translation; 0 is none.")
    translation_start: float = Field(0.1, ge=0, le=1, description="Share of the generations before it starts.")
    translation_interval: float = Field(0.02, gt=0, le=1, description="Share of the generations between updates.")
    translation_elite: float = Field(0.4, gt=0, le=1, description="Share of a task's best that locates its optimum.")


class PaperSettings(EvolutionSettings):
    """MSAMT as published (Li et al. 2025)."""

    name: Literal["paper"] = "paper"
    clusters: int = Field(2, ge=1, le=100, description="Regions, each with an RBF. 1 means no space partition.")
    folds: int = Field(5, ge=2, le=100, description="Folds of the ensemble's cross-validation.")
    initial_samples: int | None = Field(None, ge=1, description="Size of the initial design. Default: 2 D.")
    local_samples: int | None = Field(None, ge=2, description="Best samples that train the ensemble. Default: 2 D.")
    region_samples: int | None = Field(None, ge=2, description="Fewest samples for a region's RBF. Default: 2 D.")
    ensemble: Literal["dses", "des", "fixed", "kriging"] = Field("dses", description="How the local model is chosen.")
    average_individual: bool = Field(True, description="Let the average individual compete with each optimum.")
    pull_to_centre: bool = Field(
        False, description="Spend one point of each iteration near the box's centre. Only to study published figures."
    )


AdaptivePart = Literal[
    "walk", "metric", "warp", "log_axes", "coordinate", "survey", "restarts", "regions", "gmfea", "multitask", "check"
]
ADAPTIVE_PARTS = tuple(part for part in get_args(AdaptivePart) if part != "restarts")  # a released name, of no effect


class AdaptiveSettings(BaseModel):
    """MSAMT with a descending opening, Kriging, trust regions, and evaluations shared out by success."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    name: Literal["adaptive"] = "adaptive"
    tolerance: float = Field(
        TOLERANCE, ge=0, lt=1, description="A gain under this share of the objective is not worth a simulation."
    )
    without: list[AdaptivePart] = Field([], description="Parts to leave out, to see what they are worth.")


MethodSettings = PaperSettings | AdaptiveSettings
_METHODS: dict[str, type[MethodSettings]] = {"adaptive": AdaptiveSettings, "paper": PaperSettings}


def parse_method(method: str | Mapping[str, Any] | MethodSettings) -> MethodSettings:
    """From a name, or a mapping of `name` and options."""
    if isinstance(method, MethodSettings):
        return method
    options = dict(method) if isinstance(method, Mapping) else {"name": method}
    name = str(options.get("name", "adaptive"))
    if name not in _METHODS:
        raise InputError(f"method: there is no method {name!r}; {suggest(name, _METHODS)}")
    try:
        return _METHODS[name].model_validate(options)
    except ValidationError as error:
        raise InputError(f"method {name}: {explain(error, _METHODS[name].model_fields)}") from None


def default_budget(dim: int) -> int:
    return max(11 * dim, 100)


def refuse_with_coarse(*, noisy: bool, has_scatter: bool, method: str) -> None:
    if noisy or has_scatter:
        raise InputError(f"a `coarse` model does not work with `{'noisy' if noisy else 'scatter'}`; remove one")
    if method != "adaptive":
        raise InputError(f"a `coarse` model needs the method `adaptive`; `{method}` has one simulator")


def refuse_with_scatter(*, noisy: bool, is_fit: bool, method: str) -> None:
    if noisy:
        raise InputError("`scatter` and `noisy` do not work together; fix the simulator's own seed, or remove one")
    if is_fit:
        raise InputError("`scatter` does not work with a `fit` or with `residuals`; remove it")
    if method != "adaptive":
        raise InputError(f"`scatter` needs the method `adaptive`; `{method}` takes every design as built exactly")
