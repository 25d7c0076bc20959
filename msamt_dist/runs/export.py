"""A run's finished evaluations as a table."""

from typing import TextIO

from msamt_dist.runs.history import History
from msamt_dist.space import Space
from msamt_dist.study.export import ExportRow, write_export


def space_of(history: History) -> Space:
    study = history.start.study
    return Space(study["variables"], is_array=study["simulator"].get("callable") == "array")


def export_csv(history: History, stream: TextIO) -> None:
    write_export(stream, space_of(history), export_rows(history))


def export_rows(history: History) -> list[ExportRow]:
    return [
        ExportRow(
            id=result.id,
            status=result.status,
            x=result.x,
            outputs=result.outputs,
            feasible=result.feasible,
            source=result.source,
            node=result.node,
            start=result.start,
            seconds=result.seconds,
            error=result.error,
        )
        for result in history.in_order()
    ]
