"""Writes evaluations as a CSV table that spreadsheets open safely and `read_points` reads back."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple, TextIO

from msamt_dist.space import Space

_FORMULA_STARTS = ("=", "+", "-", "@", "\N{FULLWIDTH EQUALS SIGN}")
_LAST_COLUMNS = ("eval_feasible", "eval_source", "eval_node", "eval_start", "eval_seconds", "eval_error")


class ExportRow(NamedTuple):
    id: int
    status: str
    x: Any
    outputs: Mapping[str, Any] | None
    feasible: bool | None
    source: str | None
    node: str | None
    start: float | None  # seconds since the epoch
    seconds: float | None
    error: str | None


def _needs_guard(text: str) -> bool:
    bare = text.lstrip("'")
    return bare.startswith(("\t", "\r")) or bare.lstrip().startswith(_FORMULA_STARTS)


def guard_text(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    return f"'{text}" if _needs_guard(text) else text


def unguard_text(text: str) -> str:
    return text[1:] if text.startswith("'") and _needs_guard(text) else text


def write_export(stream: TextIO, space: Space, rows: Sequence[ExportRow]) -> None:
    header, body = export_table(space, rows)
    # With its default line end, the writer quotes a cell that holds either \r or \n.
    writer = csv.writer(stream)
    writer.writerow(map(guard_text, header))
    writer.writerows([cell if type(cell) is float else _cell(cell) for cell in cells] for cells in body)


def export_table(space: Space, rows: Sequence[ExportRow]) -> tuple[list[str], Iterator[list[Any]]]:
    """The header, and each row as plain values, with None where it has none."""
    lengths: dict[str, int | None] = {}  # None for an output that is no vector
    for row in rows:
        for name, value in (row.outputs or {}).items():
            if isinstance(value, list):
                lengths[name] = max(len(value), lengths.get(name) or 0)
            else:
                lengths.setdefault(name, None)
    output_columns = [
        column
        for name, length in lengths.items()
        for column in ([name] if length is None else [f"{name}[{index}]" for index in range(length)])
    ]

    def cells_of(row: ExportRow) -> list[Any]:
        cells = [row.id, row.status, *space.flatten(row.x)]
        for name, length in lengths.items():
            value = row.outputs.get(name) if row.outputs else None
            values = value if isinstance(value, list) else [value]
            cells += [value] if length is None else (values + [None] * length)[:length]
        start = None if row.start is None else datetime.fromtimestamp(row.start, UTC).isoformat(timespec="microseconds")
        return [*cells, row.feasible, row.source, row.node, start, row.seconds, row.error]

    return ["eval_id", "eval_status", *space.columns, *output_columns, *_LAST_COLUMNS], map(cells_of, rows)


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    return guard_text(value) if isinstance(value, str) else value
