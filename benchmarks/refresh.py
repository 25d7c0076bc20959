"""Measure what is missing or of another version, and rewrite the manual's tables.

Stop it at any time, and the same command goes on. An old row stays until its new one is there.
"""

import argparse
import subprocess
import sys
from collections.abc import Iterator
from fnmatch import fnmatch
from functools import partial
from typing import Any, NamedTuple

from benchmarks import printed
from benchmarks.comparison import store
from benchmarks.comparison.jobs import SUITES, Job
from benchmarks.comparison.run import perform
from benchmarks.markdown import markdown
from benchmarks.paper_study import plan as paper_plan
from benchmarks.paper_study import results as paper_results
from benchmarks.publish import publish
from benchmarks.scaling import results as scaling_results
from benchmarks.versions import CHECKOUT, WHOLE_PACKAGE, is_current


class Work(NamedTuple):
    name: str
    seconds: list[float | None]
    """For each run that is due, the CPU time of the stored run that is most like it."""
    do: Any


def due(suite: str, results: store.Results) -> list[Job]:
    """A peer's rows do not depend on our version."""
    jobs = dict.fromkeys(SUITES[suite]())
    return [job for job in jobs if job not in results or (job.is_ours and not is_current(results[job]))]


def outdated_leftovers(results: store.Results, suites: set[str]) -> set[Job]:
    """Our old rows that no suite would replace: those of further seeds, or without a part that has gone."""
    planned = {job for jobs in SUITES.values() for job in jobs()}
    ours = (job for job in results if job.is_ours and job.case.suite in suites)
    return {job for job in ours if job not in planned and not is_current(results[job])}


def _compare(suite: str, solvers: set[str], processes: int) -> None:
    jobs = [job for job in due(suite, store.read(store.STORED, SUITES)) if job.solver in solvers]
    perform(jobs, store.STORED, processes)
    suites = {job.case.suite for job in jobs if job.is_ours}
    store.remove(store.STORED, outdated_leftovers(store.read(store.STORED, SUITES), suites))


def _module(*arguments: str) -> None:
    subprocess.run([sys.executable, "-m", *arguments], cwd=CHECKOUT, check=True)


def _seconds(row: dict[str, str] | None, column: str = "cpu_seconds") -> float | None:
    return float(row[column]) if row and row.get(column) else None


def all_work(processes: int) -> Iterator[Work]:
    results = store.read(store.STORED, SUITES)
    for suite in SUITES:
        groups: dict[str, list[Job]] = {f"{suite}/ours": []}
        groups |= {f"{suite}/{job.solver}": [] for job in SUITES[suite]() if not job.is_ours}
        for job in due(suite, results):
            groups[f"{suite}/{'ours' if job.is_ours else job.solver}"].append(job)
        for name, jobs in groups.items():
            seconds = [_seconds(results.get(job) or results.get(job._replace(seed=0))) for job in jobs]
            yield Work(name, seconds, partial(_compare, suite, {job.solver for job in jobs}, processes))
    for name in printed.COMMANDS:
        first = next(iter(printed.read(name)), None)
        seconds = [] if first and is_current(first, WHOLE_PACKAGE) else [_seconds(first)]
        yield Work(f"printed/{name}", seconds, partial(printed.measure, name))
    paper = paper_results.Results(paper_results.RESULTS)
    seconds = [_seconds(paper.row(*run), "seconds") for run in paper_plan.runs() if not paper.has(*run)]
    yield Work("paper-study", seconds, partial(_module, "benchmarks.paper_study", "--workers", str(processes)))
    for clock in scaling_results.KINDS_OF_CLOCK:
        seconds = [None] * len(scaling_results.due(clock))
        yield Work(f"scaling/{clock}", seconds, partial(_module, "benchmarks.scaling", clock))


def costs(chosen: list[Work]) -> str:
    def minutes(work: Work) -> str:
        known = [seconds for seconds in work.seconds if seconds is not None]
        return f"{sum(known) / 60:.1f}{' or more' * (len(known) < len(work.seconds))}" if known else "not known"

    rows = ([work.name, len(work.seconds), minutes(work)] for work in chosen if work.seconds)
    return markdown(["name", "runs due", "CPU minutes"], rows)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.refresh", description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="such as fits, fits/dfo-ls, '*/ours' or printed/pace; default: all")
    add("--costs", action="store_true", help="only list what is due, with its CPU time by the stored rows")
    add("--processes", type=int, default=1)
    options = parser.parse_args(arguments)
    everything, chosen = list(all_work(options.processes)), {}
    for pattern in options.names or ["*"]:
        found = [work for work in everything if fnmatch(work.name, pattern) or fnmatch(work.name, f"{pattern}/*")]
        if not found:
            parser.error(f"nothing is called {pattern!r}; there are {', '.join(work.name for work in everything)}")
        chosen |= {work.name: work for work in found if work.seconds}
    print(costs(list(chosen.values())) if chosen else "Nothing is due.", flush=True)
    if options.costs:
        return
    try:
        for work in chosen.values():
            print(work.name, file=sys.stderr, flush=True)
            work.do()
    finally:
        publish()
    print("The tables are rewritten. Check that the sentences beside them still hold.")


if __name__ == "__main__":
    main()
