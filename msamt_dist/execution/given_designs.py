"""The designs of `msamt evaluate`, and the study that evaluates them without a search."""

from pathlib import Path

from msamt_dist.errors import InputError
from msamt_dist.execution.changes import Settings
from msamt_dist.runs.records import Point
from msamt_dist.search.resumable import ResumableOptimizer
from msamt_dist.study.goals import MAX_EVALUATIONS, Budget
from msamt_dist.study.schema import Study
from msamt_dist.tables.designs import read_points


def points_of(study: Study, designs: Path | int) -> tuple[list[Point], list[str]]:
    """A file's rows in their order, or that number of space-filling designs; and what the user should know."""
    notes = []
    if isinstance(designs, Path):
        source, rows = "table", [row.x for row in read_points(designs, study, with_outputs=False)]
    elif designs > MAX_EVALUATIONS:
        raise InputError(f"--sample {designs:,} is more than the limit of {MAX_EVALUATIONS:,} evaluations")
    else:
        source, rows = (
            "sample",
            ResumableOptimizer(study.space(), designs, study.seed, rules=study.rules).design(designs),
        )
        if len(rows) < designs:
            notes.append(f"The space holds only {len(rows):,} different design(s).")
    return [Point(id=number, x=x, info={"source": source}) for number, x in enumerate(rows)], notes


def without_search(study: Study, count: int) -> Study:
    """What steers or ends a search does not apply: every design is evaluated, as soon as a worker is free."""
    budget = Budget.model_validate({"evaluations": count})
    return study.model_copy(update={"budget": budget, "schedule": "async", "batch": None, "warm_start": None})


def refuse_new_budget(settings: Settings, count: int, folder_name: str) -> None:
    if settings.get("evaluations") not in (None, count):
        raise InputError(
            f"{folder_name} evaluates a table of {count:,} designs, so --evaluations does not apply. To search from "
            f"its results: `msamt export {folder_name} > table.csv`, and `warm_start: table.csv` in the study."
        )
