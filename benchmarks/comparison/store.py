"""The results: FOLDER/SUITE/SOLVER.csv, a row for each finished job."""

import csv
from collections.abc import Iterable
from pathlib import Path

from benchmarks.comparison.jobs import Case, Job

Results = dict[Job, dict[str, str]]
STORED = Path(__file__).parents[1] / "results"
_KEYS = ("group", "problem", "instance", "dim", "budget", "batch", "seed")


def read(folder: Path, suites: Iterable[str]) -> Results:
    return {job: row for suite in suites for path in sorted(folder.glob(f"{suite}/*.csv")) for job, row in _rows(path)}


def add(folder: Path, job: Job, figures: dict[str, str]) -> None:
    path = _path(folder, job)
    _write(path, dict(_rows(path)) | {job: figures})


def discard(folder: Path, jobs: Iterable[Job]) -> None:
    """Drop these jobs' rows, and those of their other seeds."""
    unwanted = {job._replace(seed=0) for job in jobs}
    stored = read(folder, {job.case.suite for job in unwanted})
    remove(folder, {job for job in stored if job._replace(seed=0) in unwanted})


def remove(folder: Path, jobs: set[Job]) -> None:
    for path in {_path(folder, job) for job in jobs}:
        _write(path, {job: row for job, row in _rows(path) if job not in jobs})


def _path(folder: Path, job: Job) -> Path:
    return folder / job.case.suite / f"{job.solver}.csv"


def _rows(path: Path) -> Iterable[tuple[Job, dict[str, str]]]:
    for row in csv.DictReader(path.read_text().splitlines() if path.exists() else []):
        group, problem, *numbers = (row.pop(key) for key in _KEYS)
        instance, dim, budget, batch, seed = map(int, numbers)
        yield Job(Case(path.parent.name, group, problem, instance, dim, budget), path.stem, batch, seed), row


def _write(path: Path, rows: Results) -> None:
    """Whole and sorted, so that a killed run leaves no torn row and a rerun gives a small diff."""
    if not rows:
        path.unlink(missing_ok=True)
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".draft")
    with draft.open("w", newline="") as file:
        columns = dict.fromkeys(name for row in rows.values() for name in row)
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*_KEYS, *columns])
        for job, row in sorted(rows.items()):
            writer.writerow([*job.case[1:], job.batch, job.seed, *(row.get(name, "") for name in columns)])
    draft.replace(path)
