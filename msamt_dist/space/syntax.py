"""Reads an expression's text into a tree, and tells what can be seen from the tree alone."""

import ast
import keyword
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from itertools import chain, pairwise, permutations

from msamt_dist.errors import suggest
from msamt_dist.space.variable import Variable

Sides = tuple[ast.expr, ast.expr]
_OWN_KEYWORDS = ("and", "or", "not", "in", "if", "else", "True", "False")
_QUOTED_OR_WORD = re.compile(r"""'[^']*'|"[^"]*"|`[^`]+`|\w+|[^ -~]""")
# What a formula that was copied from a document has in place of plain signs.
_TYPESET = {"\xa0": " ", "\N{MINUS SIGN}": "-", "\N{MULTIPLICATION SIGN}": "*", "≤": "<=", "≥": ">="}


def parse(text: str, variables: Mapping[str, Variable]) -> ast.expr:
    """The tree, with names as the user writes them: `lambda`, `tip.force` and a name in backticks are all names."""
    spellings: dict[str, str] = {}  # the parser folds some letters, such as the micro sign

    def disguise(found: re.Match[str]) -> str:
        word = stand_in = found[0]
        if word.startswith("`"):
            word, stand_in = word[1:-1], f"_quoted_{found.start()}_"
        elif keyword.iskeyword(word) and word not in _OWN_KEYWORDS and (word != "is" or word in variables):
            stand_in = chr(ord(word[0]) + 0xFEE0) + word[1:]  # a full-width initial, which the parser folds back
        spellings[unicodedata.normalize("NFKC", stand_in)] = word
        return _TYPESET.get(stand_in, stand_in)

    tree = ast.parse(_QUOTED_OR_WORD.sub(disguise, text.strip()), mode="eval").body
    folded = {unicodedata.normalize("NFKC", name): name for name in variables}
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            word = spellings.get(node.id, node.id)
            node.id = word if word in variables else folded.get(node.id, word)
    tree = _DottedNames().visit(tree)
    for node in ast.walk(tree):
        if isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.Eq | ast.NotEq | ast.In | ast.NotIn):
            for subject, others in permutations([node.left, node.comparators[0]]):
                _check_spelling(subject, others, variables)
    return tree


class _DottedNames(ast.NodeTransformer):
    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        owner = self.visit(node.value)
        return ast.Name(f"{owner.id}.{node.attr}", ast.Load()) if isinstance(owner, ast.Name) else node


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


def names_in(tree: ast.AST) -> list[str]:
    """The names whose values it reads."""
    functions = {node.func for node in ast.walk(tree) if isinstance(node, ast.Call)}
    return list(dict.fromkeys(n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and n not in functions))


def equalities_in(tree: ast.expr) -> Iterator[Sides]:
    """The two sides of each `==` without which the condition cannot hold."""
    match tree:
        case ast.BoolOp(ast.And(), parts):
            for part in parts:
                yield from equalities_in(part)
        case ast.Compare(left, operators, rest):
            pairs = zip(operators, pairwise([left, *rest]), strict=True)
            yield from (sides for op, sides in pairs if isinstance(op, ast.Eq))


def is_linear(tree: ast.expr, free: Collection[str]) -> bool:
    """Whether it is a constant plus multiples of the `free` names."""

    def varies(node: ast.expr) -> bool:
        return any(name in free for name in names_in(node))

    match tree:
        case ast.Name():
            return True
        case ast.BinOp(left, ast.Add() | ast.Sub(), right):
            return is_linear(left, free) and is_linear(right, free)
        case ast.BinOp(part, ast.Mult() | ast.Div(), factor) if not varies(factor):
            return is_linear(part, free)
        case ast.BinOp(factor, ast.Mult(), part) if not varies(factor):
            return is_linear(part, free)
        case ast.UnaryOp(ast.USub() | ast.UAdd(), part) | ast.Subscript(part):
            return is_linear(part, free)
        case ast.Call(ast.Name("sum" | "mean"), parts) | ast.List(parts):
            return all(is_linear(part, free) for part in parts)
    return not varies(tree)


def switches_in(tree: ast.expr) -> Iterator[ast.expr]:
    """The terms that keep a condition by being 0: `share` in `sum(share > 0) <= 2`, `a` in `a == 0 or b == 0`."""
    match tree:
        case ast.BoolOp(_, parts):
            for part in parts:
                yield from switches_in(part)
        case ast.IfExp(_, body, other):
            yield from chain(switches_in(body), switches_in(other))
        case ast.Compare(term, [ast.Eq()], [ast.Constant(0)]) if _is_product(term):
            yield term
        case ast.Compare(left, _, rest):
            for side in (left, *rest):
                yield from _counted(side)


def _is_product(term: ast.expr) -> bool:
    match term:
        case ast.BinOp(left, ast.Mult(), right):
            return _is_product(left) and _is_product(right)
        case ast.Call(ast.Name("min"), parts):
            return all(map(_is_product, parts))
    return isinstance(term, ast.Name | ast.Subscript)


def _counted(term: ast.AST) -> Iterator[ast.expr]:
    match term:
        case ast.Compare(left, _, rest):
            yield from (left, *rest)
        case ast.IfExp(test, body, other):
            if not names_in(body) + names_in(other):
                yield from _counted(test)
        case _:
            for part in ast.iter_child_nodes(term):
                yield from _counted(part)
