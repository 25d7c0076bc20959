"""`msamt status`, `export` and `schema`: the commands that only read."""

import gc
import io
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from msamt_dist.runs.folder import RunFolder
    from msamt_dist.runs.history import History

RunArgument = Annotated[Path, typer.Argument(metavar="DIR", help="The run folder.")]


def status(
    directory: RunArgument,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")] = False,
) -> None:
    """Show a run's state and its best design, also while it is live."""
    from msamt_dist.runs.status import status_of
    from msamt_dist.runs.summary import summary

    folder, history, state = _read(directory)
    print(json.dumps(status_of(history, state), indent=2) if as_json else summary(folder, history, state), flush=True)


def export(directory: RunArgument) -> None:
    """Write every finished evaluation to standard output, as CSV."""
    from msamt_dist.runs.export import export_csv

    _, history, _ = _read(directory)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
    export_csv(history, sys.stdout)
    sys.stdout.flush()


def schema() -> None:
    """Print the JSON Schema of study files, with which editors complete and check them."""
    from msamt_dist.study.schema import json_schema

    print(json.dumps(json_schema(), indent=2), flush=True)


def _read(directory: Path) -> tuple["RunFolder", "History", str]:
    from msamt_dist.runs.folder import RunFolder
    from msamt_dist.runs.status import read_with_state

    gc.disable()  # a large journal is millions of objects without cycles, and the command ends soon
    folder = RunFolder(directory)
    history, state = read_with_state(folder)
    if damage := folder.damage_report(history):
        print(f"warning: {damage}", file=sys.stderr)
    return folder, history, state
