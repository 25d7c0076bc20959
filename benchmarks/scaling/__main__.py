"""python -m benchmarks.scaling [real] [simulated]

Runs the jobs of those clocks that results/scaling.csv lacks, then prints the tables and draws the plot. Delete the file
to measure afresh. Real jobs mostly sleep, so many run at once, each on a Ray of its own.
"""

import argparse
import csv
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

from benchmarks.scaling import figures
from benchmarks.scaling.running import MINUTES, REAL, SECONDS, Job, measure

CHECKOUT = Path(__file__).parents[2]
RESULTS = CHECKOUT / "benchmarks/results/scaling.csv"
TRUSS_SEEDS = {
    REAL: {1: 5, 2: 5, 4: 5, 8: 5, 16: 3, 32: 3},
    SECONDS: {1: 20, 2: 20, 4: 20, 8: 20, 16: 10, 32: 10, 64: 5, 128: 3, 256: 3, 1000: 3},
    MINUTES: {1: 20, 128: 3, 1000: 3},
}
"""For each clock, how many runs each number of workers gets."""


def planned_jobs():
    jobs = [Job("rosenbrock30", clock, schedule, 32, 1) for clock in (REAL, SECONDS) for schedule in ("async", "sync")]
    for clock, counts in TRUSS_SEEDS.items():
        jobs += [Job("truss72", clock, "async", n, seed + 1) for n, runs in counts.items() for seed in range(runs)]
    return jobs + [Job("rosenbrock30", SECONDS, "async", workers, 1) for workers in (128, 256, 512, 1000)]


def read_results():
    rows = csv.DictReader(RESULTS.read_text().splitlines() if RESULTS.exists() else [])
    return {Job(*(kind(row.pop(name)) for name, kind in Job.__annotations__.items())): row for row in rows}


def store(job, row):
    rows = [known._asdict() | values for known, values in sorted((read_results() | {job: row}).items())]
    with RESULTS.open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def run(jobs, processes):
    with ProcessPoolExecutor(processes, max_tasks_per_child=1 if processes > 1 else None) as pool:
        futures = {pool.submit(measure, job): job for job in jobs}
        for future in as_completed(futures):
            store(futures[future], future.result())
            print(*futures[future], future.result(), flush=True)


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("clocks", nargs="*")
    clocks = parser.parse_args().clocks
    if not set(clocks) <= {REAL, SECONDS}:
        parser.error(f"the clocks are {REAL} and {SECONDS}")
    done = read_results()
    missing = [job for job in planned_jobs() if job not in done]
    if REAL in clocks:
        run([job for job in missing if job.clock == REAL], processes=14)
    if SECONDS in clocks:
        run([job for job in missing if job.clock != REAL], processes=1)
    results = read_results()
    figures.print_tables(results)
    figures.draw(results, CHECKOUT / "docs/images/scaling.png")


if __name__ == "__main__":
    main()
