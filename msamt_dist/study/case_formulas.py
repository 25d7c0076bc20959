"""Rewrites the formulas of a study with `cases` as plain ones, which read `hot.stress` like any other output.

hot.margin      of a derived output, becomes its formula with every name read in that case
load            a constant that cases set, becomes each case's value
stress / load   becomes [cold.stress / 2000, hot.stress / 1500], so that `stress` may be a vector in each case
mass            where an objective needs one number, must be the same in all cases: it is `single`
"""

import ast
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from copy import copy
from functools import cache, partial
from typing import Any

from msamt_dist.simulators.numbering import in_case
from msamt_dist.space import Variable
from msamt_dist.space.expressions import REDUCTIONS, Expression, calculate
from msamt_dist.space.scatter import Scatter
from msamt_dist.study.case_outputs import entries_of
from msamt_dist.study.cases import Cases
from msamt_dist.study.section import KeyFault


class CaseFormulas:
    """`written` has each formula after those that it reads. The `whole` names belong to a design, not to its cases."""

    def __init__(
        self,
        cases: Cases,
        variables: Mapping[str, Variable],
        written: Mapping[str, Expression],
        objectives: Iterable[str],
        whole: Collection[str],
    ) -> None:
        self._cases, self._variables, self._written = cases, variables, written
        self.single = self._needed_as_one_number(objectives)
        self._whole = {"pi", *whole} - cases.varied
        # Of the derived outputs:
        self._dependent: set[str] = set()  # those that would differ if they were calculated in one case
        self._varying: set[str] = set()  # those that have a part for each case
        self._indivisible: set[str] = set()  # those whose parts cannot be calculated one by one
        for name, expression in written.items():
            self._classify(name, expression)
        self._wanted: list[str] = []

    def rewritten(self, goals: Iterable[str]) -> dict[str, Expression]:
        """The written formulas, and one for each `CASE.NAME` of a derived output that they or the goals read."""
        found = {
            name: expression.with_tree(self._rewrite(expression.tree, name in self.single))
            for name, expression in self._written.items()
        }
        self._wanted += goals
        while self._wanted:
            case, own = self._split(name := self._wanted.pop())
            if case and name not in found and (own in self._written or own in self._variables):
                expression = self._written.get(own) or Expression(f"`{own}`", self._variables)
                found[name] = expression.with_tree(_with_names(expression.tree, partial(self._name_in, case)))
        return found

    def _split(self, name: str) -> tuple[str, str]:
        return ("", name) if name in self._written or name in self._variables else self._cases.split(name)

    def _needed_as_one_number(self, objectives: Iterable[str]) -> set[str]:
        found = set(objectives)
        for name, expression in reversed(list(self._written.items())):
            if name in found:
                found.update(node.id for node in _operands(expression.tree, tests=False) if isinstance(node, ast.Name))
        for name in sorted(found & self._cases.varied):
            mend = f"name a case, as in `{self._cases.each(name)[0]}`, or join them, as in `max(... {name} ...)`"
            raise KeyFault(("objective",), f"it must be one number, but reads `{name}`, which the cases set; {mend}")
        return found

    def _classify(self, name: str, expression: Expression) -> None:
        operands = list(_operands(expression.tree))
        if any(other in self._dependent or self._varies(other) for other in expression.names):
            self._dependent.add(name)
        if name not in self.single and any(isinstance(node, ast.Name) and self._varies(node.id) for node in operands):
            self._varying.add(name)
        joins_cases = any(
            other in self._dependent or self._varies(other)
            for node in operands
            for other in _names(node)
            if not (isinstance(node, ast.Name) and self._varies(other))
        )
        if any(map(self._spans_cases, operands)) or (name in self._varying and joins_cases):
            self._indivisible.add(name)

    def _varies(self, name: str) -> bool:
        """Whether it is the vector of all cases."""
        if name in self._written:
            return name in self._varying
        if name in self._variables:
            return name in self._cases.varied
        return not (name in self._whole or name in self.single or self._cases.split(name)[0])

    def _spans_cases(self, node: ast.expr) -> bool:
        """Whether it may have an entry for each case, as weights do, so that it meets the vector of all as a whole."""
        if isinstance(node, ast.Name) and node.id in self._variables:
            return self._variables[node.id].size == len(self._cases) and node.id not in self._cases.varied
        return isinstance(node, ast.List) or (isinstance(node, ast.Name) and node.id in self._indivisible)

    def _is_calculated_by_case(self, node: ast.expr) -> bool:
        """Not where the vector of all gives the same, which is quicker to calculate."""
        operands = list(_operands(node))
        varying = {each.id for each in operands if isinstance(each, ast.Name) and self._varies(each.id)}
        if not varying or any(map(self._spans_cases, operands)):
            return False
        others = (each for each in operands if not (isinstance(each, ast.Name) and each.id in varying))
        has_test = any(isinstance(each, ast.IfExp) for each in ast.walk(node))
        return (
            len(varying) > 1 or has_test or bool(varying & self._cases.varied) or not all(map(self._is_number, others))
        )

    def _is_number(self, node: ast.expr) -> bool:
        match node:
            case ast.Name(name):
                return name in self._variables and self._variables[name].size is None
            case ast.Constant(value):
                return not isinstance(value, str)
        return isinstance(node, ast.Call)

    def _rewrite(self, node: ast.expr, is_single: bool = False) -> ast.expr:
        if not is_single and self._is_calculated_by_case(node):
            whole = cache(self._rewrite)
            parts = ast.List([self._part(node, case, whole) for case in self._cases.names], ast.Load())
            is_condition = isinstance(node, ast.Compare | ast.BoolOp) or isinstance(getattr(node, "op", 0), ast.Not)
            return ast.Compare(parts, [ast.Gt()], [ast.Constant(0)]) if is_condition else parts
        if isinstance(node, ast.Name):
            case, own = self._split(node.id)
            return self._name_in(case, own) if case else node
        test = getattr(node, "test", None)
        return _with_parts(
            node, lambda part: self._rewrite(part, is_single and _is_entrywise(node) and part is not test)
        )

    def _part(self, node: ast.expr, case: str, whole: Callable[[ast.expr], ast.expr]) -> ast.expr:
        """One case's entries of it. A term such as `max(stress)` still reads all cases."""
        if isinstance(node, ast.Name) and self._varies(node.id):
            return self._name_in(case, node.id)
        return _with_parts(node, lambda part: self._part(part, case, whole)) if _is_entrywise(node) else whole(node)

    def _name_in(self, case: str, name: str) -> ast.expr:
        owner, name = self._split(name)
        case = owner or case
        if name in self._variables:
            constants = self._cases.constants[case]
            return (
                _value_in_case(name, self._variables[name], constants[name])
                if name in constants
                else ast.Name(name, ast.Load())
            )
        if name in self._dependent or self._varies(name) or (owner and name not in self._written):
            self._wanted.append(name := in_case(case, name))
        return ast.Name(name, ast.Load())


