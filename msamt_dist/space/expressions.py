"""A small language for rules and derived outputs, evaluated on many points at once.

Python's parser reads the text, but nothing is executed: only the forms below exist, and all numbers are floats.
A value is an (n, entries) array. A condition also says by how much it misses, which lets a solver follow it.
"""

import ast
import operator
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from msamt_dist.errors import suggest
from msamt_dist.space.syntax import Sides, names_in, parse
from msamt_dist.space.variable import Variable

MAX_LENGTH = 5000
_ROUNDING = 1e-12
_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
}
_ORDERS = {ast.LtE: (operator.le, 1), ast.Lt: (operator.lt, 1), ast.GtE: (operator.ge, -1), ast.Gt: (operator.gt, -1)}
_ENTRYWISE: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "log10", "floor", "ceil", "round")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "radians", "degrees")},
    **{"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan},
}
REDUCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("min", "max", "sum", "mean", "std")},
    "norm": np.linalg.norm,
}


class Condition(NamedTuple):
    holds: np.ndarray  # (n,)
    excess: np.ndarray  # (n, parts); at most 0 where it holds


class Expression:
    """Raises ValueError, with the mend, for text that cannot be read or calculated."""

    def __init__(self, text: str, variables: Mapping[str, Variable]) -> None:
        if len(text) > MAX_LENGTH:
            raise ValueError(f"it is longer than the limit of {MAX_LENGTH:,} characters; split it")
        self.text = text
        try:
            with _calculating():
                self.tree = parse(text, variables)
        except (SyntaxError, MemoryError):
            examples = "a comparison such as `inner + 2 <= outer`, or a formula such as `lift / drag`"
            raise ValueError(f"it cannot be read; write {examples}") from None
        self.names = [name for name in names_in(self.tree) if name != "pi" or name in variables]
        self._is_decimal = all(
            name in variables and not any(part.is_continuous for part in variables[name].parts) for name in self.names
        )

    def with_tree(self, tree: ast.expr) -> "Expression":
        """One that is calculated in another way, and keeps the user's text for messages."""
        other = copy(self)
        other.tree, other.names = tree, [name for name in names_in(tree) if name != "pi" or name in self.names]
        return other

    def condition(self, values: Mapping[str, np.ndarray], count: int, solved: Collection[Sides] = ()) -> Condition:
        """The `solved` equalities are kept by other means, so they show no excess for a solver to follow."""
        with _calculating():
            holds, excess = _Evaluation(values, count, solved=solved, is_decimal=self._is_decimal).condition(self.tree)
        return Condition(holds, np.nan_to_num(excess, nan=1e30, posinf=1e30, neginf=-1e30))

    def value(self, values: Mapping[str, np.ndarray], count: int, unsized: Collection[str] = ()) -> np.ndarray:
        """Its (count, entries) numbers. The `unsized` names stand for vectors whose length is not known yet."""
        return calculate(self.tree, values, count, unsized)


def calculate(
    term: ast.expr, values: Mapping[str, np.ndarray], count: int, unsized: Collection[str] = ()
) -> np.ndarray:
    with _calculating():
        return _Evaluation(values, count, unsized).number(term)


@contextmanager
def _calculating() -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except (RecursionError, OverflowError):
        problem = "it is nested too deeply or holds too large a number"
        raise ValueError(f"{problem}; simplify it. The limit is a few hundred terms in a row") from None


