"""From a simulation's outputs to the derived ones, the objective and the constraints."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from msamt_dist.simulators.function import RESIDUALS_OUTPUT
from msamt_dist.simulators.outcome import Failure
from msamt_dist.simulators.outputs import numbers, single_number
from msamt_dist.study.cases import Cases
from msamt_dist.study.derived import Derived
from msamt_dist.study.fit import MISFIT, misfit, residuals
from msamt_dist.study.goals import Constraint, Objective


@dataclass(frozen=True)
class Scoring:
    objective: Objective
    constraints: Mapping[str, Constraint]
    formulas: Derived
    sampling: Cases
    objective_is_optional: bool
    is_callable: bool
    """The simulator is the function of `minimize`, whose constraints are optional."""

    def require_of_case(self, case: str, outputs: Mapping[str, Any]) -> None:
        """Raise Failure if one case's outputs lack what the score needs, whatever the other cases give."""
        sampling, formulas = self.sampling, self.formulas
        # A goal such as `total-mass` is a formula only if the simulator has no output of that name.
        named = [*self.objective.needs, *self.constraints]
        given = [name for name in named if sampling.split(name)[1] in outputs and name not in formulas.named]
        goals = list(self.constraints) if self.objective_is_optional else named
        needed = formulas.sources(name for name in goals if name not in given)
        for name in sampling.read_in(case, needed):
            if not (self.objective.fit and name == MISFIT):
                _output(outputs, name)
        for name in sampling.read_in(case, given):
            _finite(name, outputs[name])

    def with_derived(self, x: Any, outputs: dict[str, Any], given: Collection[str] = ()) -> dict[str, Any]:
        """The outputs, and the derived ones that are not `given`. Raises Failure only for one that the score needs."""
        if not (self.formulas.expressions or self.objective.fit or self.sampling.names):
            return outputs
        outputs, failures = self.calculated(x, outputs, given)
        for name in [*self.objective.signs, *self.constraints]:
            if name in failures:
                raise failures[name]
        return outputs

    def calculated(
        self, x: Any, outputs: dict[str, Any], given: Collection[str] = ()
    ) -> tuple[dict[str, Any], dict[str, Failure]]:
        """The same, and why any could not be calculated. A `given` misfit counts only if it cannot be calculated."""
        found, failures = self.formulas.added_to(x, outputs, given)
        if not self.objective.fit:
            return found, failures
        try:
            value = misfit(residuals(self.objective.fit, found, x), self.objective.loss)
        except Failure as failure:
            if MISFIT not in given or all(name in found for name in self.objective.needs):
                failures[MISFIT] = next((failures[name] for name in self.objective.needs if name in failures), failure)
            return found, failures
        if MISFIT in self.formulas.reads(self.formulas.expressions):
            return self.formulas.added_to(x, outputs | {MISFIT: value}, given)
        return found | {MISFIT: value}, failures

    def score(self, outputs: Mapping[str, Any], like: Mapping[str, Any] | None = None) -> tuple[float, list[float]]:
        """(the first value to minimise, every g <= 0). `like` holds earlier outputs, to compare lengths.

        `outputs` includes the derived ones. Raises Failure if one is missing, is not finite or has changed its length.
        The value is NaN if there is no objective.
        """
        fitted = [name for name, series in (self.objective.fit or {}).items() if not series.fixes_length]
        for name in [*self.constraints, *(name for name in fitted if name in (like or ()))] if like is not None else ():
            now, before = _length(outputs.get(name, [])), _length((like or {}).get(name, []))
            if now != before and (name in outputs or self.is_callable):
                message = f"the output {name!r} changed its length from {before} to {now}"
                if name == RESIDUALS_OUTPUT and self.is_callable and max(now, before) == 2 * min(now, before):
                    message += "; a complex residual counts as two, so they must be complex always or never"
                raise Failure("output", message)
        gives_none = outputs and self.objective.output not in {*outputs, *(like or ())}
        if self.objective_is_optional and (gives_none or self.sampling.names):
            value = math.nan
        else:
            value, *_ = (sign * _objective(outputs, name) for name, sign in self.objective.signs.items())
        g: list[float] = []
        for name, constraint in self.constraints.items():
            if name in outputs or not self.is_callable:
                if not (values := _finite(name, _output(outputs, name))):
                    raise Failure("output", f"the output {name!r} is empty")
                if constraint.size not in (None, len(values)):
                    message = f"the output {name!r} has {len(values)} value(s), but {constraint.size} limits"
                    raise Failure("output", message)
                g += constraint.excesses(values)
        return value, g


def vector_objective(name: str, length: int) -> str:
    mend = f"make one of them with a formula, such as `max({name})`, `sum({name})` or `{name}[0]`"
    return f"the output {name!r} must be one number, but holds {length}; {mend}"


def _output(outputs: Mapping[str, Any], name: str) -> Any:
    if name not in outputs:
        raise Failure(
            "output", f"the output {name!r} is missing; the simulator gave {', '.join(outputs) or 'none':.300}"
        )
    return outputs[name]


def _objective(outputs: Mapping[str, Any], name: str) -> float:
    value = _output(outputs, name)
    if isinstance(value, list) and len(value) > 1:
        raise Failure("output", vector_objective(name, len(value)))
    return value if type(value) is float and math.isfinite(value) else single_number(name, value)


def _length(value: Any) -> int:
    return len(value) if isinstance(value, list) else 1


def _finite(name: str, raw: Any) -> list[float]:
    if isinstance(raw, list) and all(type(value) is float for value in raw) and math.isfinite(sum(raw)):
        return raw  # Nearly always, and a whole journal is scored when it is read.
    return numbers(name, raw)
