"""Every evaluation as columns, which the page sorts, filters and shows a few rows at a time."""

import math
from typing import Any

import numpy as np

from msamt_dist.analysis.margins import tightest_entries
from msamt_dist.analysis.run_table import Factor, Run, outcome_of, shared_digits
from msamt_dist.report.charts import Json, counted, number, rounded
from msamt_dist.report.design import limit_text
from msamt_dist.runs.records import Result
from msamt_dist.runs.summary import one_line
from msamt_dist.study.case_outputs import entries_of, shown_outputs

_MOST_CELLS = 2_500_000
_MOST_OUTPUTS = 30
_MOST_OPERANDS = 300_000
_MOST_CONSTRAINTS = 50


def evaluation_table(run: Run) -> Json:
    if len(run.history.recorded) > len(run.history.results):
        run = Run(run.history, run.choice, any(result.is_as_built for result in run.results), with_aside=True)
    names = dict.fromkeys([*run.constraints, *(name for result in run.results for name in result.outputs)])
    others = [name for name in names if name not in run.signs]
    outputs = [*run.objectives, *(output for name in others[:_MOST_OUTPUTS] for output in run.extremes(name))]
    variables = run.columns[: _MOST_CELLS // max(len(run.results), 1)]
    columns = [
        ("id", run.ids.tolist()),
        ("rank", rounded(run.ranks)),
        ("outcome", [outcome_of(result) for result in run.results]),
        ("source", [result.source for result in run.results]),
        *((output.label, rounded(output.values, 7 + shared_digits(output.values))) for output in outputs),
        *((column.label, _cells(column)) for column in variables),
        ("seconds", rounded(np.array([result.seconds for result in run.results], dtype=float), 4)),
        ("node", [result.node for result in run.results]),
        ("error", [one_line(result.error or _rule_broken(result)) or None for result in run.results]),
    ]
    left_out = len(run.columns) - len(variables) + len(others[_MOST_OUTPUTS:])
    counts = {"Objectives": len(run.signs), "Other outputs": len(outputs) - len(run.signs), "Variables": len(variables)}
    groups = dict(enumerate((group for group, count in counts.items() for _ in range(count)), start=4))
    groups[len(columns) - 1] = "Failure"
    plain = [output.name for output in outputs] + [column.name for column in variables]
    keys = dict(enumerate(plain, start=4)) | {2: "outcome"}
    matching = run.choice.matching if run.choice else None
    return {
        "columns": [
            {"name": name, "cells": cells, "group": groups.get(at), "key": keys.get(at)}
            for at, (name, cells) in enumerate(columns)
        ],
        "operands": _operands(run, [*run.signs, *others]),
        "margins": _margins(run),
        "matching": None if matching is None else [result.id for result in matching],
        "note": f"Left out to keep the page small: {counted(left_out, 'column')}." if left_out else "",
    }


def _operands(run: Run, outputs: list[str]) -> Json:
    """What a condition reads: each row's entries with all their digits. None for a name that would fill the page."""
    found: Json = {}
    points = [result.x if isinstance(result.x, dict) else {"x": result.x} for result in run.results]
    shown, room = [shown_outputs(run.study, result.outputs) for result in run.results], _MOST_OPERANDS
    for names, rows in ((outputs, shown), (list(points[0]) if points else [], points)):
        for name in names:
            cells = [entries_of(row.get(name, [])) for row in rows]
            fits = (size := sum(map(len, cells))) <= room
            found[name], room = (list(map(_known, cells)), room - size) if fits else (None, room)
    return found


def _known(entries: list[Any]) -> list[Any] | None:
    are_known = all(
        isinstance(entry, str | int) or (isinstance(entry, float) and math.isfinite(entry)) for entry in entries
    )
    return entries if entries and are_known else None


def _margins(run: Run) -> list[Json]:
    """For each constraint, every row's tightest entry: its index, its value and its margin."""
    found = []
    for name, constraint in list(run.constraints.items())[:_MOST_CONSTRAINTS]:
        rows = tightest_entries(run, name)
        if any(rows):
            cells = [row and [row[0], *rounded(row[1:2], 7), *rounded(row[2:], 3)] for row in rows]
            limits = list(map(limit_text, constraint.entries(1)))
            found.append({"name": run.label_of(name), "limits": limits, "cells": cells})
    return found


def _rule_broken(result: Result) -> str:
    return f"breaks the rule {result.broken_rules[0]}" if result.broken_rules else ""


def _cells(column: Factor) -> list:
    variable, values = column.variable, column.values.tolist()
    if variable.levels is None and variable.grid is None:
        return rounded(values, 6 + column.extra_digits)
    return values if variable.levels is None or variable.is_numeric_catalogue else list(map(number, values))
