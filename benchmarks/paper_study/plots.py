"""The convergence plots."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.paper_study import plan
from benchmarks.paper_study.results import Results
from benchmarks.paper_study.running import checkpoints, problem_of

STYLES = (("#0072b2", "-"), ("#d55e00", "--"), ("#666666", ":"))


def draw(results: Results, folder: Path) -> None:
    figure = Figure((6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    _curves(axes, results, {method: plan.Cell(*plan.TRUSS, False, method) for method in plan.METHODS}, scale=1000)
    axes.set_ylabel("least displacement so far (mm)")
    axes.legend(frameon=False)
    figure.savefig(folder / "paper-study-truss.png", dpi=110)

    figure = Figure((9.6, 2.8), layout="constrained")
    for axes, function in zip(figure.subplots(1, len(plan.FOUR)), plan.FOUR, strict=True):
        cells = plan.variants("partition", function)
        _curves(axes, results, dict(zip(("2 regions", "no partition"), cells, strict=True)))
        axes.set_title(function)
        if problem_of(cells[0]).best_known == 0:
            axes.set_yscale("log")
    figure.axes[0].set_ylabel("best value so far")
    figure.axes[0].legend(frameon=False)
    figure.savefig(folder / "paper-study-partition.png", dpi=110)


def _curves(axes: Axes, results: Results, cells: dict[str, plan.Cell], scale: float = 1) -> None:
    """The median of the runs, in a band from the lower to the upper quartile."""
    for (label, cell), (colour, dashes) in zip(cells.items(), STYLES, strict=False):
        if len(curves := results.curves(cell)):
            low, median, high = scale * np.quantile(curves, [0.25, 0.5, 0.75], axis=0)
            axes.plot(checkpoints(cell.budget), median, dashes, color=colour, label=label)
            axes.fill_between(checkpoints(cell.budget), low, high, color=colour, alpha=0.15, linewidth=0)
    axes.set_xlabel("evaluations")
    axes.spines[["top", "right"]].set_visible(False)
