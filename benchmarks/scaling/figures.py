"""The tables and the plot of docs/performance.md."""

import math
from collections import defaultdict
from statistics import median

from matplotlib.figure import Figure

from benchmarks.scaling.running import MINUTES, REAL, SECONDS

STYLES = {
    REAL: {"label": "real workers, 2 to 20 s", "color": "#d55e00", "marker": "o", "linestyle": "", "zorder": 3},
    SECONDS: {"label": "simulated clock, 2 to 20 s", "color": "#0072b2", "marker": "."},
    MINUTES: {"label": "simulated clock, 2 to 20 min (time / 60)", "color": "#009e73", "marker": "s", "linestyle": ""},
}


def times_to_target(results, clock):
    """For each number of workers, each run's seconds and evaluations. One that fell short took for ever."""
    runs = defaultdict(list)
    for job, row in sorted(results.items()):
        if (job.problem, job.clock) == ("truss72", clock):
            pair = (float(row["seconds"]), int(row["evaluations"])) if row["reached"] == "1" else (math.inf, math.inf)
            runs[job.workers].append(pair)
    return {workers: tuple(zip(*pairs, strict=True)) for workers, pairs in runs.items()}


def print_tables(results):
    print("\n| clock | workers | runs | seconds to 1% | least to most | speed-up | evaluations |")
    for clock in STYLES:
        runs = times_to_target(results, clock)
        alone = median(runs[1][0]) if 1 in runs else math.nan
        for workers, (seconds, evaluations) in runs.items():
            print(
                f"| {clock} | {workers:,} | {len(seconds)} | {median(seconds):,.0f} | {min(seconds):,.0f} to "
                f"{max(seconds):,.0f} | {alone / median(seconds):.1f} | {median(evaluations):,.0f} |"
            )
    print("\n| clock | workers | schedule | busy | seconds | the search's CPU for a point |")
    for job, row in sorted(results.items()):
        if row["busy"]:
            busy = f"{float(row['busy']):.1%}"
            print(
                f"| {job.clock} | {job.workers:,} | {job.schedule} | {busy} | {row['seconds']} | {row['search_ms']} |"
            )


def draw(results, path):
    figure = Figure((6.8, 4), layout="constrained")
    axes = figure.subplots()
    for clock, style in STYLES.items():
        scale = 60 if clock == MINUTES else 1
        runs = {n: [time / scale for time in seconds] for n, (seconds, _) in times_to_target(results, clock).items()}
        axes.plot(list(runs), list(map(median, runs.values())), **style)
        if clock == SECONDS and 1 in runs:
            ranges = (list(map(extreme, runs.values())) for extreme in (min, max))
            axes.fill_between(list(runs), *ranges, color=style["color"], alpha=0.15, linewidth=0)
            axes.plot([1, 32], [median(runs[1]) / n for n in (1, 32)], ":", color="#666666", label="perfect scaling")
    ticks, times = sorted({job.workers for job in results if job.problem == "truss72"}), (30, 100, 300, 1000)
    axes.set(xscale="log", yscale="log", xlabel="workers", ylabel="seconds until truss72 is within 1%")
    axes.set_xticks(ticks, map(str, ticks))
    axes.set_yticks(times, map(str, times))
    axes.minorticks_off()
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)
