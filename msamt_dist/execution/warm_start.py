"""A study's `warm_start` table, as facts for the journal."""

import time
from typing import Any

from msamt_dist.errors import InputError
from msamt_dist.formulation.ranking import violation
from msamt_dist.runs.noisy_runs import repeats_differ
from msamt_dist.runs.records import COARSE, IMPORTED, Result
from msamt_dist.runs.spending import FIRST_COST
from msamt_dist.simulators.outcome import Failure
from msamt_dist.study.constants import with_constants
from msamt_dist.study.schema import Study
from msamt_dist.tables.designs import read_warm_start_table


def read_warm_start(study: Study) -> tuple[list[Result], list[Any], list[str]]:
    """The rows that have a result, numbered from 0; the points of those that have none; and notes for the user."""
    if study.warm_start is None:
        return [], [], []
    file = study.warm_start.file
    rows, notes, _ = read_warm_start_table(study)
    results: list[Result] = []
    first, uncalculated = [], []
    likes: dict[bool, dict[str, Any]] = {}  # the first outputs of each simulator
    lines: dict[int, int] = {}
    for row in rows:
        lines[len(results)] = row.line
        shared: dict[str, Any] = {"id": len(results), "x": row.x, "info": {"source": IMPORTED}, "time": time.time()}
        shared["aside"], x = "simulator" * row.stale, row.x
        if row.coarse and study.coarse:
            constants = {
                name: value
                for name, value in study.coarse.constants.items()
                if x[name] == study.variables[name].constant
            }
            shared["info"] |= {COARSE: study.coarse.cost or FIRST_COST, "with": constants}
            x = with_constants(x, constants)
        if row.failed:
            results.append(Result(**shared, status="failed", error=f"failed, according to {file}:{row.line}"))
            continue
        if row.outputs is None:
            first.append(row.x)
            continue
        try:
            outputs = study.scoring.with_derived(x, row.outputs, given=row.outputs)
        except Failure as failure:
            uncalculated.append(f"{file}:{row.line}: {failure}")
            results.append(Result(**shared, status="failed", outputs=row.outputs, error=uncalculated[-1]))
            continue
        try:
            value, constraints = study.scoring.score(outputs, like=None if row.stale else likes.get(row.coarse))
        except Failure as failure:
            raise InputError(f"{file}:{row.line}: {failure}") from None
        if not row.stale:
            likes.setdefault(row.coarse, outputs)
        results.append(Result(**shared, status="ok", outputs=outputs, value=value, violation=violation(constraints)))
    if uncalculated:
        notes.append(f"{len(uncalculated):,} row(s) count as failed. The first is {uncalculated[0]}")
    if coarse := sum(result.is_coarse for result in results):
        notes.insert(0, f"{coarse:,} of them are coarse: they guide the search, and are never the best.")
    real = [result for result in results if not (result.stale or result.is_coarse)]
    if not study.noisy and (pair := repeats_differ(real, study.goal_outputs)):
        one, other = (lines[result.id] for result in pair)
        notes.append(
            f"Lines {one} and {other} of {file} hold one design with different results. If the simulator's results "
            "scatter, add `noisy: true`, or the search will take its luckiest draw for the best design."
        )
    return results, first, [f"Learning from {len(results):,} row(s) of {file}."] * bool(results) + notes
