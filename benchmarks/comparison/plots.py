"""The convergence plots of docs/benchmarks.md."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.comparison.jobs import BBOB_GROUPS, OURS, Job
from benchmarks.comparison.measure import checkpoints
from benchmarks.comparison.peers import label
from benchmarks.comparison.scoring import BBOB_RESOLUTION, Outcome, decades, resolved, runs
from benchmarks.comparison.store import Results
from benchmarks.comparison.tables import FUNCTION_NAMES

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_STYLES: dict[tuple[str, int], dict[str, Any]] = {
    (OURS, 1): {"color": "#0072B2", "linewidth": 2.4, "zorder": 3},
    (OURS, 8): {"color": "#0072B2", "linestyle": "--", "zorder": 3},
    ("paper", 1): {"color": "#56B4E9"},
    ("cobyqa", 1): {"color": "#D55E00"},
    ("dycors", 1): {"color": "#009E73"},
    ("lq-cma", 1): {"color": "#CC79A7"},
    ("optuna-tpe", 1): {"color": "#777777"},
}


def draw(results: Results, folder: Path) -> None:
    for name, figure in (("convergence", _overall(results)), ("convergence-by-function", _by_function(results))):
        lines = {str(line.get_label()): line for axes in figure.axes for line in axes.get_lines()}
        figure.legend(lines.values(), lines, loc="outside upper center", ncols=len(_STYLES), frameon=False, fontsize=9)
        figure.savefig(folder / f"{name}.png", dpi=100, metadata={"Software": None})


def _curves(results: Results, group: str) -> Iterator[tuple[tuple[str, int], dict[Job, np.ndarray]]]:
    for solver, batch in _STYLES:
        jobs = [job for job in runs(results, "bbob", group, batch, solver) if results[job]["curve"]]
        if jobs:
            curves = {job: np.array(results[job]["curve"].split(), float) for job in jobs}
            yield (solver, batch), {job: np.maximum(curve, BBOB_RESOLUTION) for job, curve in curves.items()}


def _line(axes: Axes, group: str, line: tuple[str, int], values: np.ndarray) -> None:
    axes.semilogy(checkpoints(BBOB_GROUPS[group].budget), values, label=label(*line), **_STYLES[line])
    axes.grid(visible=True, alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)


def _overall(results: Results) -> Figure:
    """The tables' ratio against COBYQA's final regret, as it stood along the way."""
    figure = Figure((10, 4), layout="constrained")
    for axes, group in zip(figure.subplots(1, 2, sharey=True), ("D10", "D30"), strict=True):
        for line, curves in _curves(results, group):
            gaps = [
                [decades(Outcome(0, regret), resolved(results, Job(job.case, "cobyqa"))) for regret in curve]
                for job, curve in curves.items()
            ]
            _line(axes, group, line, 10 ** np.mean(gaps, axis=0))
        axes.set(title=f"{BBOB_GROUPS[group].dim} variables", xlabel="evaluations")
        axes.yaxis.set_major_formatter("{x:g}")
    figure.axes[0].set_ylabel("regret / COBYQA's final regret")
    return figure


def _by_function(results: Results) -> Figure:
    figure = Figure((12, 8), layout="constrained")
    panels = figure.subplots(4, 6, sharex=True).ravel()
    for line, curves in _curves(results, "D10"):
        by_function = defaultdict(list)
        for job, curve in curves.items():
            by_function[int(job.case.problem[1:])].append(curve)
        for number, found in by_function.items():
            _line(panels[number - 1], "D10", line, np.exp(np.log(found).mean(axis=0)))
    for number, (axes, name) in enumerate(zip(panels, FUNCTION_NAMES, strict=True), 1):
        axes.set_title(f"f{number} {name}", fontsize=9)
        axes.tick_params(which="both", labelsize=7)
    figure.supxlabel("evaluations", fontsize=10)
    figure.supylabel("regret at 10 variables (geometric mean)", fontsize=10)
    return figure
