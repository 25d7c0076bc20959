"""Writes evaluations as a CSV table that spreadsheets open safely and `read_points` reads back."""

import csv
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, TextIO

from msamt_dist.runs.coarse_model import has_coarse
from msamt_dist.runs.conditions import meeting
from msamt_dist.runs.history import History
from msamt_dist.runs.records import Result
from msamt_dist.runs.status import space_of, sureness_fields
from msamt_dist.sheets.formulas import guard_text
from msamt_dist.space import Space
from msamt_dist.study.case_outputs import CaseColumns
from msamt_dist.study.signs import objectives_of

_LAST_COLUMNS = ("eval_feasible", "eval_source", "eval_node", "eval_start", "eval_seconds", "eval_error")
Columns = Mapping[str, Mapping[int, Any]]  # by title, then by the evaluation's id


def export_csv(history: History, stream: TextIO, only_front: bool = False, where: str | None = None) -> None:
    rows, cases = history.all_in_order(), history.start.study.get("cases", ())
    chosen = history.front if only_front else rows
    write_export(
        stream,
        space_of(history),
        chosen if where is None else meeting(history, where, chosen),
        like=rows,
        more=further_columns(history),
        cases=cases,
    )


def further_columns(history: History) -> Columns:
    """Those that only some runs have."""
    found = dict(_estimate_columns(history))
    if has_coarse(history):
        found["eval_coarse"] = {number: result.is_coarse for number, result in history.recorded.items()}
    stale = {number: result.stale for number, result in history.recorded.items()}
    return found | ({"eval_stale": stale} if any(stale.values()) else {})


def _estimate_columns(history: History) -> Columns:
    """With noise, no single row shows a design's mean. So those that an estimate rests on hold it."""
    if history.has_scatter:
        return _scatter_columns(history)
    if not history.is_noisy:
        return {}
    names, best = list(objectives_of(history.start.study)), history.estimate
    columns: dict[str, dict[int, Any]] = {"eval_best": {at: bool(best and at in best.ids) for at in history.recorded}}
    suffixes = [f"_{name}" for name in names] if len(names) > 1 else [""]
    columns |= {f"eval_estimate{kind}{suffix}": {} for suffix in suffixes for kind in ("", "_error")}
    for result in [history.best, *history.front]:
        if result is not None and (estimate := history.best_designs.estimate_of(result)):
            for name, suffix, error in zip(names, suffixes, estimate.errors, strict=False):
                columns[f"eval_estimate{suffix}"] |= dict.fromkeys(estimate.ids, result.outputs[name])
                columns[f"eval_estimate_error{suffix}"] |= dict.fromkeys(
                    estimate.ids, error if error < math.inf else None
                )
    return columns


def _scatter_columns(history: History) -> Columns:
    """The variables' own columns hold what was simulated. These hold the nominal design, and what is known of it."""
    space, results, chosen = (
        space_of(history),
        history.all_in_order(),
        list(filter(None, [history.best, *history.front])),
    )
    columns: dict[str, dict[int, Any]] = {"eval_design": {one.id: one.info.get("design", one.id) for one in results}}
    nominal = {one.id: space.flatten(one.nominal) for one in results}
    for at, (name, entry) in enumerate(zip(space.columns, space.entries, strict=True)):
        if entry.scatters:
            columns[f"eval_nominal_{name}"] = {number: row[at] for number, row in nominal.items()}
    columns["eval_best"] = {one.id: bool(chosen and one.id == chosen[0].id) for one in results}
    yields = {one.id: sureness_fields(history, one)["chance_feasible"] for one in chosen}
    for name in objectives_of(history.start.study):
        columns[f"eval_mean_{name}"] = {one.id: one.outputs[name] for one in chosen if yields[one.id] is not None}
    return columns | {"eval_yield": yields}


def write_export(
    stream: TextIO,
    space: Space,
    rows: Sequence[Result],
    like: Sequence[Result] = (),
    more: Columns | None = None,
    cases: Collection[str] = (),
) -> None:
    header, body = export_table(space, rows, like, more, cases)
    # With its default line end, the writer quotes a cell that holds either \r or \n.
    writer = csv.writer(stream)
    writer.writerow(map(guard_text, header))
    writer.writerows([cell if type(cell) is float else csv_cell(cell) for cell in cells] for cells in body)


def export_table(
    space: Space,
    rows: Sequence[Result],
    like: Sequence[Result] = (),
    more: Columns | None = None,
    cases: Collection[str] = (),
) -> tuple[list[str], Iterator[list[Any]]]:
    """The header, and each row as plain values, with None where it has none. The columns are those of `like`."""
    more, outputs = more or {}, CaseColumns(cases, (row.outputs for row in like or rows))
    lengths: dict[str, int | None] = {}  # None for an output that is no vector
    for row in like or rows:
        for name, value in outputs.of(row.outputs).items():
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
        cells, own = [row.id, row.status, *space.flatten(row.simulated)], outputs.of(row.outputs)
        for name, length in lengths.items():
            value = own.get(name)
            values = value if isinstance(value, list) else [value]
            cells += [value] if length is None else (values + [None] * length)[:length]
        start = None if row.start is None else datetime.fromtimestamp(row.start, UTC).isoformat(timespec="microseconds")
        cells += [row.feasible, row.source, row.node, start, row.seconds, row.error]
        return cells + [column.get(row.id) for column in more.values()]

    return ["eval_id", "eval_status", *space.columns, *output_columns, *_LAST_COLUMNS, *more], map(cells_of, rows)


def csv_cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    return guard_text(value) if isinstance(value, str) else value
