"""A small language for rules, evaluated on many points at once.

Python's parser reads the text, but nothing is executed: only the forms below exist, and all numbers are floats.
A value is an (n, entries) array. A condition also says by how much it misses, which lets a solver follow it.
"""

import ast
import keyword
import operator
import re
import unicodedata
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise, permutations
from typing import Any, NamedTuple

import numpy as np

from msamt_dist.errors import suggest
from msamt_dist.space.variable import Variable

MAX_LENGTH = 5000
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
_ENTRYWISE = ("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan", "radians", "floor", "ceil", "round")
_REDUCTIONS = ("min", "max", "sum", "mean")
_OWN_KEYWORDS = ("and", "or", "not", "in", "if", "else", "True", "False")
_QUOTED_OR_WORD = re.compile(r"""'[^']*'|"[^"]*"|\w+""")


class Condition(NamedTuple):
    holds: np.ndarray  # (n,)
    excess: np.ndarray  # (n, parts); at most 0 where it holds


class Expression:
    """Raises ValueError, with the mend, for text that is no condition on the variables."""

    def __init__(self, text: str, variables: Mapping[str, Variable]) -> None:
        if len(text) > MAX_LENGTH:
            raise ValueError(f"it is longer than {MAX_LENGTH} characters; split it")
        try:
            self._tree = _parse(text, variables)
        except (SyntaxError, RecursionError, MemoryError):
            raise ValueError("it cannot be read; write a comparison such as `inner + 2 <= outer`") from None
        self.names = {node.id for node in ast.walk(self._tree) if isinstance(node, ast.Name)}
        for node in ast.walk(self._tree):
            if isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.Eq | ast.NotEq | ast.In | ast.NotIn):
                for subject, others in permutations([node.left, node.comparators[0]]):
                    _check_spelling(subject, others, variables)

    def __call__(self, values: Mapping[str, np.ndarray], count: int) -> Condition:
        try:
            with np.errstate(all="ignore"):
                holds, excess = _Evaluation(values, count).condition(self._tree)
        except (RecursionError, OverflowError):
            raise ValueError("it is nested too deeply or holds too large a number; simplify it") from None
        return Condition(holds, np.nan_to_num(excess, nan=1e30, posinf=1e30, neginf=-1e30))


def _parse(text: str, variables: Mapping[str, Variable]) -> ast.expr:
    """The tree, with variables named as the user names them: `lambda` and `yield` are no keywords here."""

    def disguise(found: re.Match[str]) -> str:
        word = found[0]
        if word in variables and keyword.iskeyword(word) and word not in _OWN_KEYWORDS:
            return chr(ord(word[0]) + 0xFEE0) + word[1:]  # a full-width initial, which the parser folds back
        return word

    tree = ast.parse(_QUOTED_OR_WORD.sub(disguise, text.strip()), mode="eval").body
    unfolded = {unicodedata.normalize("NFKC", name): name for name in variables}  # it also folds the micro sign
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and node.id not in variables:
            node.id = unfolded.get(node.id, node.id)
    return tree


def _check_spelling(subject: ast.expr, others: ast.expr, variables: Mapping[str, Variable]) -> None:
    """A misspelt choice would make its comparison constant, and the rule silently void."""
    subject = subject.value if isinstance(subject, ast.Subscript) else subject
    if not isinstance(subject, ast.Name) or subject.id not in variables:
        return
    levels = variables[subject.id].levels or []
    for other in getattr(others, "elts", [others]):
        if not isinstance(other, ast.Constant) or other.value in levels:
            continue
        if any(isinstance(level, str) for level in levels):
            raise ValueError(
                f"`{subject.id}` is never {other.value!r}; {suggest(repr(other.value), map(repr, levels))}"
            )
        if isinstance(other.value, str):
            raise ValueError(f"`{subject.id}` is not text; remove the quotes from {other.value!r}")


class _Evaluation:
    def __init__(self, values: Mapping[str, np.ndarray], count: int) -> None:
        self._values, self._count = values, count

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
            if not isinstance(right, ast.List | ast.Tuple | ast.Set) or not right.elts:
                raise ValueError("`in` needs a list, as in `alloy in ['steel', 'iron']`")
            found = _any([self._compare(left, ast.Eq(), option) for option in right.elts])
            return found if isinstance(op, ast.In) else _not(found)
        if isinstance(op, ast.Eq | ast.NotEq):
            a, b = _aligned(self.value(left), self.value(right))
            numeric = a.dtype != object and b.dtype != object
            same = np.isclose(a, b, rtol=1e-12, atol=0) if numeric else (a == b)
            distance = np.where(same, 0.0, abs(a - b) if numeric else 1.0)
            equal = Condition(same.all(axis=1), distance)
            return equal if isinstance(op, ast.Eq) else _not(equal)
        if type(op) not in _ORDERS:
            raise ValueError("compare with <=, <, >=, >, ==, != or in")
        test, sign = _ORDERS[type(op)]
        a, b = _aligned(self.number(left), self.number(right))
        return Condition(test(a, b).all(axis=1), sign * (a - b))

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
            case ast.Subscript(vector, index):
                return self._part(self.value(vector), index, ast.unparse(node))
            case ast.Call(ast.Name(name), arguments, []) if arguments:
                return self._call(name, [self.number(argument) for argument in arguments])
        raise ValueError(f"`{ast.unparse(node):.80}` is not allowed; use variables, numbers and arithmetic")

    @staticmethod
    def _call(name: str, arguments: list[np.ndarray]) -> np.ndarray:
        if name in _REDUCTIONS:
            return getattr(np, name)(np.hstack(arguments), axis=1, keepdims=True)
        if name not in _ENTRYWISE:
            raise ValueError(f"there is no function `{name}`; {suggest(name, _ENTRYWISE + _REDUCTIONS)}")
        if len(arguments) != 1:
            raise ValueError(f"`{name}` takes one argument")
        return getattr(np, name)(arguments[0])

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


def _all(parts: list[Condition]) -> Condition:
    return Condition(reduce(np.logical_and, (p.holds for p in parts)), np.hstack([p.excess for p in parts]))


def _any(parts: list[Condition]) -> Condition:
    least = reduce(np.fmin, (part.excess.max(axis=1, keepdims=True) for part in parts))
    return Condition(reduce(np.logical_or, (part.holds for part in parts)), least)


def _not(part: Condition) -> Condition:
    worst = part.excess.max(axis=1, keepdims=True)
    return Condition(~part.holds, np.where(part.holds[:, None] & (worst == 0), 1.0, -worst))
