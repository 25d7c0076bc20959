"""Outputs that are calculated from the variables and the simulator's outputs."""

import ast
import math
import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from msamt_dist.simulators.outcome import Failure
from msamt_dist.simulators.outputs import numbers
from msamt_dist.space import Space
from msamt_dist.space.expressions import Expression
from msamt_dist.study.case_formulas import CaseFormulas
from msamt_dist.study.cases import Cases
from msamt_dist.study.fit import MISFIT
from msamt_dist.study.section import KeyFault


class Derived:
    """The `derived` section, and the formulas that stand in place of a name in the objective or a constraint.

    Such a formula, like `lift / drag`, may also be an output's own name. An output of that name then wins.
    With `cases`, the outputs of all cases are joined first. What the `objectives` read as one number must be the same
    in all, and each of `counted_once` is one number if it is.
    """

    def __init__(
        self,
        formulas: Mapping[str, str],
        goals: Collection[str],
        space: Space,
        cases: Cases | None = None,
        objectives: Collection[str] = (),
        counted_once: Collection[str] = (),
    ) -> None:
        self._space, self._cases, self._counted_once = space, cases or Cases({}), counted_once
        found: dict[str, Expression] = {}
        variables = self._cases.with_all_words(space.variables)
        for name, text in formulas.items():
            try:
                found[name] = Expression(text, variables)
            except ValueError as error:
                raise KeyFault(("derived", name), f"{text!r:.200}: {error}") from None
        sample = space.operands(space.values(np.full((1, space.dim), 0.5)))
        for name in goals:
            case, own = self._cases.split(name)
            if case and re.fullmatch(r"[\w.]+", own):  # `low-load.sag` is no difference
                continue
            with suppress(ValueError):  # Then it is just a name.
                if name not in found and not isinstance((formula := Expression(name, variables)).tree, ast.Name):
                    _try(formula, sample)
                    found[name] = formula
        self.expressions = _in_order(found)
        """By name, each after those that it reads."""
        for name in formulas:
            try:
                _try(found[name], sample)
            except ValueError as error:
                raise KeyFault(("derived", name), f"{formulas[name]!r:.200}: {error}") from None
        names = (self._cases.split(name)[1] for formula in found.values() for name in formula.names)
        self.variables_named = {name for name in names if name in space.variables}
        self.named = dict(formulas)
        """The text of each formula that has a name of its own, such as `margin` and `hot.margin`."""
        self.single: Collection[str] = ()
        """The outputs that must be the same in all cases."""
        if self._cases.names:
            self._rewrite_for_cases(goals, objectives)

    def _rewrite_for_cases(self, goals: Collection[str], objectives: Collection[str]) -> None:
        written, whole = self.expressions, {MISFIT}.intersection(objectives)
        rewriter = CaseFormulas(self._cases, self._space.variables, written, objectives, whole)
        try:
            self.expressions, self.single = _in_order(rewriter.rewritten(goals)), rewriter.single
        except RecursionError:
            raise KeyFault(("derived",), "a formula is too long to be calculated for each case; split it") from None
        self.named |= {name: formula.text for name, formula in self.expressions.items() if name not in written}

    def reads(self, names: Iterable[str]) -> list[str]:
        """The names, and every variable, output and derived output that they read, directly or not."""
        found = dict.fromkeys(names)
        for name, expression in reversed(self.expressions.items()):
            if name in found:
                found |= dict.fromkeys(expression.names)
        return list(found)

    def readers(self, names: Iterable[str]) -> set[str]:
        """The names, and every derived output that reads one of them, directly or not."""
        found = set(names)
        for name, expression in self.expressions.items():
            if not found.isdisjoint(expression.names):
                found.add(name)
        return found

    def sources(self, names: Iterable[str]) -> list[str]:
        """The simulator's outputs from which these outputs follow."""
        return [
            name for name in self.reads(names) if name not in self.expressions and name not in self._space.variables
        ]

    def calculate(self, names: Collection[str], values: Mapping[str, np.ndarray], count: int) -> dict[str, np.ndarray]:
        """The named outputs at `count` designs, each (count, entries). What cannot be calculated is NaN or infinite.

        `values` has the variables and outputs that they read, each (count,) or (count, entries).
        """
        known = {name: array[:, None] if array.ndim == 1 else array for name, array in values.items()}
        missing = set(names) - known.keys()
        for name, expression in reversed(self.expressions.items()):
            if name in missing:
                missing.update(other for other in expression.names if other not in known)
        for name, expression in self.expressions.items():
            if name in missing:
                known[name] = expression.value({other: known[other] for other in expression.names}, count)
        return {name: known[name] for name in names}

    def added_to(
        self, x: Any, outputs: Mapping[str, Any], given: Collection[str] = ()
    ) -> tuple[dict[str, Any], dict[str, Failure]]:
        """One design's outputs with the derived ones, and why any of those could not be calculated.

        The `given` outputs are taken as they are.
        """
        outputs, failures = self._cases.joined(outputs, self.single, self._counted_once, self.named)
        for name, expression in self.expressions.items():
            if name in given or (name in outputs and name not in self.named):
                continue
            outputs.pop(name, None)
            if causes := [failures[other] for other in expression.names if other in failures]:
                failures[name] = causes[0]
                continue
            try:
                value = self._at(name, x, outputs)
                outputs[name] = self._cases.once_if_same(value) if name in self._counted_once else value
            except Failure as failure:
                failures[name] = failure
        return outputs, failures

    def _at(self, name: str, x: Any, outputs: Mapping[str, Any]) -> float | list[float]:
        expression = self.expressions[name]
        label = f"{name} = {expression.text:.200}" if name in self.named else name
        values = self._space.operands_of([x], expression.names)
        for other in expression.names:
            if other in values:
                continue
            if other not in outputs:
                given = ", ".join(key for key in outputs if key not in self.expressions) or "none"
                raise Failure("output", f"`{label}` needs the output {other!r}; the simulator gave {given:.300}")
            if isinstance(outputs[other], str) and _compares_text(expression, other):
                values[other] = np.array([[outputs[other]]], dtype=object)
            elif entries := numbers(other, outputs[other]):
                values[other] = np.array([entries])
            else:
                raise Failure("output", f"the output {other!r} is empty")
        try:
            result = expression.value(values, 1)[0].tolist()
        except ValueError as error:
            raise Failure("output", f"`{label}` cannot be calculated: {error}") from None
        if not all(map(math.isfinite, result)):
            operands = ", ".join(f"{other} = {array[0, 0]}" for other, array in values.items() if array.size == 1)
            raise Failure("output", f"`{label}` is not a finite number{operands and ' at '}{operands:.200}")
        return result[0] if len(result) == 1 else result


def _in_order(found: Mapping[str, Expression]) -> dict[str, Expression]:
    try:
        order = list(TopologicalSorter({name: found[name].names for name in found}).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        message = f"it is defined by itself ({' needs '.join(circle):.200}); give it a name of its own"
        raise KeyFault(("derived", circle[0]), message) from None
    return {name: found[name] for name in order if name in found}


def _try(expression: Expression, variables: Mapping[str, np.ndarray]) -> None:
    """Raise ValueError for what is wrong with it, whatever the outputs are."""
    outputs = {name: np.ones((1, 1)) for name in expression.names if name not in variables}
    expression.value({**variables, **outputs}, 1, unsized=outputs)


def _compares_text(expression: Expression, name: str) -> bool:
    comparisons = (list(ast.walk(node)) for node in ast.walk(expression.tree) if isinstance(node, ast.Compare))
    return any(
        any(isinstance(node, ast.Name) and node.id == name for node in nodes)
        and any(isinstance(node, ast.Constant) and isinstance(node.value, str) for node in nodes)
        for nodes in comparisons
    )
