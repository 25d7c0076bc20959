"""Every evaluation as columns, which the page sorts, filters and shows a few rows at a time."""

import numpy as np

from msamt_dist.analysis.run_table import Factor, Run, outcome_of, shared_digits
from msamt_dist.report.charts import Json, counted, number, rounded
from msamt_dist.runs.records import Result
from msamt_dist.runs.summary import one_line

_MOST_CELLS = 2_500_000
_MOST_OUTPUTS = 30


def evaluation_table(run: Run) -> Json:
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
    return {
        "columns": [
            {"name": name, "cells": cells, "group": groups.get(at)} for at, (name, cells) in enumerate(columns)
        ],
        "note": f"Left out to keep the page small: {counted(left_out, 'column')}." if left_out else "",
    }


def _rule_broken(result: Result) -> str:
    return f"breaks the rule {result.broken_rules[0]}" if result.broken_rules else ""


def _cells(column: Factor) -> list:
    variable, values = column.variable, column.values.tolist()
    if variable.levels is None and variable.grid is None:
        return rounded(values, 6 + column.extra_digits)
    return values if variable.levels is None or variable.is_numeric_catalogue else list(map(number, values))
