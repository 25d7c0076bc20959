"""Finds the user's own modules that a Python file imports, without running it."""

import ast
import warnings
from collections.abc import Iterator
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path


def parse_module(path: Path) -> ast.Module:
    with warnings.catch_warnings(action="ignore"):
        return ast.parse(path.read_bytes(), str(path))


def module_files(name: str, root: Path) -> list[Path]:
    """The files under `root` that importing the dotted `name` loads, outermost package first."""
    files = []
    for part in name.split("."):
        root = root / part
        candidates = [root / "__init__.py", *(root.parent / (part + end) for end in (*EXTENSION_SUFFIXES, ".py"))]
        files += [path for path in candidates if path.is_file()][:1]
    return files


def imported_files(starts: list[Path], roots: list[Path]) -> list[Path]:
    """`starts` and every file under `roots` that they import, directly or not."""
    found = dict.fromkeys(starts)
    waiting = list(starts)
    while waiting:
        for path in _imports_of(waiting.pop(), roots):
            if path not in found:
                found[path] = None
                waiting.append(path)
    return list(found)


def _imports_of(path: Path, roots: list[Path]) -> Iterator[Path]:
    try:
        tree = parse_module(path)
    except (SyntaxError, ValueError, RecursionError):
        return  # Compiled, or broken: importing it will say so.
    for node in ast.walk(tree):
        match node:
            case ast.Import(aliases):
                names, bases = [alias.name for alias in aliases], roots
            case ast.ImportFrom(module, aliases, level):
                names = [f"{module}.{alias.name}" if module else alias.name for alias in aliases]
                bases = list(path.parents)[level - 1 : level] if level else roots
            case ast.Call(ast.Attribute(attr="import_module") | ast.Name("import_module"), [ast.Constant(str(name))]):
                names, bases = [name], roots
            case _:
                continue
        for name in names:
            for base in bases:
                yield from module_files(name, base)
