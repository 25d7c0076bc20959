"""What the search minimises for a study, and what it is told of each result.

A formula such as `max(stress)` has kinks where its sources have none. So the search models a fit's residuals
and a derived objective's sources, and has one constraint for each smooth branch of a derived one. Of several
objectives, it models such branches too.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from msamt_dist.formulation.goals import Formula, Goal, Objectives, sum_of_losses
from msamt_dist.simulators.outcome import Failure
from msamt_dist.simulators.outputs import numbers
from msamt_dist.space import Rules, Variable
from msamt_dist.space.branches import branches, has_jumps
from msamt_dist.space.syntax import is_linear
from msamt_dist.study.case_outputs import entries_of
from msamt_dist.study.fit import Fit, residuals
from msamt_dist.study.schema import Study

_MOST_ENTRIES = 1000  # that are modelled for one formula; beyond it, neighbouring branches are joined
_MOST_BRANCHES = 100  # the same for one of several objectives
_AGREEMENT = 1e-4  # of an imported value with what its sources give, which a table may have rounded


class _Simulation(NamedTuple):
    x: Any
    outputs: Mapping[str, Any]


class ModelledOutputs:
    def __init__(self, study: Study) -> None:
        self._study = study
        self._objective: _Residuals | _DerivedObjective | _SeveralObjectives | None = None
        self.goal: Goal | None = None
        """Unless it is one that the Optimizer has of its own."""
        if study.objective.fit:
            self._objective = _Residuals(study.objective.fit)
            self.goal = sum_of_losses(study.objective.loss)
        elif len(study.objective.signs) > 1:
            self._objective = _SeveralObjectives(study)
            self.goal = self._objective.goal
        elif _is_worth_splitting(study, study.objective.output):
            self._objective = _DerivedObjective(study)
            self.goal = Formula(self._objective.terms)
        self._limits = {
            name: _DerivedLimit(study, name) for name in study.constraints if _is_worth_splitting(study, name)
        }

    def of(self, x: Any, outputs: Mapping[str, Any]) -> tuple[np.ndarray | None, float, list[float]]:
        """What the goal is a function of, unless that is not known; the goal's value; and the constraints."""
        result, (value, g) = _Simulation(x, outputs), self._study.scoring.score(outputs)
        if self._limits:
            g = [excess for name in self._study.constraints for excess in self._excesses(name, result)]
        return np.array([value]) if self._objective is None else self._objective.outputs(result, value), value, g

    def _excesses(self, name: str, result: _Simulation) -> list[float]:
        whole = self._study.constraints[name].excesses(numbers(name, result.outputs.get(name, [])))
        return self._limits[name].excesses(result, whole) if name in self._limits else whole


class OneLength:
    """The search models some outputs entry by entry, so a coarse result must have as many of them as a real one."""

    def __init__(self, study: Study) -> None:
        objective, self._limited = study.objective, list(study.constraints)
        self._others = [name for name, series in (objective.fit or {}).items() if not series.fixes_length]
        if not objective.fit and len(objective.signs) == 1 and _is_worth_splitting(study, objective.output):
            self._others = study.formulas.sources([objective.output])

    def require(self, coarse: Mapping[str, Any], like: Mapping[str, Any]) -> None:
        """Raises Failure. An imported row may lack all but the limited outputs."""
        for name in [*self._limited, *(name for name in self._others if name in coarse and name in like)]:
            own, wanted = (len(entries_of(outputs.get(name, []))) for outputs in (coarse, like))
            if own != wanted:
                mend = "let both simulators give it at the same places, or as one number such as its largest entry"
                raise Failure("output", f"the output {name!r} has {own:,} value(s) in place of {wanted:,}; {mend}")


def _is_worth_splitting(study: Study, name: str) -> bool:
    """A linear formula is as smooth as its sources, and one with jumps is smoother as a number."""
    if study.noisy or study.has_scatter:  # the mean of a formula is not the formula of its sources' means
        return False
    expressions = study.formulas.expressions
    read = study.formulas.reads([name])
    trees = [expressions[other].tree for other in read if other in expressions]
    return not (any(map(has_jumps, trees)) or all(is_linear(tree, read) for tree in trees))


class _Residuals:
    def __init__(self, fit: Fit) -> None:
        self._fit = fit
        self._count: int | None = None

    def outputs(self, result: _Simulation, value: float) -> np.ndarray | None:
        try:
            found = residuals(self._fit, result.outputs, result.x)
        except Failure:  # an imported row with only its misfit
            return None
        self._count = self._count or len(found)
        return found if len(found) == self._count else None


class _Derived:
    def __init__(self, study: Study, name: str) -> None:
        self._space, self._formulas, self._name = study.space(), study.formulas, name
        read, expressions = study.formulas.reads([name]), study.formulas.expressions
        self._trees = {other: expressions[other].tree for other in read if other in expressions}
        self._variables = [other for other in read if other in study.variables]
        self._sources = study.formulas.sources([name])

    def _operands(self, result: _Simulation) -> dict[str, np.ndarray] | None:
        """None if a source is missing, as it may be from an imported row."""
        try:
            sources = {name: np.array([numbers(name, result.outputs[name])]) for name in self._sources}
            operands = self._space.operands_of([result.x], self._variables) | sources
            self._formulas.calculate([self._name], operands, 1)
        except (KeyError, ValueError, Failure):
            return None
        return operands

    def _terms(self, operands: dict[str, np.ndarray], count: int, sign: float) -> np.ndarray:
        """(count, entries, terms), of which the largest is `sign` times the output."""
        known = operands | self._formulas.calculate(self._trees, operands, count)
        return sign * branches(self._trees[self._name], known, self._trees, count, sign > 0)

    def below_largest(self, result: _Simulation, sign: float) -> np.ndarray:
        """(entries, terms): each branch less the largest, or a single 0 if the sources do not give the output."""
        values = np.array(numbers(self._name, result.outputs[self._name]))[:, None]
        operands = self._operands(result)
        if operands is not None and len(terms := self._terms(operands, 1, sign)[0]) == len(values):
            largest = terms.max(axis=1, keepdims=True)
            if np.isfinite(terms).all() and np.allclose(largest, sign * values, rtol=_AGREEMENT, atol=0):
                return np.asarray(terms - largest)
        return np.zeros(values.shape)


