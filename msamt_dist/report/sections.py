"""The report's sections, in their order. To add one, write its template and a function here that fills it."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

from msamt_dist.analysis.contributions import contributions
from msamt_dist.analysis.influence import Influence, influences
from msamt_dist.analysis.margins import margins
from msamt_dist.analysis.run_table import Run, shared_digits
from msamt_dist.analysis.scatter import Scattering, percent
from msamt_dist.analysis.screening import every_output, screen, spreads
from msamt_dist.analysis.shadow_prices import RELAXED_BY, ShadowPrices, binding_rules, shadow_prices
from msamt_dist.analysis.standard_errors import fit_errors
from msamt_dist.analysis.training import FEWEST_SAMPLES
from msamt_dist.formulation.standings import COMPROMISE_RULE
from msamt_dist.report import curves, design, source_charts
from msamt_dist.report.cases import case_table
from msamt_dist.report.charts import Json, Plot, rounded
from msamt_dist.report.coarse_charts import agreement_views
from msamt_dist.report.convergence import convergence
from msamt_dist.report.evaluations import evaluation_table
from msamt_dist.report.failures import causes
from msamt_dist.report.front_charts import front_views, hypervolume_views
from msamt_dist.report.histograms import histograms
from msamt_dist.report.influence_charts import influence_views
from msamt_dist.report.parallel import parallel_coordinates
from msamt_dist.report.scatter_charts import scatter_views
from msamt_dist.report.timeline import timeline
from msamt_dist.report.truss import structure
from msamt_dist.runs.coarse_model import agreement_cells, coarse_fields, coarse_sentences
from msamt_dist.runs.comparison import beside_initial
from msamt_dist.runs.findings import alternatives
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.noisy_runs import plus_minus
from msamt_dist.runs.status import labelled, unit_of
from msamt_dist.runs.summary import differences_text
from msamt_dist.study.fit import compared
from msamt_dist.study.limits import ACTIVE

_MOST_SCREENED, _MOST_SPREADS = 12, 40


@dataclass(frozen=True)
class ReportSection:
    """What the template `assets/sections/<name>.html.j2` is given, beside `run`."""

    name: str
    facts: dict[str, Any] = field(default_factory=dict)
    charts: dict[str, list[Plot]] = field(default_factory=dict)
    """The template places each with `chart(name, title)`. No two in the page share a name."""
    data: Json = field(default_factory=dict)
    """Facts that the page's scripts get too."""


def sections(run: Run, folder: RunFolder) -> list[ReportSection]:
    if not run.history.recorded:
        return []
    whole = Run(run.history, as_built=True) if run.history.has_scatter else run
    failures = ReportSection("failures", {"causes": causes(whole), "folder": folder})
    has_front = run.history.has_several_objectives and run.best is not None
    evaluations = ReportSection("evaluations", {"with_panel": not has_front}, data={"table": evaluation_table(run)})
    if not run.results:
        return [*_coarse(run), evaluations]
    opening, influence = [], []
    if len(run.ranked) and (run.history.is_sample or not run.signs):
        opening = _screening(run)
    elif run.best and not run.history.start.assesses:
        influence = [_influence(run, influences(run))]
    if not run.best:
        return [*opening, failures, *_convergence(run), *_coarse(run), *_search(run), *_workers(run), evaluations]
    designs = [_design(run), *_cases(run), *_alternatives(run)]
    progress = [_front(run)] if has_front else _convergence(run)
    if run.history.start.assesses:
        return [*_scatter(run), *designs, *_workers(whole), failures, evaluations]
    return [
        *opening,
        *_scatter(run),
        *_fit(run),
        *progress,
        *designs,
        *influence,
        *_coarse(run),
        *_search(run),
        *_workers(whole),
        failures,
        evaluations,
    ]


def _convergence(run: Run) -> list[ReportSection]:
    """A table of designs is no search, and has nothing that converges."""
    charts = {"convergence": [] if run.history.start.table else convergence(run), "structure": structure(run)}
    return [ReportSection("convergence", charts=charts)] if any(charts.values()) else []


def _scatter(run: Run) -> list[ReportSection]:
    if not (run.history.has_scatter and run.shows_best):
        return []
    found = Scattering(run.history)
    facts = {"sentences": found.sentences(), "outputs": found.shown, "percent": percent}
    return [ReportSection("scatter", facts, {"scatter": scatter_views(found.shown)})]


