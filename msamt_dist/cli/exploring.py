"""`msamt influence` and `predict`: what models of a run's results say, without a simulation."""

import csv
import json
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from msamt_dist.cli.reading import AsJson, RunArgument, _read, table_stream
from msamt_dist.errors import InputError

if TYPE_CHECKING:
    from msamt_dist.analysis.screening import Effects, Screening

_MOST_ROWS = 20


def influence(directory: RunArgument, as_json: AsJson = False) -> None:
    """Show which variables matter to each output: Sobol indices, interactions, and what could be fixed."""
    folder, history, _ = _read(directory)

    from threadpoolctl import threadpool_limits

    from msamt_dist.analysis.run_table import Run
    from msamt_dist.analysis.screening import every_output, screen
    from msamt_dist.analysis.training import FEWEST_SAMPLES
    from msamt_dist.runs.summary import printable

    run = Run(history)
    with threadpool_limits(1):
        found = screen(run, every_output(run))
    if not found.effects:
        raise InputError(
            f"Sobol indices need {FEWEST_SAMPLES} successful evaluations that lie apart and differ in some output, "
            f"and {folder.name} lacks them. Add some with `msamt resume`."
        )
    _note_left_out(found.left_out)
    if as_json:
        for effects in found.effects:
            if warning := effects.influence.warning:
                print(printable(f"warning: {effects.influence.output.name}: {warning}"), file=sys.stderr)
        print(json.dumps({each.influence.output.name: each.as_json() for each in found.effects}, indent=2), flush=True)
    else:
        print(printable("\n".join(_lines(found, [column.name for column in run.free_columns]))), flush=True)


def _lines(found: "Screening", variables: list[str]) -> Iterator[str]:
    yield "Shares of each output's variance: `first` by the variable alone, `total` also with others."
    for effects in found.effects:
        yield from ["", *_output_lines(effects, variables)]
    yield from ["", found.verdict]


def _output_lines(effects: "Effects", variables: list[str]) -> Iterator[str]:
    found, rows = effects.influence, effects.as_json()
    yield f"{found.output.label}: from {found.samples:,} evaluations, R^2 = {found.model.r_squared:.3f}"
    if found.warning:
        yield f"  {found.warning}"
    shown = [found.columns[at].name for at in found.order[:_MOST_ROWS]]
    width = max(map(len, ["variable", *shown]))
    yield f"  {'variable':{width}}   first   total  likely range of total"
    for name in shown:
        first, total, low, high = rows[name].values()
        yield f"  {name:{width}}  {first:6.1%}  {total:6.1%}  {low:.1%} to {high:.1%}"
    if more := len(rows) - len(shown):
        yield f"  and {more} more, which --json lists"
    if held := [name for name in variables if name not in rows]:
        yield f"  Not varied, so not known: {', '.join(held)}"
    if pairs := [f"{' with '.join(pair.names)} {pair.share:.1%}" for pair in effects.interactions]:
        yield f"  Strongest interactions: {', '.join(pairs)}"


def predict(
    directory: RunArgument,
    points: Annotated[Path, typer.Argument(metavar="POINTS.csv", help="A row for each design.")],
) -> None:
    """Estimate every output of a table of designs, with a 95% band, as CSV. Nothing is simulated."""
    _, history, _ = _read(directory)

    import numpy as np

    from msamt_dist.analysis.prediction import Predictor
    from msamt_dist.analysis.run_table import Run
    from msamt_dist.sheets.formulas import guard_text
    from msamt_dist.tables.designs import read_points
    from msamt_dist.tables.export import csv_cell

    designs = [row.x for row in read_points(points, history.start.parsed_study(), with_outputs=False)]
    predictor = Predictor(run := Run(history))
    found = predictor.predict(designs)
    names = [name + end for table, _ in found.bands for name in table.columns for end in ("", "_low", "_high")]
    if twice := [
        name for name in names if name.endswith(("_low", "_high")) and [*run.space.columns, *names].count(name) > 1
    ]:
        print(f"warning: two columns are called {twice[0]}: one is the end of a band.", file=sys.stderr)
    bands = [np.dstack([band.estimate, band.low, band.high]).reshape(len(designs), -1) for _, band in found.bands]
    writer = csv.writer(table_stream())
    writer.writerow(map(guard_text, [*run.space.columns, *names, "eval_far"]))
    for x, numbers, far in zip(
        designs, np.hstack([np.empty((len(designs), 0)), *bands]), found.far.tolist(), strict=True
    ):
        writer.writerow([*map(csv_cell, run.space.flatten(x)), *numbers.tolist(), csv_cell(far)])
    sys.stdout.flush()
    _note_left_out(predictor.left_out)
    if count := int(found.far.sum()):
        print(
            f"warning: {count:,} of {len(designs):,} design(s) lie far from all evaluations (`eval_far`). "
            "Simulate them before you rely on these numbers.",
            file=sys.stderr,
        )


def _note_left_out(reasons: Mapping[str, str]) -> None:
    from msamt_dist.runs.summary import one_line

    for name, reason in reasons.items():
        print(one_line(f"{name} is left out: {reason}."), file=sys.stderr)
