"""An Optimizer as plain JSON: its whole state, and the memory that a run keeps beside its journal."""

import copy
from collections.abc import Mapping
from typing import Any

from msamt_dist.errors import InputError
from msamt_dist.search.method import Method, SearchProblem
from msamt_dist.search.options import SearchOptions
from msamt_dist.search.trials import Trials
from msamt_dist.space import Space

_FORMATS = (1, 2, 3)
_MEMORY_VERSION = 4  # raise it when a method's memory changes shape; an older one is then rebuilt
_OPTIONS = ("target", "residuals", "noisy", "objectives", "reliability", "coarse_cost")  # older states lack some


def state_of(
    problem: SearchProblem, options: SearchOptions, starts: list[Any], trials: Trials, method: Method
) -> dict[str, Any]:
    state = {
        "format": _format(options),
        "variables": problem.space.spec(),
        "is_array": problem.space.is_array,
        "rules": problem.rules.texts,
        "max_evals": problem.budget,
        "seed": problem.seed,
        "method": options.settings.model_dump(exclude_defaults=True) | {"name": options.settings.name},
        "starts": starts,
        "target": problem.target,
        "residuals": options.residuals,
        "noisy": options.noisy,
        "objectives": options.objectives,
        "reliability": options.reliability,
        "coarse_cost": trials.archive.coarse_cost,
        "trials": trials.as_told(),
        "memory": memory_of(problem, options, trials, method),
    }
    return copy.deepcopy(state)


def arguments_in(state: Mapping[str, Any]) -> tuple[list[Any], dict[str, Any]]:
    """Of the Optimizer that wrote it: by position, and by name."""
    if not isinstance(state, Mapping) or state.get("format") not in _FORMATS:
        raise InputError("this is not what Optimizer.state() returns, or it comes from a later version")
    given = [Space(state["variables"], state["is_array"]), state["max_evals"], state["seed"], state["method"]]
    named = {key: state[key] for key in _OPTIONS if key in state}
    return given, named | {"x0": state["starts"], "rules": state["rules"]}


def memory_of(problem: SearchProblem, options: SearchOptions, trials: Trials, method: Method) -> dict[str, Any]:
    return _label(problem, options) | {"next_id": trials.archive.next_id, "kept": copy.deepcopy(method.memory)}


def recall(memory: Any, problem: SearchProblem, options: SearchOptions, trials: Trials, method: Method) -> bool:
    """Put a memory back, if a search of the same kind wrote it. Gives whether it did."""
    if not isinstance(memory, Mapping):
        return False
    written = {"solved": [], "noisy": False, "objectives": 1, **memory}
    if any(written.get(key) != value for key, value in _label(problem, options).items()):
        return False
    trials.skip_to(memory["next_id"])
    method.memory = copy.deepcopy(memory["kept"])
    return True


def _label(problem: SearchProblem, options: SearchOptions) -> dict[str, Any]:
    return {
        "version": _MEMORY_VERSION,
        "method": options.settings.name,
        "solved": problem.rules.space.equalities.solved,  # with others, its points lie in another cube
        "noisy": options.noisy,
        "objectives": options.objectives,
    }


def _format(options: SearchOptions) -> int:
    """The oldest whose readers get the best design right. The first has one exact number for each result."""
    has_lists = options.residuals or options.objectives > 1
    if options.has_scatter or options.coarse_cost or (options.noisy and has_lists):
        return 3
    return 2 if options.noisy or has_lists else 1
