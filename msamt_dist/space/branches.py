"""Splits an expression into smooth branches, of which the largest or the smallest is its value.

`max(abs(stress)) / allowed` has a kink wherever another entry takes the lead. Its branches, `stress[i] / allowed` and
`-stress[i] / allowed`, have none. What cannot be split is its own single branch. How many there are depends only on
the lengths of the vectors.
"""

import ast
from collections.abc import Callable, Mapping
from functools import reduce

import numpy as np

from msamt_dist.space.expressions import calculate
from msamt_dist.space.syntax import names_in

_MOST_PAIRS = 4096  # a sum has a branch for each pair of its parts' branches
_MOST_SUMMED = 8  # entries
_MOST_DEPTH = 100  # of operations, through all the formulas that a tree reads
_LEAST_SHARE = 0.1  # of the largest branch; smaller ones may be negative, where a root or a quotient is of no use
_RISING: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    name: getattr(np, name) for name in ("sqrt", "exp", "log", "log10")
}


def branches(
    tree: ast.expr, values: Mapping[str, np.ndarray], formulas: Mapping[str, ast.expr], count: int, largest: bool
) -> np.ndarray:
    """(count, entries, branches). `values` has all that the tree reads; those named in `formulas` are split too."""
    with np.errstate(all="ignore"):
        return _Splitter(values, formulas, count).split(tree, largest)


def has_jumps(tree: ast.expr) -> bool:
    """Whether it holds a condition or a rounding, so that its slopes say little."""
    return any(
        isinstance(node, ast.Compare | ast.FloorDiv | ast.Mod)
        or (isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("floor", "ceil", "round"))
        for node in ast.walk(tree)
    )


class _Splitter:
    def __init__(self, values: Mapping[str, np.ndarray], formulas: Mapping[str, ast.expr], count: int) -> None:
        self._values, self._formulas, self._count = values, formulas, count
        self._found: dict[tuple[ast.expr, bool], np.ndarray] = {}
        self._depth = 0
        # Each abs() in a chain doubles the branches.
        entries = sum(value.shape[1] for name, value in values.items() if name not in formulas)
        self._most_branches = 4 * max(entries, _MOST_PAIRS)

    def split(self, node: ast.expr, largest: bool) -> np.ndarray:
        if (node, largest) not in self._found:
            self._depth += 1
            found = self._split(node, largest) if self._depth <= _MOST_DEPTH else self._whole(node)
            self._depth -= 1
            self._found[node, largest] = found if found.shape[2] <= self._most_branches else self._whole(node)
        return self._found[node, largest]

    def _split(self, node: ast.expr, largest: bool) -> np.ndarray:
        match node:
            case ast.Name(name) if name in self._formulas:
                return self.split(self._formulas[name], largest)
            case ast.UnaryOp(ast.USub(), part):
                return -self.split(part, not largest)
            case ast.BinOp(left, ast.Add(), right):
                return _add(self.split(left, largest), self.split(right, largest), largest)
            case ast.BinOp(left, ast.Sub(), right):
                return _add(self.split(left, largest), -self.split(right, not largest), largest)
            case ast.BinOp(left, ast.Mult(), right):
                return _most(self._times(left, right, 1, largest), self._times(right, left, 1, largest))
            case ast.BinOp(left, ast.Div(), right):
                over = self._of_positive(node, right, lambda below: self._whole(left) / below, not largest, largest)
                return _most(self._times(left, right, -1, largest), over)
            case ast.BinOp(base, ast.Pow(), ast.Constant(int(power) | float(power))) if power > 0:
                return self._of_positive(node, base, lambda part: part**power, largest, largest)
            case ast.List(parts):
                return _side_by_side([self.split(part, largest) for part in parts])
            case ast.Call(ast.Name(name), parts) if name == ("max" if largest else "min"):
                return np.hstack([self.split(part, largest).reshape(self._count, -1) for part in parts])[:, None]
            case ast.Call(ast.Name("abs"), [part]) if largest:
                return np.concatenate([self.split(part, True), -self.split(part, False)], axis=2)
            case ast.Call(ast.Name(name), [part]) if name in _RISING:
                return self._of_positive(node, part, _RISING[name], largest, largest)
            case ast.Call(ast.Name("sum" | "mean" as name), parts):
                entries = _side_by_side([self.split(part, largest) for part in parts])
                if (length := entries.shape[1]) <= _MOST_SUMMED:
                    total = reduce(lambda a, b: _add(a, b, largest), np.split(entries, length, axis=1))
                    return total / (length if name == "mean" else 1)
        return self._whole(node)

    def _whole(self, node: ast.expr) -> np.ndarray:
        return calculate(node, self._values, self._count)[:, :, None]

    def _times(self, part: ast.expr, factor: ast.expr, power: int, largest: bool) -> np.ndarray:
        """A factor that varies is expected to be positive. Where it is not, each branch is the product itself."""
        by = self._whole(factor) ** power
        if not names_in(factor) and (by < 0).all():
            return self.split(part, not largest) * by
        found = self.split(part, largest)
        return np.where(by > 0, found, _leading(found, largest)) * by

    def _of_positive(
        self, node: ast.expr, part: ast.expr, function: Callable[[np.ndarray], np.ndarray], inner: bool, largest: bool
    ) -> np.ndarray:
        """Of `node`, a monotonic function of `part` while that is positive. `inner` says how `part` is split."""
        found, whole = self.split(part, inner), self._whole(node)
        if found.shape[2] == 1:
            return whole
        leading = _leading(found, inner)
        found = function(np.maximum(found, _LEAST_SHARE * leading))
        return np.where(leading > 0, np.fmin(found, whole) if largest else np.fmax(found, whole), whole)


def _leading(found: np.ndarray, largest: bool) -> np.ndarray:
    return found.max(axis=2, keepdims=True) if largest else found.min(axis=2, keepdims=True)


def _most(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a if a.shape[2] >= b.shape[2] else b


def _add(a: np.ndarray, b: np.ndarray, largest: bool) -> np.ndarray:
    few, many = sorted((a, b), key=lambda found: found.shape[2])
    if few.shape[2] * many.shape[2] > _MOST_PAIRS:
        few = _leading(few, largest)
    sums = few[:, :, :, None] + many[:, :, None]
    return sums.reshape(*sums.shape[:2], -1)


def _side_by_side(parts: list[np.ndarray]) -> np.ndarray:
    """The entries of all parts. Those with fewer branches repeat them."""
    width = max(part.shape[2] for part in parts)
    return np.hstack([part[:, :, np.arange(width) % part.shape[2]] for part in parts])
