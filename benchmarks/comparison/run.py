"""Run the jobs that have no row yet, then print the suites' tables. It can be stopped and started at any time."""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor, as_completed
from fnmatch import fnmatch
from multiprocessing import get_context
from pathlib import Path

from benchmarks.applied.catalogue import APPLIED
from benchmarks.comparison import store
from benchmarks.comparison.applied_tables import headline
from benchmarks.comparison.jobs import BATCHES, OURS, SUITES, Job
from benchmarks.comparison.measure import measure
from benchmarks.comparison.tables import TABLES


def main(arguments: list[str] | None = None) -> None:
    parser = _parser()
    options = parser.parse_args(arguments)
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"there is no suite {unknown.pop()!r}; they are {', '.join(SUITES)}")
    suites = options.suites or list(SUITES)
    jobs = _chosen(suites, options)
    if not jobs:
        parser.error("no run of these suites has that solver, group, problem and batch")
    if options.discard:
        store.discard(options.results, [job for job in jobs if fnmatch(job.solver, options.discard)])
    known = _known(options.results)
    perform([job for job in jobs if job not in known], options.results, options.processes)
    known = _known(options.results)
    for suite in suites:
        for name, table in TABLES[suite].items():
            print(f"\n{name}\n{table(known)}")
    if applied := [suite for suite in suites if suite in APPLIED]:
        print(f"\n{headline({job: row for job, row in known.items() if job.case.suite in applied})}")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks.comparison.run", description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"of {', '.join(SUITES)}; default: all")
    parser.add_argument("--solver", nargs="+", help="such as adaptive, paper, cobyqa or 'adaptive-without-*'")
    parser.add_argument("--group", nargs="+", help="such as D10, truss72, centre, integer or held-out")
    parser.add_argument("--problem", nargs="+", help="such as f8 or G7")
    parser.add_argument("--batch", type=int, choices=BATCHES, help="default: all that a suite has")
    parser.add_argument("--seeds", type=int, help="how many of our seeds; default: the suite's own number")
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--discard", metavar="SOLVER", help="first drop its rows of the chosen runs, for every seed")
    parser.add_argument("--results", type=Path, default=store.STORED, help="a folder for trials; the peers' rows stay")
    return parser


def _chosen(suites: list[str], options: argparse.Namespace) -> list[Job]:
    def fits(name: str, patterns: list[str] | None) -> bool:
        return not patterns or any(fnmatch(name, pattern) for pattern in patterns)

    jobs = [job for suite in suites for job in SUITES[suite](*filter(None, [options.seeds]))]
    if "paper" in (options.solver or ()):
        jobs += [job._replace(solver="paper") for job in jobs if job.solver == OURS]
    return [
        job
        for job in dict.fromkeys(jobs)
        if fits(job.solver, options.solver)
        and fits(job.case.group, options.group)
        and fits(job.case.problem, options.problem)
        and (not job.is_ours or options.batch in (None, job.batch))
    ]


def _known(folder: Path) -> store.Results:
    peers = {job: row for job, row in store.read(store.STORED, SUITES).items() if not job.is_ours}
    return peers | store.read(folder, SUITES)


def perform(jobs: list[Job], folder: Path, processes: int) -> None:
    """By seed, so that a run that is cut short still covers every problem."""
    jobs = sorted(jobs, key=lambda job: job.seed)
    _perform([job for job in jobs if job.case.suite != "growth"], folder, processes, None)
    _perform([job for job in jobs if job.case.suite == "growth"], folder, processes, 1)  # peak memory is per process


def _perform(jobs: list[Job], folder: Path, processes: int, jobs_per_process: int | None) -> None:
    # One thread for every solver, so that CPU seconds compare and digits repeat.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    pool = ProcessPoolExecutor(processes, get_context("spawn"), max_tasks_per_child=jobs_per_process)
    try:
        futures = {pool.submit(measure, job): job for job in jobs}
        for done, future in enumerate(as_completed(futures), 1):
            job = futures[future]
            name = f"{job.case.group} {job.case.problem} i{job.case.instance} {job.solver} b{job.batch} s{job.seed}"
            if error := future.exception():
                raise RuntimeError(f"{name} failed") from error
            store.add(folder, job, future.result())
            shown = (
                f"{key}={text}" for key, text in future.result().items() if key not in ("curve", "front", "version")
            )
            print(f"{done}/{len(jobs)}", name, *shown, file=sys.stderr, flush=True)
    finally:
        pool.shutdown(cancel_futures=True)


if __name__ == "__main__":
    main()
