"""The report's sections, in their order. To add one, write its template and a function here that fills it."""

from dataclasses import dataclass, field
from typing import Any

from msamt_dist.report import contributions, curves, design, easing, workers
from msamt_dist.report.charts import Json, View
from msamt_dist.report.convergence import convergence
from msamt_dist.report.data import Run, shared_digits
from msamt_dist.report.evaluations import evaluation_table
from msamt_dist.report.front import front_views, hypervolume_views
from msamt_dist.report.influence import FEWEST_SAMPLES, influences
from msamt_dist.report.influence_charts import influence_views
from msamt_dist.report.parallel import parallel_coordinates
from msamt_dist.report.truss import structure
from msamt_dist.runs.findings import alternatives
from msamt_dist.runs.fit_errors import fit_errors, fit_of
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.front import COMPROMISE_RULE
from msamt_dist.runs.summary import differences_text


@dataclass(frozen=True)
class Section:
    """What the template `assets/sections/<name>.html.j2` is given, beside `run`."""

    name: str
    facts: dict[str, Any] = field(default_factory=dict)
    charts: dict[str, list[View]] = field(default_factory=dict)
    """The template places each with `chart(name, title)`. No two in the page share a name."""
    data: Json = field(default_factory=dict)
    """Facts that the page's scripts get too."""


def sections(run: Run, folder: RunFolder) -> list[Section]:
    if not run.results:
        return []
    failures = Section("failures", {"causes": workers.causes(run), "folder": folder})
    evaluations = Section("evaluations", data={"table": evaluation_table(run)})
    if not run.history.best:
        return [failures, _convergence(run), _search(run), *_workers(run), evaluations]
    designs = [*_fit(run), _design(run), *_alternatives(run)]
    progress = _front(run) if run.history.has_several_objectives else _convergence(run)
    return [progress, *designs, _influence(run), _search(run), *_workers(run), failures, evaluations]


def _convergence(run: Run) -> Section:
    return Section("convergence", charts={"convergence": convergence(run), "structure": structure(run)})


def _fit(run: Run) -> list[Section]:
    if (found := fit_errors(run.history)) is None:
        return []
    fit, outputs = fit_of(run.history), run.results[run.ranked[0]].outputs
    errors = [pair for pair in zip(design.settings(run), found.error_texts(), strict=True) if pair[1]]
    facts = {"errors": errors, "findings": list(found.findings()), "shares": curves.shares(fit, outputs)}
    return [Section("fit", facts, {"curves": curves.curves(fit, outputs)})]


def _front(run: Run) -> Section:
    charts = {"front": front_views(run), "hypervolume": hypervolume_views(run), "structure": structure(run)}
    front = {"ids": run.ids[run.front].tolist(), "compromise": int(run.ids[run.ranked[0]]) if len(run.front) else None}
    return Section("front", charts=charts, data={"front": front})


def _design(run: Run) -> Section:
    margins, several = design.margins(run), run.history.has_several_objectives
    facts = {
        "settings": design.settings(run),
        "outputs": design.other_outputs(run),
        "rules": easing.binding_rules(run),
        "margins": margins,
        "active": design.ACTIVE,
        "compromise_rule": COMPROMISE_RULE if several and len(run.front) else None,
        "easing": easing.Easing() if several else easing.easing(run, margins),  # a gain is one objective's
        "eased_by": easing.EASED_BY,
    }
    return Section("design", facts)


def _alternatives(run: Run) -> list[Section]:
    found, digits = alternatives(run.history), 7 + shared_digits(run.objective.values)
    facts = {"alternatives": found, "describe": differences_text, "digits": digits}
    return [Section("alternatives", facts)] if found else []


def _influence(run: Run) -> Section:
    found = influences(run)
    columns = [run.free_columns[at] for at in found[0].order] if found else run.free_columns
    charts = {"influence": influence_views(run, found), "parallel": parallel_coordinates(run, columns)}
    return Section(
        "influence", {"fewest_samples": FEWEST_SAMPLES, "has_equalities": len(run.rules.equalities[1]) > 0}, charts
    )


def _search(run: Run) -> Section:
    charts = {"sources": contributions.sources(run), "ensembles": contributions.ensembles(run)}
    return Section("search", {"contributions": contributions.contributions(run)}, charts)


def _workers(run: Run) -> list[Section]:
    views = workers.timeline(run)
    return [Section("workers", charts={"timeline": views})] if views else []
