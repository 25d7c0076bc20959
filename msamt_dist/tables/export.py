"""Writes evaluations as a CSV table that spreadsheets open safely and `read_points` reads back."""

import csv
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any, TextIO

from msamt_dist.runs.history import History
from msamt_dist.runs.records import Result
from msamt_dist.runs.status import space_of
from msamt_dist.space import Space
from msamt_dist.tables.formulas import guard_text

_LAST_COLUMNS = ("eval_feasible", "eval_source", "eval_node", "eval_start", "eval_seconds", "eval_error")


def export_csv(history: History, stream: TextIO, only_front: bool = False) -> None:
    rows = history.in_order()
    write_export(stream, space_of(history), history.front if only_front else rows, like=rows)


def write_export(stream: TextIO, space: Space, rows: Sequence[Result], like: Sequence[Result] = ()) -> None:
    header, body = export_table(space, rows, like)
    # With its default line end, the writer quotes a cell that holds either \r or \n.
    writer = csv.writer(stream)
    writer.writerow(map(guard_text, header))
    writer.writerows([cell if type(cell) is float else _cell(cell) for cell in cells] for cells in body)


def export_table(
    space: Space, rows: Sequence[Result], like: Sequence[Result] = ()
) -> tuple[list[str], Iterator[list[Any]]]:
    """The header, and each row as plain values, with None where it has none. The columns are those of `like`."""
    lengths: dict[str, int | None] = {}  # None for an output that is no vector
    for row in like or rows:
        for name, value in row.outputs.items():
            if isinstance(value, list):
                lengths[name] = max(len(value), lengths.get(name) or 0)
            else:
                lengths.setdefault(name, None)
    # A formula such as `curve[2]` names a column that is already there.
    entries = {f"{name}[{index}]" for name, length in lengths.items() for index in range(length or 0)}
    lengths = {name: length for name, length in lengths.items() if name not in entries and name not in space.columns}
    output_columns = [
        column
        for name, length in lengths.items()
        for column in ([name] if length is None else [f"{name}[{index}]" for index in range(length)])
    ]

    def cells_of(row: Result) -> list[Any]:
        cells = [row.id, row.status, *space.flatten(row.x)]
        for name, length in lengths.items():
            value = row.outputs.get(name)
            values = value if isinstance(value, list) else [value]
            cells += [value] if length is None else (values + [None] * length)[:length]
        start = None if row.start is None else datetime.fromtimestamp(row.start, UTC).isoformat(timespec="microseconds")
        return [*cells, row.feasible, row.source, row.node, start, row.seconds, row.error]

    return ["eval_id", "eval_status", *space.columns, *output_columns, *_LAST_COLUMNS], map(cells_of, rows)


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    return guard_text(value) if isinstance(value, str) else value
