"""The designs of `msamt evaluate`, and the study that evaluates them without a search."""

from pathlib import Path
from typing import Any

from msamt_dist.errors import InputError
from msamt_dist.execution.changes import Settings
from msamt_dist.runs.history import History
from msamt_dist.runs.records import SAMPLE, Point
from msamt_dist.search.resumable import ResumableOptimizer
from msamt_dist.study.goals import MAX_EVALUATIONS, Budget
from msamt_dist.study.schema import Study
from msamt_dist.tables.designs import read_points


def points_of(study: Study, designs: Path | int) -> tuple[list[Point], list[str]]:
    """A file's rows in their order, or that number of space-filling designs; and what the user should know."""
    if not isinstance(designs, Path):
        return _sample(study, designs, [], 0)
    rows = read_points(designs, study, with_outputs=False)
    return [Point(id=number, x=row.x, info={"source": "table"}) for number, row in enumerate(rows)], []


def further_points(study: Study, history: History, settings: Settings) -> tuple[list[Point], list[str]]:
    """The same for the designs that extend a sample to the `--evaluations` of a resume."""
    if not history.is_sample or (total := settings.get("evaluations")) is None:
        return [], []
    earlier = [point.x for point in [*history.in_order(), *history.pending.values()]]
    total -= len(history.recorded) - len(history.results)  # those that are set aside
    return _sample(study, total, earlier, history.next_id) if total > len(earlier) else ([], [])


def _sample(study: Study, total: int, earlier: list[Any], first_id: int) -> tuple[list[Point], list[str]]:
    if total > MAX_EVALUATIONS:
        raise InputError(f"--sample {total:,} is more than the limit of {MAX_EVALUATIONS:,} evaluations")
    optimizer = ResumableOptimizer(study.space(), total, study.seed, rules=study.rules)
    rows = optimizer.design(total - len(earlier), earlier)
    found = len(earlier) + len(rows)
    notes = [f"The space holds only {found:,} different design(s)."] if found < total else []
    return [Point(id=number, x=x, info={"source": SAMPLE}) for number, x in enumerate(rows, first_id)], notes


def without_search(study: Study, count: int) -> Study:
    """What steers or ends a search does not apply: every design is evaluated, as soon as a worker is free."""
    budget = Budget.model_validate({"evaluations": count})
    changes = {"budget": budget, "schedule": "async", "batch": None, "warm_start": None, "coarse": None}
    return study.without_scatter().model_copy(update=changes)


def refuse_new_budget(settings: Settings, history: History, folder_name: str) -> None:
    count, wanted = history.start.budget, settings.get("evaluations")
    if history.is_sample and wanted is not None and wanted < count:
        raise InputError(f"{folder_name} is a sample of {count:,} designs. --evaluations is the new total: give more.")
    if not history.is_sample and wanted not in (None, count):
        raise InputError(
            f"{folder_name} evaluates a table of {count:,} designs, so --evaluations does not apply. To search from "
            f"its results: `msamt export {folder_name} > table.csv`, and `warm_start: table.csv` in the study."
        )
