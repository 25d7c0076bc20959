"""python -m benchmarks.scaling [real] [simulated]

Runs the jobs of those clocks that results/scaling.csv lacks or has of another version, then prints the tables.
Real jobs mostly sleep, so the small ones run at once, each on a Ray of its own.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor

from benchmarks.scaling.results import due, read, store
from benchmarks.scaling.running import REAL, SECONDS, measure
from benchmarks.scaling.tables import TABLES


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
    if REAL in clocks:
        run_side_by_side([job for job in due(REAL) if job.workers <= 8], at_once=12)
        run_side_by_side(due(REAL), at_once=1)
    if SECONDS in clocks:
        for job in due(SECONDS):
            store(job, measure(job))
    for table in TABLES.values():
        print(table(read()), end="\n\n")


if __name__ == "__main__":
    main()
