"""python -m benchmarks.scaling [real] [simulated]

Runs the jobs of those clocks that results/scaling.csv lacks, then prints the tables and draws the plot. Delete the file
to measure afresh. Real jobs mostly sleep, so the small ones run at once, each on a Ray of its own.
"""

import argparse
import csv
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.scaling import figures
from benchmarks.scaling.running import MINUTES, REAL, SECONDS, Job, measure

CHECKOUT = Path(__file__).parents[2]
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


def read_results():
    rows = csv.DictReader(RESULTS.read_text().splitlines() if RESULTS.exists() else [])
    return {Job(*(kind(row.pop(name)) for name, kind in Job.__annotations__.items())): row for row in rows}


def store(job, row):
    rows = [known._asdict() | values for known, values in sorted((read_results() | {job: row}).items())]
    with RESULTS.open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    print(*job, row, flush=True)


def run_side_by_side(jobs, at_once):
    with ProcessPoolExecutor(at_once, max_tasks_per_child=1) as pool:
        futures = []
        for job in jobs:
            futures.append(pool.submit(measure, job))
            futures[-1].add_done_callback(lambda future, job=job: store(job, future.result()))
            time.sleep(10)  # Rays that start together on a small machine time out
    for future in futures:
        future.result()


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("clocks", nargs="*")
    clocks = parser.parse_args().clocks
    if not set(clocks) <= {REAL, SECONDS}:
        parser.error(f"the clocks are {REAL} and {SECONDS}")
    done = read_results()
    missing = [job for job in planned_jobs() if job not in done]
    if REAL in clocks:
        real = [job for job in missing if job.clock == REAL]
        run_side_by_side([job for job in real if job.workers <= 8], at_once=12)
        run_side_by_side([job for job in real if job.workers > 8], at_once=1)
    if SECONDS in clocks:
        for job in missing:
            if job.clock != REAL:
                store(job, measure(job))
    results = read_results()
    figures.print_tables(results)
    figures.draw(results, CHECKOUT / "docs/images/scaling.png")


if __name__ == "__main__":
    main()
