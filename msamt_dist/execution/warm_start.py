"""A study's `warm_start` table, as facts for the journal."""

import time
from typing import Any

from msamt_dist.errors import InputError
from msamt_dist.ranking import violation
from msamt_dist.runs.records import IMPORTED, Result
from msamt_dist.simulators.outcome import Failure
from msamt_dist.study.files import locate
from msamt_dist.study.schema import Study
from msamt_dist.tables.designs import read_points


def read_warm_start(study: Study) -> tuple[list[Result], list[Any]]:
    """The rows that have a result, numbered from 0, and the points of those that have none."""
    if study.warm_start is None:
        return [], []
    path = locate(study.folder, study.warm_start)
    results: list[Result] = []
    first, like = [], None
    for row in read_points(path, study):
        shared: dict[str, Any] = {"id": len(results), "x": row.x, "info": {"source": IMPORTED}, "time": time.time()}
        if row.failed:
            results.append(Result(**shared, status="failed", error=f"failed, according to {path.name}:{row.line}"))
        elif row.outputs is None:
            first.append(row.x)
        else:
            try:
                value, constraints = study.score(row.outputs, like=like)
            except Failure as failure:
                raise InputError(f"{path}:{row.line}: {failure}") from None
            like = like or row.outputs
            excess = violation(constraints)
            results.append(Result(**shared, status="ok", outputs=row.outputs, value=value, violation=excess))
    return results, first
