"""Which rows of a table a series' `where` picks."""

import ast
import math
from collections.abc import Collection

import numpy as np

from msamt_dist.errors import InputError, suggest
from msamt_dist.sheets.header import name_key
from msamt_dist.sheets.measurements import MISSING, Measurements
from msamt_dist.space.expressions import Expression

_LINE_NUMBER = ("line", "row")
_MOST_SHOWN = 8


def picked_lines(table: Measurements, where: str) -> list[int]:
    """Each column is a vector of the formula, so `max(Force)` is the whole column's. Raises ValueError for a fault."""
    try:
        formula = Expression(where, {})
    except ValueError:
        example = "`Celsius == 85` or `Phase == 'loading'`, with a title of several words in backticks"
        raise ValueError(f"{where!r:.80} cannot be read; write a comparison such as {example}") from None
    nodes, rows = list(ast.walk(formula.tree)), dict(table.sheet.rows())
    words = {node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)}
    columns = {name: _column(table, rows, name, words) for name in formula.names}
    if not columns:
        raise ValueError(f"{where!r:.80} names no column; compare one, as in `Celsius == 85`")
    formula.condition(columns, 1)
    cells = dict.fromkeys(cell for column in columns.values() for cell in column[0] if isinstance(cell, str))
    # A misspelt word in a list would silently lose its rows. One that is only kept out need not occur.
    if cells and not any(isinstance(node, ast.NotEq | ast.NotIn | ast.Not) for node in nodes):
        for word in sorted(words - cells.keys()):
            raise ValueError(f"no row has {word!r}; {suggest(repr(word), map(repr, cells))}")
    if (holds := formula.value(columns, 1)[0]).shape != (len(rows),):
        raise ValueError(f"{where!r:.80} is not a condition on each row; write one such as `Force > 0.1 * max(Force)`")
    if not holds.any():
        found = "; ".join(f"`{name}` holds {_summary(column[0])}" for name, column in columns.items())
        raise ValueError(f"no row of {table.sheet.path.name} has {where}: {found}")
    return [line for line, is_picked in zip(rows, holds, strict=True) if is_picked]


def _column(table: Measurements, rows: dict[int, list[str]], name: str, words: Collection[str]) -> np.ndarray:
    """(1, rows): numbers, with NaN for an empty cell; or objects, if there is text among them."""
    sheet = table.sheet
    at = sheet.column(name)
    if at is None and name.isdecimal() and 0 < int(name) <= len(next(iter(rows.values()))):
        at = int(name) - 1
    if at is None and name in _LINE_NUMBER:
        return np.array([list(rows)], dtype=float)
    if at is None:
        known = [*filter(None, sheet.header.titles), _LINE_NUMBER[0]]
        raise ValueError(f"{sheet.path.name} has no column `{name}` (text needs quotes); {suggest(name, known)}")
    # Case and spacing count only where the table has the word exactly as the formula writes it.
    spellings = {name_key(word): word for word in {*words} - {cells[at] for cells in rows.values()}}

    def read(line: int, text: str) -> float | str:
        if (text := spellings.get(name_key(text), text)) in words:
            return text
        try:
            return math.nan if text.lower() in MISSING else table.numbers.read(text, line, name)
        except InputError:
            return text

    values = [read(line, cells[at]) for line, cells in rows.items()]
    table.numbers.settle()
    return np.array([values], dtype=object if any(isinstance(value, str) for value in values) else float)


def _summary(cells: np.ndarray) -> str:
    distinct = list(dict.fromkeys(cell for cell in cells.tolist() if cell == cell))
    if len(distinct) > _MOST_SHOWN and cells.dtype == float:
        return f"numbers from {min(distinct):.10g} to {max(distinct):.10g}"
    shown = [f"{cell!r:.40}" if isinstance(cell, str) else f"{cell:.10g}" for cell in distinct[:_MOST_SHOWN]]
    return ", ".join(shown + ["..."] * (len(distinct) > _MOST_SHOWN)) or "nothing"
