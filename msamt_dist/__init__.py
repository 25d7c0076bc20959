"""Surrogate-assisted optimisation of expensive simulations, in parallel on Ray."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from msamt_dist.api import least_squares, load_run, minimize, run_study
    from msamt_dist.errors import InputError, RunError
    from msamt_dist.integrations.scipy import scipy_method
    from msamt_dist.search.optimizer import Optimizer, Trial

__all__ = [
    "InputError",
    "Optimizer",
    "RunError",
    "Trial",
    "least_squares",
    "load_run",
    "minimize",
    "run_study",
    "scipy_method",
]

# Loaded on first use, so that workers and `msamt status` never pay for the search's imports.
_HOMES = {
    "InputError": "errors",
    "Optimizer": "search.optimizer",
    "RunError": "errors",
    "Trial": "search.optimizer",
    "least_squares": "api",
    "load_run": "api",
    "minimize": "api",
    "run_study": "api",
    "scipy_method": "integrations.scipy",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("msamt-dist")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
