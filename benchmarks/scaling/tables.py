"""The tables of docs/performance.md on what more workers buy."""

import math
from collections import defaultdict
from statistics import median

from benchmarks.markdown import markdown
from benchmarks.scaling.running import MINUTES, REAL, SECONDS
from benchmarks.versions import measured_with


def times_to_target(results, clock):
    """For each number of workers, each run's seconds and evaluations. One that fell short took for ever."""
    runs = defaultdict(list)
    for job, row in sorted(results.items()):
        if (job.problem, job.clock) == ("truss72", clock):
            pair = (float(row["seconds"]), int(row["evaluations"])) if row["reached"] == "1" else (math.inf, math.inf)
            runs[job.workers].append(pair)
    return {workers: tuple(zip(*pairs, strict=True)) for workers, pairs in runs.items()}


def speed_up(results):
    def cell(clock, workers):
        if not {1, workers} <= runs[clock].keys():
            return ""
        seconds = runs[clock][workers][0]
        return f"{median(runs[clock][1][0]) / median(seconds):.1f} ({len(seconds)})"

    runs = {clock: times_to_target(results, clock) for clock in (REAL, SECONDS, MINUTES)}
    spent = {workers: median(evaluations) for workers, (_, evaluations) in runs[SECONDS].items()}
    rows = [[f"{n:,}", *(cell(clock, n) for clock in runs), f"{spent[n] / spent[1]:.1f}"] for n in spent]
    head = [
        "workers",
        "real speed-up (runs)",
        "simulated",
        "simulated, 2 to 20 minutes",
        "evaluations, over one worker's",
    ]
    return f"{markdown(head, rows)}\n\n{measured_with(row for row in results.values() if row['reached'])}"


def busy(results):
    found = {job: row for job, row in sorted(results.items()) if row["busy"]}
    rows = [
        [job.clock, f"{job.workers:,}", job.schedule, f"{float(row['busy']):.1%}", row["search_ms"]]
        for job, row in found.items()
    ]
    head = ["clock", "workers", "schedule", "busy", "the search's CPU for a point, ms"]
    return f"{markdown(head, rows)}\n\n{measured_with(found.values())}"


TABLES = {"speed-up": speed_up, "busy": busy}
