"""`msamt status`, `export` and `schema`: the commands that only read."""

import gc
import io
import json
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn, TextIO

import typer

if TYPE_CHECKING:
    from msamt_dist.runs.choice import Choice
    from msamt_dist.runs.folder import RunFolder
    from msamt_dist.runs.history import History

RunArgument = Annotated[Path, typer.Argument(metavar="DIR", help="The run folder.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
Id = Annotated[int | None, typer.Option("--id", min=0, metavar="N", help="Show evaluation N in place of the best.")]
Where = Annotated[
    str | None, typer.Option(metavar="FORMULA", help="Only the feasible designs that meet it, such as 'sag <= 12'.")
]
OnCluster = Annotated[
    str | None, typer.Option(metavar="URL", help="The Ray dashboard, if DIR is a Ray job's folder on the head node.")
]


def status(
    directory: RunArgument,
    as_json: AsJson = False,
    address: OnCluster = None,
    number: Id = None,
    where: Where = None,
) -> None:
    """Show a run's state and its best design, also while it is live."""
    if address is not None:
        given = [f"--{name}={value}" for name, value in (("id", number), ("where", where)) if value is not None]
        on_cluster(address, "status", directory, ["--json"] * as_json + given)

    from msamt_dist.runs.choice import choose, shows_best
    from msamt_dist.runs.status import queue_of, status_of

    folder, history, state = _read(directory)
    choice = choose(history, number, where)
    if as_json:
        found = status_of(history, state, choice) | {"queue": queue_of(folder, history)}
        if history.start.study["objective"].get("fit"):
            from msamt_dist.analysis.standard_errors import fit_errors

            errors = fit_errors(history) if shows_best(history, choice) else None
            found["fit"] = errors and errors.as_json()
        if history.has_scatter and shows_best(history, choice):
            from msamt_dist.analysis.scatter import Scattering

            found["scatter"] = Scattering(history).as_json()
        print(json.dumps(found, indent=2), flush=True)
    else:
        print_summary(folder, history, state, choice)


def print_summary(folder: "RunFolder", history: "History", state: str, choice: "Choice | None" = None) -> None:
    from msamt_dist.runs.choice import shows_best
    from msamt_dist.runs.status import unit_of
    from msamt_dist.runs.summary import summary

    tables, remarks = {}, []
    if history.start.study["objective"].get("fit") and shows_best(history, choice):
        from msamt_dist.analysis.standard_errors import fit_errors  # `status` starts faster without numpy

        if found := fit_errors(history):
            tables, remarks = found.tables(partial(unit_of, history)), list(found.findings())
    as_built = None
    if history.has_scatter and shows_best(history, choice):
        from msamt_dist.analysis.scatter import Scattering

        scattering = Scattering(history)
        as_built, remarks = scattering.table(), scattering.sentences()
    print(summary(folder, history, state, tables, remarks, as_built, choice), flush=True)


def export(
    directory: RunArgument,
    front: Annotated[bool, typer.Option("--front", help="Only the feasible designs that no other dominates.")] = False,
    where: Where = None,
) -> None:
    """Write every finished evaluation to standard output, as CSV."""
    from msamt_dist.tables.export import export_csv

    _, history, _ = _read(directory)
    export_csv(history, table_stream(), only_front=front, where=where)
    sys.stdout.flush()


def table_stream() -> TextIO:
    """Standard output, as a CSV table needs it."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
    return sys.stdout


def schema() -> None:
    """Print the JSON Schema of study files, with which editors complete and check them."""
    from msamt_dist.study.schema import json_schema

    print(json.dumps(json_schema(), indent=2), flush=True)


def on_cluster(address: str, command: str, directory: Path, options: list[str]) -> NoReturn:
    """Run the command on the head node instead, and end as it does."""
    from msamt_dist.execution.submission.jobs import connect

    with connect(address) as jobs:
        lines, exit_status = jobs.call([command, *options, "--", directory.as_posix()])
    for line in lines:  # a job's log does not keep the two streams apart
        is_result = command == "status" and exit_status == 0 and not line.startswith("warning: ")
        print(line, file=sys.stdout if is_result else sys.stderr)
    raise typer.Exit(exit_status)


def _read(directory: Path) -> tuple["RunFolder", "History", str]:
    from msamt_dist.runs.folder import RunFolder
    from msamt_dist.runs.status import read_with_state

    gc.disable()  # a large journal is millions of objects without cycles, and the command ends soon
    folder = RunFolder(directory)
    history, state = read_with_state(folder)
    if damage := folder.damage_report(history):
        print(f"warning: {damage}", file=sys.stderr)
    return folder, history, state
