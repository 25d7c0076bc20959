"""Which runs there should be, and their stored rows."""

import csv

from benchmarks.scaling.running import MINUTES, REAL, SECONDS, Job
from benchmarks.versions import CHECKOUT, is_current, our_version

KINDS_OF_CLOCK = (REAL, SECONDS)
RESULTS = CHECKOUT / "benchmarks/results/scaling.csv"
TRUSS_SEEDS = {
    REAL: {1: 3, 8: 5, 32: 3},
    SECONDS: {1: 20, 2: 10, 4: 10, 8: 20, 16: 10, 32: 10, 64: 5, 128: 3, 256: 3, 1000: 3},
    MINUTES: {1: 10, 1000: 3},
}
"""For each clock, how many runs each number of workers gets."""


def planned_jobs():
    jobs = [Job("rosenbrock30", REAL, schedule, 32, 1) for schedule in ("async", "sync")]
    jobs += [Job("rosenbrock30", SECONDS, "async", workers, 1) for workers in (32, 256, 1000, 2000)]
    for clock, counts in TRUSS_SEEDS.items():
        jobs += [Job("truss72", clock, "async", n, seed + 1) for n, runs in counts.items() for seed in range(runs)]
    return jobs


def read():
    rows = csv.DictReader(RESULTS.read_text().splitlines() if RESULTS.exists() else [])
    return {Job(*(kind(row.pop(name)) for name, kind in Job.__annotations__.items())): row for row in rows}


def due(clock):
    """Of real runs, or of all simulated ones, those that are missing or of another version."""
    done = {job for job, row in read().items() if is_current(row)}
    return [job for job in planned_jobs() if job not in done and (job.clock == REAL) == (clock == REAL)]


def store(job, row):
    row = row | {"version": our_version()}
    rows = [known._asdict() | values for known, values in sorted((read() | {job: row}).items())]
    with RESULTS.open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    print(*job, row, flush=True)
