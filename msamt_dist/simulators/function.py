"""Calls Python simulators: a study file's function, or the callable given to `minimize`."""

import filecmp
import importlib
import os
import sys
import time
import traceback
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from msamt_dist.errors import suggest
from msamt_dist.simulators.outcome import Failure, Outcome, Outputs
from msamt_dist.simulators.outputs import numbers, real_and_imaginary_parts, single_number
from msamt_dist.simulators.recipe import Function

CONSTRAINTS_OUTPUT = "constraints"  # the output that holds the g of a callable's (value, g)
RESIDUALS_OUTPUT = "residuals"
LOG_TAIL = 4000


@dataclass(frozen=True)
class ListFunction:
    """A callable that returns a list of numbers, or (list, g). The list is the output `name`.

    With a `count`, it must hold that many, and each is an output of its own.
    """

    func: Callable[[Any], Any]
    name: str
    count: int | None = None
    loss: str | None = None  # of residuals, for the study that `minimize` builds

    @property
    def entries(self) -> list[str]:
        return [f"{self.name}[{index}]" for index in range(self.count or 0)]

    def __call__(self, x: Any) -> Outputs:
        returned, g = self.func(x), None
        is_pair = isinstance(returned, tuple | list) and len(returned) == 2
        if is_pair and any(part is None or getattr(part, "ndim", isinstance(part, tuple | list)) for part in returned):
            returned, g = returned
        values = (real_and_imaginary_parts if self.name == RESIDUALS_OUTPUT else numbers)(self.name, returned)
        if self.count not in (None, len(values)):
            raise Failure("output", f"the function gave {len(values)} number(s) for {self.count} objectives")
        outputs: Outputs = dict(zip(self.entries, values, strict=True)) if self.count else {self.name: values}
        return outputs | _constraints(g)


def import_function(function: Function, study_folder: Path) -> Callable[..., Any]:
    """Import from the user's own folder where this node has it unchanged, so that `__file__` is where they expect."""
    unchanged = all(
        os.path.isfile(origin) and filecmp.cmp(origin, study_folder / source, shallow=False)
        for source, origin in function.modules.items()
    )
    roots = [origin if unchanged else str(study_folder / source) for source, origin in function.roots.items()]
    sys.path[:0] = roots
    sys.dont_write_bytecode = True
    module_name, name = function.module, function.name
    if any(Path(root, f"{module_name}.py").exists() for root in roots):
        sys.modules.pop(module_name, None)  # The user's signal.py or random.py, not the one that is loaded.
    try:
        module = importlib.import_module(module_name)
    except (Exception, SystemExit) as error:
        print(user_traceback(error), file=sys.stderr)
        raise Failure("setup", f"importing {module_name} failed: {describe(error)}") from None
    found = getattr(module, name, None)
    if not callable(found):
        functions = [key for key, value in vars(module).items() if callable(value) and not key.startswith("_")]
        raise Failure("setup", f"{module_name} has no function {name!r}; {suggest(name, functions)}")
    return found


def call_objective(fun: Callable[..., Any], variables: Any, as_array: bool) -> Outputs:
    """Call `minimize`'s `fun`, which returns a number or (number, g)."""
    if as_array:
        import numpy as np

        returned = fun(np.array(variables, dtype=float))
    else:
        returned = fun(deepcopy(dict(variables)))
    if isinstance(fun, ListFunction):
        return dict(returned)
    value, g = returned if isinstance(returned, tuple | list) and len(returned) == 2 else (returned, None)
    return {"value": single_number("value", value)} | _constraints(g)


def _constraints(g: Any) -> Outputs:
    values = [] if g is None else numbers(CONSTRAINTS_OUTPUT, g)
    return {CONSTRAINTS_OUTPUT: values} if values else {}


def call_in_process(fun: Callable[..., Any], variables: Any, as_array: bool) -> Outcome:
    """One evaluation in the caller's process: no timeout, and no protection from a crash."""
    start, began = time.time(), time.perf_counter()
    try:
        outcome = Outcome(outputs=call_objective(fun, variables, as_array))
    except Failure as failure:
        outcome = Outcome.from_failure(failure)
    except Exception as error:
        outcome = Outcome.from_failure(Failure("exception", describe(error)))
        outcome.log = user_traceback(error)[-LOG_TAIL:]
    outcome.start, outcome.seconds = start, time.perf_counter() - began
    return outcome


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".rstrip(": ")


def user_traceback(error: BaseException) -> str:
    """The traceback without our frames and those of the import machinery."""
    ours = (str(Path(__file__).parent), str(Path(importlib.__file__).parent), "<frozen importlib")
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [frame for frame in report.stack if not frame.filename.startswith(ours)]
    return "".join(report.format()).rstrip()