def _fit(run: Run) -> list[ReportSection]:
    if not run.shows_best or (found := fit_errors(run.history)) is None:
        return []
    fit, best = found.fit, run.history.best
    assert best is not None
    outputs = compared(fit, best.outputs, best.x)
    units = partial(unit_of, run.history)
    rows = zip(design.settings(run), found.interval_texts(), found.error_texts(), strict=True)
    facts = {
        "errors": [row for row in rows if row[-1]],
        "predictions": found.predictions(units),
        "findings": list(found.findings()),
        "shares": curves.shares(fit, outputs, found.loss),
    }
    return [ReportSection("fit", facts, {"curves": curves.curves(fit, outputs, units, found.outliers)})]


def _front(run: Run) -> ReportSection:
    growth = [] if run.history.start.table else hypervolume_views(run)
    charts = {"front": front_views(run), "hypervolume": growth, "structure": structure(run)}
    front: Json = {
        "ids": run.ids[run.front].tolist(),
        "compromise": int(run.ids[run.by_rank[0]]) if len(run.front) else None,
    }
    if run.history.is_noisy:
        means, errors = (table[run.front] for table in run.front_estimates)
        texts = [
            [plus_minus(*pair).replace("+/-", "±") for pair in zip(*row, strict=True)]
            for row in zip(means, errors, strict=True)
        ]
        front |= {"means": list(map(rounded, means)), "texts": texts}
    return ReportSection("front", charts=charts, data={"front": front})


def _design(run: Run) -> ReportSection:
    found, several = margins(run), run.history.has_several_objectives
    facts = {
        "settings": design.settings(run),
        "outputs": design.other_outputs(run),
        "rules": binding_rules(run),
        "margins": found,
        "labelled": labelled,
        "unit_of": partial(unit_of, run.history),
        "comparison": run.best and beside_initial(run.history, run.best),
        "limit_text": design.limit_text,
        "relaxation_text": design.relaxation_text,
        "active": ACTIVE,
        "compromise_rule": COMPROMISE_RULE if several and len(run.front) else None,
        "shadow": ShadowPrices()
        if several or run.history.has_scatter or not run.shows_best
        else shadow_prices(run, found),  # a gain is one objective's
        "relaxed_by": RELAXED_BY,
    }
    return ReportSection("design", facts)


def _cases(run: Run) -> list[ReportSection]:
    return [ReportSection("cases", {"table": case_table(run)})] if run.study.get("cases") else []


def _alternatives(run: Run) -> list[ReportSection]:
    found, digits = alternatives(run.history), 7 + shared_digits(run.objective.values)
    facts = {"alternatives": found, "describe": differences_text, "digits": digits}
    return [ReportSection("alternatives", facts)] if found and run.choice is None else []


def _screening(run: Run) -> list[ReportSection]:
    outputs = every_output(run)
    found, widths = screen(run, outputs, _MOST_SCREENED), spreads(run, outputs[:_MOST_SPREADS])
    facts = {"screening": found, "spreads": widths, "more": len(outputs[_MOST_SPREADS:])}
    views = {"histograms": histograms(run, widths)}
    influence = _influence(run, [effects.influence for effects in found.effects])
    return [ReportSection("screening", facts, views), influence]


def _influence(run: Run, found: list[Influence]) -> ReportSection:
    columns = [found[0].columns[at] for at in found[0].order] if found else []
    columns += [column for column in run.free_columns if column not in columns]
    charts = {
        "influence": influence_views(run, found),
        "parallel": parallel_coordinates(run, columns, [each.output for each in found]),
    }
    return ReportSection(
        "influence", {"fewest_samples": FEWEST_SAMPLES, "has_equalities": len(run.rules.equalities[1]) > 0}, charts
    )


def _coarse(run: Run) -> list[ReportSection]:
    if (found := coarse_fields(run.history)) is None:
        return []
    facts = {"found": found, "sentences": coarse_sentences(found), "cells": agreement_cells}
    return [ReportSection("coarse", facts, {"agreement": agreement_views(run)})]


def _search(run: Run) -> list[ReportSection]:
    if run.history.start.table:
        return []
    charts = {"sources": source_charts.sources(run), "ensembles": source_charts.ensembles(run)}
    return [ReportSection("search", {"contributions": contributions(run)}, charts)]


def _workers(run: Run) -> list[ReportSection]:
    views = timeline(run)
    return [ReportSection("workers", charts={"timeline": views})] if views else []
