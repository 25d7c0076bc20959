"""Puts the parts of the report into one HTML file."""

import base64
import hashlib
import json
import os
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, StrictUndefined
from plotly.offline import get_plotlyjs
from threadpoolctl import threadpool_limits

from msamt_dist.report import design, progress, workers
from msamt_dist.report.charts import counted, number
from msamt_dist.report.data import Run, shared_digits
from msamt_dist.report.influence import influence_views, influences
from msamt_dist.report.parallel import parallel_coordinates
from msamt_dist.report.surrogate import FEWEST_SAMPLES
from msamt_dist.report.table import table
from msamt_dist.report.truss import structure
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.history import History
from msamt_dist.runs.status import status_of
from msamt_dist.runs.summary import duration


def write_report(folder: RunFolder, history: History, state: str, path: Path) -> None:
    """Replace `path` in one step, so that a browser never finds half a report."""
    page = _render(folder, history, state)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_bytes(page.encode(errors="replace"))
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


@np.errstate(over="ignore")  # differences of values near 1e308 are infinite, and are left out of the plots
def _render(folder: RunFolder, history: History, state: str) -> str:
    run = Run(history)
    with threadpool_limits(1):  # a live run's simulations need the cores, and contested threads only spin
        found = influences(run)
    columns = [run.free_columns[at] for at in found[0].order] if found else run.free_columns
    charts = {
        "convergence": progress.convergence(run),
        "structure": structure(run),
        "sources": progress.sources(run),
        "ensembles": progress.ensembles(run),
        "influence": influence_views(run, found),
        "parallel": parallel_coordinates(run, columns),
        "timeline": workers.timeline(run),
    }
    data = {"charts": {name: list(map(vars, views)) for name, views in charts.items() if views}, "table": table(run)}
    scripts = [get_plotlyjs(), _asset("charts.js"), _asset("table.js")]
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"number": number, "duration": duration, "counted": counted, "thousands": "{:,}".format}
    return environment.from_string(_asset("page.html.j2")).render(
        run=run,
        folder=folder,
        status=status_of(history, state),
        written=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        charts=charts,
        best_digits=7 + shared_digits(run.objective.values),
        best_is_outlier=history.best and not run.objective.ordinary[run.ranked[0]],
        settings=design.settings(run) if history.best else [],
        margins=design.margins(run) if history.best else [],
        outputs=design.other_outputs(run) if history.best else {},
        active=design.ACTIVE,
        fewest_samples=FEWEST_SAMPLES,
        contributions=progress.contributions(run),
        causes=workers.causes(run),
        table_note=data["table"]["note"],
        style=_asset("style.css"),
        data=_script_safe(data),
        scripts=scripts,
        script_hashes=[base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts],
    )


def _asset(name: str) -> str:
    return files(__package__).joinpath("assets", name).read_text(encoding="utf-8")


def _script_safe(data: Any) -> str:
    """JSON in which no text can end the script element that holds it."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
