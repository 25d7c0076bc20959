"""A method for `scipy.optimize.minimize`."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult, OptimizeWarning

from msamt_dist.api import minimize
from msamt_dist.errors import InputError

__all__ = ["scipy_method"]

_SYNONYMS = {"maxfev": "max_evals", "maxiter": "max_evals", "disp": "progress"}


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., object] | None = None,
    jac: object = None,
    hess: object = None,
    hessp: object = None,
    equality_tol: float = 1e-3,
    **options: Any,
) -> OptimizeResult:
    """Give this as `method` to `scipy.optimize.minimize`, with finite `bounds`. Derivatives are not used.

    The `options` are `maxfev` (or `maxiter`), `disp`, the keywords of `msamt_dist.minimize`, and `equality_tol`: how
    closely an equality constraint must be met. The result is that of `msamt_dist.minimize`, with `status`, `nit` and
    `maxcv`, the largest excess of a constraint.
    """
    x0 = np.atleast_1d(np.asarray(x0, dtype=float))
    box = _box(bounds, len(x0))
    if not equality_tol > 0:
        raise InputError(f"equality_tol must be above 0, found {equality_tol!r}")
    given = [constraints] if isinstance(constraints, Mapping | LinearConstraint | NonlinearConstraint) else constraints
    limits = [_Limit.of(constraint) for constraint in given or ()]

    def evaluate(x: np.ndarray) -> Any:
        value = np.asarray(fun(x.copy(), *args), dtype=float).item()
        return (value, np.concatenate([limit.excesses(x, equality_tol) for limit in limits])) if limits else value

    evaluate.__name__ = getattr(fun, "__name__", "minimize")
    result = minimize(evaluate, box, x0=x0.clip(*box.T), callback=_adapted(callback), **_known(options))
    maxcv = np.nan if result.x is None else float(np.max(result.outputs.get("constraints", 0.0), initial=0.0))
    result.update(status=int(not result.success), nit=result.nfev, maxcv=maxcv)
    return result


@dataclass(frozen=True)
class _Limit:
    """lower <= function(x) <= upper, which is any of SciPy's three kinds of constraint."""

    function: Callable[[np.ndarray], Any]
    lower: Any
    upper: Any

    @classmethod
    def of(cls, constraint: Any) -> "_Limit":
        if isinstance(constraint, NonlinearConstraint):
            return cls(constraint.fun, constraint.lb, constraint.ub)
        if isinstance(constraint, LinearConstraint):
            return cls(lambda x: constraint.A @ x, constraint.lb, constraint.ub)
        kind = str(constraint.get("type")).lower() if isinstance(constraint, Mapping) else None
        if kind not in ("eq", "ineq") or not callable(constraint.get("fun")):
            raise InputError(
                f"{constraint!r:.80} is no constraint; give a LinearConstraint, a NonlinearConstraint, "
                'or a dict of `fun` and `type`, "eq" or "ineq"'
            )
        return cls(lambda x: constraint["fun"](x, *constraint.get("args", ())), 0, 0 if kind == "eq" else np.inf)

    def excesses(self, x: np.ndarray, equality_tol: float) -> np.ndarray:
        values, lower, upper = np.broadcast_arrays(np.ravel(self.function(x.copy())), self.lower, self.upper)
        slack = np.where(lower == upper, equality_tol, 0)
        return np.r_[(lower - slack - values)[np.isfinite(lower)], (values - upper - slack)[np.isfinite(upper)]]


def _box(bounds: Any, size: int) -> np.ndarray:
    pairs = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub)) if isinstance(bounds, Bounds) else bounds
    try:
        box = np.broadcast_to(np.asarray(pairs, dtype=float), (size, 2))
    except (TypeError, ValueError):
        raise InputError(f"bounds: expected {size} (low, high) pairs, as x0 has, found {bounds!r:.80}") from None
    if not np.isfinite(box).all():
        raise InputError(f"scipy_method needs finite bounds on every variable, found bounds={bounds!r:.80}")
    return box


def _known(options: Mapping[str, Any]) -> dict[str, Any]:
    accepted = inspect.signature(minimize).parameters
    if unused := [name for name in options if _SYNONYMS.get(name, name) not in accepted]:
        warnings.warn(f"scipy_method does not use the options {', '.join(unused)}", OptimizeWarning, stacklevel=4)
    given = {name: value for name, value in options.items() if name not in unused and value is not None}
    if given.keys() & {"maxfev", "max_evals"}:
        given.pop("maxiter", None)
    return {_SYNONYMS.get(name, name): value for name, value in given.items()}


def _adapted(callback: Callable[..., object] | None) -> Callable[[OptimizeResult], None] | None:
    """SciPy's convention: the parameter's name says what it takes, and only StopIteration stops."""
    if callback is None:
        return None
    wants_result = list(inspect.signature(callback).parameters) == ["intermediate_result"]

    def call(best: OptimizeResult) -> None:
        if best.x is None:
            return
        if wants_result:
            callback(intermediate_result=best)
        else:
            callback(best.x)

    return call
