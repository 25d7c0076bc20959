"""Checks what a caller gives the Optimizer, and brings it into one form."""

import math
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

import numpy as np

from msamt_dist.errors import InputError
from msamt_dist.formulation.ranking import MOST_OBJECTIVES, RELIABILITIES
from msamt_dist.search.method import SearchProblem
from msamt_dist.search.settings import MethodSettings
from msamt_dist.search.space_filling import design
from msamt_dist.space import Rules, Space


def start_points(problem: SearchProblem, x0: Any) -> list[Any]:
    """The points that are asked first: the variables' `initial` values, and `x0`."""
    if x0 is None:
        given = []
    elif problem.space.is_array:
        several = np.ndim(np.asarray(x0, dtype=object)) > 1 or np.size(np.asarray(x0, dtype=object)) == 0
        given = list(x0) if several else [x0]
    else:
        given = list(x0) if isinstance(x0, list | tuple) else [x0]
    starts = []
    for x in given:
        try:
            starts.append(problem.space.normalise(x))
        except InputError as error:
            raise InputError(f"x0: {error}") from None
        if broken := problem.rules.broken(x):
            raise InputError(f"x0 breaks the rule {broken[0]!r}; move it or drop the rule")
    if (initial := _complete_initial(problem)) is not None and initial not in starts:
        starts.insert(0, initial)
    return starts


def _complete_initial(problem: SearchProblem) -> Any:
    """The `initial` values, with the missing ones mid-range, or elsewhere if the rules need it."""
    space, rules = problem.space, problem.rules
    if (initial := space.initial()) is None or not (broken := rules.broken(initial)):
        return initial
    given = {name: initial[name] for name, variable in space.variables.items() if variable.initial is not None}
    for point in design(problem, 500, np.random.default_rng(0)):
        if not rules.broken(completed := space.decode(point) | given):
            return completed
    with suppress(InputError):  # An equality needs the missing values to be solved for.
        fixed = {name: {"value": value} for name, value in given.items()}
        rest = Rules(rules.texts, Space({**space.variables, **fixed}))
        return rest.space.decode(rest.anchor)
    raise InputError(f"the `initial` values break the rule {broken[0]!r}; change them or the rule")


def checked_result(
    value: Any, constraints: Any, single: bool, output_count: int | None, constraint_count: int | None
) -> tuple[np.ndarray | None, list[float]]:
    """The outputs, which are None for a failure, and the constraint values. The counts are those of earlier results."""
    if value is None:
        return None, []
    if not single and _is_complex(value):
        value = np.array(value, dtype=complex).ravel().view(float)  # each residual's real part, then its imaginary
    refuse_complex(value, constraints)
    try:
        outputs = np.array(value, dtype=float).reshape(1 if single else -1)
        g = np.asarray([] if constraints is None else constraints, dtype=float).ravel()
    except (TypeError, ValueError):
        found = f"{value!r:.60} and {constraints!r:.60}"
        wanted = "one number" if single else "a list of numbers"
        raise InputError(f"a result is {wanted} and a list of constraint values, found {found}") from None
    if not (np.isfinite(outputs).all() and np.isfinite(g).all()):
        return None, []
    if not len(outputs):
        raise InputError("a result holds no number")
    if output_count not in (None, len(outputs)):
        raise InputError(f"{len(outputs)} numbers were given, but earlier results had {output_count}")
    if constraint_count not in (None, len(g)):
        raise InputError(f"{len(g)} constraint values were given, but earlier results had {constraint_count}")
    return outputs, g.tolist()


def refuse_complex(*given: Any) -> None:
    """NumPy would drop the imaginary parts."""
    if any(map(_is_complex, given)):
        raise InputError("only residuals may be complex; give the abs() of another result, or its .real or .imag")


def _is_complex(given: Any) -> bool:
    with suppress(TypeError, ValueError):
        return bool(np.iscomplexobj(given))
    return False


def checked_noisy(noisy: Any, method: MethodSettings) -> bool:
    if not isinstance(noisy, bool | np.bool_):
        raise InputError(f"noisy must be True or False, found {noisy!r:.80}")
    if noisy and method.name != "adaptive":
        raise InputError(f"`noisy` needs the method `adaptive`; `{method.name}` takes every result as exact")
    return bool(noisy)


def checked_coarse_cost(cost: Any) -> float:
    if not isinstance(cost, Real) or not 0 < float(cost) < 1:
        raise InputError(f"coarse_cost is a share of one real simulation, between 0 and 1; found {cost!r:.80}")
    return float(cost)


def checked_reliability(reliability: Any, has_scatter: bool) -> float | None:
    if reliability is None:
        return None
    if not isinstance(reliability, Real) or not RELIABILITIES[0] <= float(reliability) <= RELIABILITIES[1]:
        raise InputError(f"reliability must be a chance from 0.5 to 0.999999, such as 0.999; found {reliability!r:.80}")
    if not has_scatter:
        raise InputError("`reliability` needs an input that scatters; give a variable or a constant its `scatter`")
    return float(reliability)


def checked_objectives(count: Any, *, residuals: bool = False, method: str = "adaptive", target: Any = None) -> int:
    """The number of objectives, if the other arguments have a meaning with it."""
    if (number := whole_number("objectives", count, 1)) == 1:
        return 1
    if number > MOST_OBJECTIVES:
        raise InputError(f"{number} objectives are more than the limit of {MOST_OBJECTIVES}; make some constraints")
    if residuals:
        raise InputError("`residuals` make one objective, their sum of squares; leave out `objectives`")
    if method != "adaptive":
        raise InputError(f"method: `{method}` takes one objective; several need the method `adaptive`")
    if target is not None:
        raise InputError("a `target` is one objective's value, and there are several; leave it out")
    return number


def checked_values(values: Any, count: int) -> Any:
    """A result, which is None or not finite for a failure, and else has a number for each objective."""
    refuse_complex(values)
    with suppress(TypeError, ValueError):
        numbers = np.asarray(values, dtype=float)
        if numbers.size == count or not np.isfinite(numbers).all():
            return values
    raise InputError(f"a result is a list of {count} numbers, one for each objective; found {values!r:.80}")


def checked_target(target: Any) -> float | None:
    if target is not None and not (isinstance(target, Real) and math.isfinite(target)):
        raise InputError(f"target must be a number, found {target!r:.80}")
    return None if target is None else float(target)


def whole_number(name: str, value: Any, least: int) -> int:
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if not whole or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name} must be a whole number from {least}, found {value!r}")
    return int(value)