class _Evaluation:
    def __init__(
        self,
        values: Mapping[str, np.ndarray],
        count: int,
        unsized: Collection[str] = (),
        solved: Collection[Sides] = (),
        is_decimal: bool = False,
    ) -> None:
        self._is_decimal = is_decimal
        self._values, self._count, self._unsized, self._solved = values, count, unsized, solved

    def condition(self, node: ast.expr) -> Condition:
        match node:
            case ast.Compare(left, operators, rest):
                pairs = pairwise([left, *rest])
                return _all([self._compare(a, op, b) for op, (a, b) in zip(operators, pairs, strict=True)])
            case ast.BoolOp(ast.And(), parts):
                return _all([self.condition(part) for part in parts])
            case ast.BoolOp(ast.Or(), parts):
                return _any([self.condition(part) for part in parts])
            case ast.UnaryOp(ast.Not(), part):
                return _not(self.condition(part))
            case ast.IfExp(test, body, other):
                when = self.condition(test)
                return _any([_all([when, self.condition(body)]), _all([_not(when), self.condition(other)])])
        self.value(node)  # a fault inside it is the better message
        raise ValueError(f"`{ast.unparse(node)}` is not a condition; compare it, as in `... <= 0`")

    def _compare(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> Condition:
        if isinstance(op, ast.In | ast.NotIn):
            found = _any([self._compare(left, ast.Eq(), option) for option in _options(right)])
            return found if isinstance(op, ast.In) else _not(found)
        if isinstance(op, ast.NotEq):
            return _not(self._compare(left, ast.Eq(), right))
        holds, excess = self._compare_entries(left, op, right)
        if (left, right) in self._solved:
            excess = np.full((self._count, 1), -1.0)
        return Condition(np.all(holds, axis=1), excess)

    def _compare_entries(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> tuple[np.ndarray, np.ndarray]:
        if isinstance(op, ast.Eq):
            a, b = _aligned(self.value(left), self.value(right))
            if a.dtype == object or b.dtype == object:
                return a == b, np.where(a == b, 0.0, 1.0)
            size = np.maximum(self._size(left, a), self._size(right, b))
            same = (a == b) | (np.isfinite(a - b) & (abs(a - b) <= _ROUNDING * size))
            return same, np.where(same, 0.0, abs(a - b))
        if type(op) not in _ORDERS:
            raise ValueError("compare with <=, <, >=, >, ==, != or in")
        test, sign = _ORDERS[type(op)]
        a, b = _aligned(self.number(left), self.number(right))
        if self._is_decimal:  # Among steps and catalogue values, 0.1 + 0.2 <= 0.3 is meant to hold.
            size = np.maximum(self._size(left, a), self._size(right, b))
            a = np.where((abs(a - b) <= 4 * np.spacing(size)) & (size < 1e13), b, a)
        return test(a, b), sign * (a - b)

    def _size(self, node: ast.expr, value: np.ndarray | None = None) -> np.ndarray:
        """How large its terms are before they cancel, which sets the rounding error of `a + b - c`."""
        match node:
            case ast.BinOp(left, ast.Add() | ast.Sub(), right):
                return self._size(left) + self._size(right)
            case ast.BinOp(left, ast.Mult(), right):
                return self._size(left) * self._size(right)
            case ast.BinOp(left, ast.Div(), right):
                return self._size(left) / abs(self.number(right))
            case ast.Call(ast.Name("sum" | "mean" as name), parts):
                return self._call(name, [self._size(part) for part in parts])
        return abs(self.number(node) if value is None else value)

    def _truth(self, node: ast.expr) -> np.ndarray:
        """A condition for each entry, so that `sum(share > 0)` counts."""
        match node:
            case ast.Compare(left, [ast.In() | ast.NotIn() as op], [right]):
                found = _either([self._compare_entries(left, ast.Eq(), option)[0] for option in _options(right)])
                return found if isinstance(op, ast.In) else ~found
            case ast.Compare(left, [ast.NotEq()], [right]):
                return ~self._compare_entries(left, ast.Eq(), right)[0]
            case ast.Compare(left, [op], [right]):
                return self._compare_entries(left, op, right)[0]
            case ast.Compare(left, operators, rest):
                pairs = zip(operators, pairwise([left, *rest]), strict=True)
                return ~_either([~self._truth(ast.Compare(a, [op], [b])) for op, (a, b) in pairs])
            case ast.BoolOp(ast.And(), parts):
                return ~_either([~self._truth(part) for part in parts])
            case ast.BoolOp(ast.Or(), parts):
                return _either([self._truth(part) for part in parts])
            case ast.UnaryOp(ast.Not(), part):
                return ~self._truth(part)
        return self.condition(node).holds[:, None]

    def number(self, node: ast.expr) -> np.ndarray:
        value = self.value(node)
        if value.dtype == object:
            raise ValueError(f"`{ast.unparse(node)}` is text; only ==, != and `in` apply to it")
        return value

    def value(self, node: ast.expr) -> np.ndarray:
        match node:
            case ast.Constant(str(text)):
                return np.full((self._count, 1), text, dtype=object)
            case ast.Constant(int(number) | float(number)):
                return np.full((self._count, 1), float(number))
            case ast.Name(name) if name in self._values:
                return self._values[name]
            case ast.Name("pi"):
                return np.full((self._count, 1), np.pi)
            case ast.Name(name):
                raise ValueError(f"`{name}` is not a variable (text needs quotes); {suggest(name, self._values)}")
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                return self.number(operand) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                return _ARITHMETIC[type(op)](*_aligned(self.number(left), self.number(right)))
            case ast.BinOp(op=ast.BitXor()):
                raise ValueError("write a power as **, not ^")
            case ast.IfExp(test, body, other):
                return np.where(self.condition(test).holds[:, None], *_aligned(self.value(body), self.value(other)))
            case ast.Compare() | ast.BoolOp() | ast.UnaryOp(ast.Not()):
                return self._truth(node).astype(float)
            case ast.List(entries) if entries:
                joined = np.hstack([self.number(entry) for entry in entries])
                return joined[:, :1] if self._is_unsized(node) else joined
            case ast.Subscript(vector, _) if self._is_unsized(vector):
                return self.value(vector)[:, :1]
            case ast.Subscript(vector, index):
                return self._part(self.value(vector), index, ast.unparse(node))
            case ast.Call(ast.Name(name), arguments, []) if arguments:
                return self._call(name, [self.number(argument) for argument in arguments])
        raise ValueError(f"`{ast.unparse(node):.80}` is not allowed; use variables, numbers and arithmetic")

    def _is_unsized(self, node: ast.expr) -> bool:
        return bool(self._unsized) and any(name in self._unsized for name in names_in(node))

    @staticmethod
    def _call(name: str, arguments: list[np.ndarray]) -> np.ndarray:
        if name in REDUCTIONS:
            return REDUCTIONS[name](np.hstack(arguments), axis=1, keepdims=True)
        if name not in _ENTRYWISE:
            raise ValueError(f"there is no function `{name}`; {suggest(name, _ENTRYWISE | REDUCTIONS)}")
        if len(arguments) != 1:
            raise ValueError(f"`{name}` takes one argument")
        return _ENTRYWISE[name](arguments[0])

    @staticmethod
    def _part(vector: np.ndarray, index: ast.expr, text: str) -> np.ndarray:
        try:
            if isinstance(index, ast.Slice):
                ends = (end and ast.literal_eval(end) for end in (index.lower, index.upper, index.step))
                part = vector[:, slice(*ends)]
            else:
                part = vector[:, [operator.index(ast.literal_eval(index))]]
        except (IndexError, TypeError, ValueError):
            part = vector[:, :0]
        if part.shape[1] == 0:
            raise ValueError(f"`{text}` names no entry; use whole numbers from 0 to {vector.shape[1] - 1}")
        return part


def _aligned(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if a.shape[1] != b.shape[1] and 1 not in (a.shape[1], b.shape[1]):
        raise ValueError(f"it joins vectors of {a.shape[1]} and {b.shape[1]} entries; make them equally long")
    return a, b


def _options(node: ast.expr) -> list[ast.expr]:
    if not isinstance(node, ast.List | ast.Tuple | ast.Set) or not node.elts:
        raise ValueError("`in` needs a list, as in `alloy in ['steel', 'iron']`")
    return node.elts


def _either(truths: list[np.ndarray]) -> np.ndarray:
    return reduce(lambda a, b: np.logical_or(*_aligned(a, b)), truths)


def _all(parts: list[Condition]) -> Condition:
    return Condition(reduce(np.logical_and, (p.holds for p in parts)), np.hstack([p.excess for p in parts]))


def _any(parts: list[Condition]) -> Condition:
    least = reduce(np.fmin, (part.excess.max(axis=1, keepdims=True) for part in parts))
    return Condition(reduce(np.logical_or, (part.holds for part in parts)), least)


def _not(part: Condition) -> Condition:
    worst = part.excess.max(axis=1, keepdims=True)
    return Condition(~part.holds, np.where(part.holds[:, None] & (worst == 0), 1.0, -worst))
