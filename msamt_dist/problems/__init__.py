"""The built-in problems, found by the name that a study file gives under `simulator.builtin`."""

import inspect
from functools import partial
from importlib import import_module
from typing import Any

from msamt_dist.errors import InputError, suggest
from msamt_dist.problems.problem import Problem

# Name -> (module, factory, *arguments). A factory's other arguments are the options of `builtin: {name: ..., ...}`.
_FACTORIES: dict[str, tuple[Any, ...]] = {
    "truss15": ("trusses", "truss15"),
    "truss72": ("trusses", "truss72"),
    "truss200": ("trusses", "truss200"),
    **{f"F{number}": ("functions", "paper_function", number) for number in range(1, 15)},
}


def problem_names() -> list[str]:
    return list(_FACTORIES)


def get_problem(name: str, **options: Any) -> Problem:
    if name not in _FACTORIES:
        raise InputError(f"there is no built-in problem {name!r}; {suggest(name, _FACTORIES)}")
    module, factory_name, *arguments = _FACTORIES[name]
    factory = partial(getattr(import_module(f"{__name__}.{module}"), factory_name), *arguments)
    signature = inspect.signature(factory)
    try:
        signature.bind(**options)
    except TypeError as error:
        accepted = ", ".join(signature.parameters) or "no options"
        raise InputError(f"the built-in {name} takes {accepted} ({error})") from None
    return factory(**options)
