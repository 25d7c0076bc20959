"""The built-in problems, found by the name that a study file gives under `simulator.builtin`."""

import inspect
from importlib import import_module
from typing import Any

from msamt_dist.errors import InputError, suggest
from msamt_dist.problems.problem import Problem

# Name -> (module, factory). A factory's keyword arguments are the options of `builtin: {name: ..., ...}`.
_FACTORIES = {
    "truss15": ("trusses", "truss15"),
    "truss72": ("trusses", "truss72"),
    "truss200": ("trusses", "truss200"),
}


def problem_names() -> list[str]:
    return list(_FACTORIES)


def get_problem(name: str, **options: Any) -> Problem:
    if name not in _FACTORIES:
        raise InputError(f"there is no built-in problem {name!r}; {suggest(name, _FACTORIES)}")
    module, factory_name = _FACTORIES[name]
    factory = getattr(import_module(f"{__name__}.{module}"), factory_name)
    signature = inspect.signature(factory)
    try:
        signature.bind(**options)
    except TypeError as error:
        accepted = ", ".join(signature.parameters) or "no options"
        raise InputError(f"the built-in {name} takes {accepted} ({error})") from None
    return factory(**options)
