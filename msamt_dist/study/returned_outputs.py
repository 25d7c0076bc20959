"""Which outputs a Python function returns, where its source leaves no doubt. Nothing is run."""

import ast
from collections.abc import Iterator
from pathlib import Path

from msamt_dist.study.imports import parse_module


def returned_outputs(path: Path, function: str) -> dict[str, int | None] | None:
    """Each output's name and, if it is plain to see, its length. None unless every `return` spells out its keys."""
    tree = parse_module(path)
    definitions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef) and node.name == function]
    if len(definitions) != 1 or definitions[0] not in tree.body or definitions[0].decorator_list:
        return None
    if any(_rebinds(node, function) for node in ast.walk(tree)):
        return None
    outputs: dict[str, int | None] = {}
    for returned in _returned(definitions[0]):
        if not isinstance(returned, ast.Dict):
            return None
        for key, value in zip(returned.keys, returned.values, strict=True):
            if not (isinstance(key, ast.Constant) and isinstance(key.value, str)):
                return None
            length = _length(value)
            outputs[key.value] = length if outputs.get(key.value, length) == length else None
    return outputs or None


def _rebinds(node: ast.AST, name: str) -> bool:
    if isinstance(node, ast.alias):
        return (node.asname or node.name) == name
    return isinstance(node, ast.Name) and node.id == name and isinstance(node.ctx, ast.Store)


def _returned(parent: ast.AST) -> Iterator[ast.expr | None]:
    for node in ast.iter_child_nodes(parent):
        if isinstance(node, ast.Return):
            yield node.value
        elif not isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            yield from _returned(node)


def _length(value: ast.expr) -> int | None:
    """The least length of a list that is written out. Its entries may be vectors themselves."""
    if isinstance(value, ast.List | ast.Tuple) and not any(isinstance(entry, ast.Starred) for entry in value.elts):
        return len(value.elts)
    return None