def _is_entrywise(node: ast.expr) -> bool:
    if isinstance(node, ast.Call):
        return getattr(node.func, "id", "") not in REDUCTIONS
    return isinstance(node, ast.BinOp | ast.UnaryOp | ast.Compare | ast.BoolOp | ast.IfExp)


def _parts(node: ast.expr) -> Iterator[ast.expr]:
    function = getattr(node, "func", None)
    return (part for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr) and part is not function)


def _operands(node: ast.expr, tests: bool = True) -> Iterator[ast.expr]:
    """The terms that it joins entry by entry."""
    waiting = [node]
    while waiting:
        if not _is_entrywise(node := waiting.pop()):
            yield node
            continue
        has_options = isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.In | ast.NotIn)
        for part in _parts(node):
            if tests or part is not getattr(node, "test", None):
                waiting += getattr(part, "elts", [part]) if has_options else [part]


def _names(node: ast.expr) -> Iterator[str]:
    if isinstance(node, ast.Name):
        yield node.id
    for part in _parts(node):
        yield from _names(part)


def _with_parts(node: ast.expr, change: Callable[[ast.expr], ast.expr]) -> ast.expr:
    changed, copied = {part: change(part) for part in _parts(node)}, copy(node)
    for field, value in ast.iter_fields(node):
        parts = [changed.get(part, part) for part in value] if isinstance(value, list) else changed.get(value, value)
        setattr(copied, field, parts)
    if isinstance(copied, ast.IfExp) and not any(_names(copied.test)):  # settled by a case's constants: it is no jump
        holds = calculate(ast.IfExp(copied.test, ast.Constant(1), ast.Constant(0)), {}, 1).item()
        return copied.body if holds else copied.orelse
    return copied


def _with_names(node: ast.expr, change: Callable[[str], ast.expr]) -> ast.expr:
    return change(node.id) if isinstance(node, ast.Name) else _with_parts(node, lambda part: _with_names(part, change))


def _value_in_case(name: str, variable: Variable, value: Any) -> ast.expr:
    """A constant that scatters is off by as much as the design's own, as in `Scatter.carried`."""
    if not variable.scatters:
        return _literal(value)
    entries: list[ast.expr] = []
    for at, (part, own) in enumerate(zip(variable.parts, entries_of(value), strict=True)):
        built, usual = ast.Subscript(ast.Name(name, ast.Load()), ast.Constant(at), ast.Load()), part.only_value
        if not Scatter.parse(part.scatter).is_share:
            entries.append(ast.BinOp(ast.Constant(own), ast.Add(), ast.BinOp(built, ast.Sub(), ast.Constant(usual))))
        else:
            share = ast.BinOp(built, ast.Div(), ast.Constant(usual)) if usual else ast.Constant(1)
            entries.append(ast.BinOp(ast.Constant(own), ast.Mult(), share))
    return ast.List(entries, ast.Load())


def _literal(value: Any) -> ast.expr:
    return ast.List(list(map(_literal, value)), ast.Load()) if isinstance(value, list) else ast.Constant(value)