class _SeveralObjectives:
    """The first result fixes how many branches stand for each."""

    def __init__(self, study: Study) -> None:
        self._signs = study.objective.signs
        self._derived = {name: _Derived(study, name) for name in self._signs if _is_worth_splitting(study, name)}
        self.goal = Objectives([1] * len(self._signs))
        self._is_first = True

    def outputs(self, result: _Simulation, value: float) -> np.ndarray:
        below = [
            self._derived[name].below_largest(result, sign)[0] if name in self._derived else np.zeros(1)
            for name, sign in self._signs.items()
        ]
        if self._is_first:
            self.goal.widths, self._is_first = [min(len(terms), _MOST_BRANCHES) for terms in below], False
        objectives = (sign * numbers(name, result.outputs[name])[0] for name, sign in self._signs.items())
        parts = zip(objectives, below, self.goal.widths, strict=True)
        return np.concatenate([objective + _largest_of_parts(terms, width) for objective, terms, width in parts])


class _DerivedObjective(_Derived):
    """The first result with all sources fixes their lengths. Of one that differs, the search gets only the value."""

    def __init__(self, study: Study) -> None:
        super().__init__(study, study.objective.output)
        self._sign, self._cube = study.objective.sign, Rules(study.rules, study.space()).space
        # A discrete variable's value has no slope between its levels, so a model stands in for it.
        # So it does for a constant that the coarse model sets.
        varied = study.coarse.constants if study.coarse else ()
        discrete = {name for name in self._variables if _has_levels(study.variables[name]) or name in varied}
        self._modelled = [*self._sources, *(name for name in self._variables if name in discrete)]
        self._exact = [name for name in self._variables if name not in discrete]
        if not self._modelled:
            self._modelled, self._exact = self._exact, []
        self._lengths: list[int] | None = None
        self._joined = 0  # how many terms are modelled in place of too many sources

    def outputs(self, result: _Simulation, value: float) -> np.ndarray | None:
        if (operands := self._operands(result)) is None:
            return None
        terms = self._terms(operands, 1, self._sign).ravel()
        if not (np.isfinite(terms).all() and abs(terms.max() - value) <= 1e-9 * abs(terms).max()):
            return None
        lengths = [operands[name].shape[1] for name in self._modelled]
        if self._lengths is None:
            self._lengths, self._joined = lengths, min(len(terms), _MOST_ENTRIES) * (sum(lengths) > _MOST_ENTRIES)
        if lengths != self._lengths:
            return None
        if self._joined:
            return _largest_of_parts(terms, self._joined)
        return np.hstack([operands[name][0] for name in self._modelled])

    def terms(self, outputs: np.ndarray, x: np.ndarray) -> np.ndarray:
        if self._joined:
            return outputs
        assert self._lengths is not None
        operands = dict(zip(self._modelled, np.split(outputs, np.cumsum(self._lengths)[:-1], axis=1), strict=True))
        if self._exact:
            inside = np.clip(x, 0, 1)  # beyond a bound, the values go on as their mirror image
            both = self._cube.operands(self._cube.values(np.vstack([inside, 2 * inside - x]), self._exact))
            operands |= {name: 2 * values[: len(x)] - values[len(x) :] for name, values in both.items()}
        return self._terms(operands, len(outputs), self._sign)[:, 0]


class _DerivedLimit(_Derived):
    """The first result fixes how many constraints stand for each side of the limit."""

    def __init__(self, study: Study, name: str) -> None:
        super().__init__(study, name)
        self._constraint = study.constraints[name]
        self._counts: dict[float, int] = {}

    def excesses(self, result: _Simulation, whole: list[float]) -> list[float]:
        """`whole` are those of the output itself. The largest of an entry's branches has the very same."""
        sides = self._constraint.sides
        found = []
        for (sign, _, sizes), excess in zip(sides, np.array(whole).reshape(len(sides), -1, 1), strict=True):
            below = self.below_largest(result, sign) / np.array(sizes)[:, None]
            count = self._counts.setdefault(sign, min(below.shape[1], max(_MOST_ENTRIES // len(below), 1)))
            found += (excess + _largest_of_parts(below, count)).ravel().tolist()
        return found


def _has_levels(variable: Variable) -> bool:
    return any(part.only_value is None and (part.levels or part.grid) is not None for part in variable.parts)


def _largest_of_parts(terms: np.ndarray, count: int) -> np.ndarray:
    """Of `count` equal parts of the last axis. If that is shorter, entries repeat."""
    return np.maximum.reduceat(terms, np.arange(count) * terms.shape[-1] // count, axis=-1)
