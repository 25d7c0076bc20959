"""The plot of docs/performance.md."""

from statistics import median

from matplotlib.figure import Figure

from benchmarks.scaling.running import MINUTES, REAL, SECONDS
from benchmarks.scaling.tables import times_to_target

STYLES = {
    REAL: {"label": "real workers, 2 to 20 s", "color": "#d55e00", "marker": "o", "linestyle": "", "zorder": 3},
    SECONDS: {"label": "simulated clock, 2 to 20 s", "color": "#0072b2", "marker": "."},
    MINUTES: {"label": "simulated clock, 2 to 20 min (time / 60)", "color": "#009e73", "marker": "s", "linestyle": ""},
}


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
