"""Puts the parts of the report into one HTML file."""

import base64
import hashlib
import json
import os
from contextlib import suppress
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FunctionLoader, StrictUndefined
from plotly.offline import get_plotlyjs
from threadpoolctl import threadpool_limits

from msamt_dist.analysis.run_table import Run, entries_of, shared_digits
from msamt_dist.errors import InputError, RunError
from msamt_dist.report.charts import counted, number
from msamt_dist.report.sections import sections
from msamt_dist.runs.choice import Choice
from msamt_dist.runs.findings import convergence_sentence, exclusion_sentences, stand_in_warning
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.history import History
from msamt_dist.runs.noisy_runs import estimate_sentences, feasibility, with_error
from msamt_dist.runs.status import status_of
from msamt_dist.runs.summary import duration


def write_report(
    folder: RunFolder, history: History, state: str, path: Path, reloads: bool = False, choice: Choice | None = None
) -> None:
    """Replace `path` in one step, so that a browser never finds half a report."""
    page = _render(folder, history, state, reloads, choice)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_bytes(page.encode(errors="replace"))
        os.replace(draft, path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another place with --out.") from None
    finally:
        with suppress(OSError):
            draft.unlink()


@np.errstate(over="ignore")  # differences of values near 1e308 are infinite, and are left out of the plots
def _render(folder: RunFolder, history: History, state: str, reloads: bool, choice: Choice | None) -> str:
    run = Run(history, choice)
    estimate = run.estimate
    with threadpool_limits(1):  # a live run's simulations need the cores, and contested threads only spin
        found = sections(run, folder)
    charts = {name: list(map(vars, views)) for part in found for name, views in part.charts.items() if views}
    data = {"run": run.study["name"], "charts": charts}
    data |= {name: value for part in found for name, value in part.data.items()}
    own_scripts = ["place.js", "charts.js", "parallel.js", "shown.js", "condition.js", "evaluations.js"] + [
        "reload.js"
    ] * reloads
    scripts = [get_plotlyjs(), *map(_asset, own_scripts)]
    environment = Environment(
        loader=FunctionLoader(_asset), autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"number": number, "duration": duration, "counted": counted, "thousands": "{:,}".format}
    markup = [
        environment.get_template(f"sections/{part.name}.html.j2").render(
            run=run, charts=part.charts, **part.facts, **part.data
        )
        for part in found
    ]
    leaders = run.front if len(run.front) else run.ranked[: bool(run.best)]
    return environment.get_template("page.html.j2").render(
        run=run,
        sections=markup,
        reloads=reloads,
        status=status_of(history, state, choice),
        exclusions=exclusion_sentences(history),
        verdict=convergence_sentence(history) if run.shows_best else None,
        chosen=choice and choice.sentence(history),
        estimated=estimate and with_error(run.sign * estimate.value, estimate).replace("+/-", "±"),
        how_estimated=estimate and estimate_sentences(estimate).replace("+/-", "±"),
        feasibility=run.best and feasibility(run.best, estimate).lower(),
        stand_ins=stand_in_warning(history).removeprefix("Warning: "),
        written=f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC",
        best_digits=7 + shared_digits(run.objective.values),
        best_is_outlier=not all(output.ordinary[leaders].all() for output in run.objectives),
        constraints=sum(len(entries_of(run.results[row], name)) for row in run.ranked[:1] for name in run.constraints),
        style=_asset("style.css"),
        data=_script_safe(data),
        scripts=scripts,
        script_hashes=[base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts],
    )


def _asset(name: str) -> str:
    path = files(__package__).joinpath("assets", name)
    try:
        return path.read_text(encoding="utf-8")
    except OSError as error:
        raise RunError(f"cannot read {path}: {error.strerror}. It is part of msamt-dist: install that again.") from None


def _script_safe(data: Any) -> str:
    """JSON in which no text can end the script element that holds it."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
