"""`msamt report`."""

import gc
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from msamt_dist.cli.reading import Id, RunArgument, Where, _read
from msamt_dist.errors import InputError

if TYPE_CHECKING:
    from msamt_dist.runs.history import History


def report(
    directory: RunArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write it. Default: DIR/report.html.")
    ] = None,
    watch: Annotated[
        bool, typer.Option("--watch", help="Rewrite it until the run ends. The open page reloads itself.")
    ] = False,
    number: Id = None,
    where: Where = None,
) -> None:
    """Write a run's report: one HTML file that works offline. The run may be live."""
    path = (out or directory / "report.html").expanduser()
    if out and path.suffix.lower() not in (".html", ".htm"):  # nor can a slip then replace the journal
        raise InputError(f"--out is {out}; give a file name that ends in .html")
    folder, history, state = _read(directory)

    from msamt_dist.report.page import write_report
    from msamt_dist.report.watch import keep_current
    from msamt_dist.runs.choice import choose

    def write(history: "History", state: str, reloads: bool) -> None:
        write_report(folder, history, state, path, reloads, choose(history, number, where))

    watching = watch and state == "running"
    write(history, state, watching)
    print(path, flush=True)
    if watching:
        gc.enable()
        keep_current(folder, write)
    elif watch:
        print(f"The run is not live ({state}), so there is nothing to watch.", file=sys.stderr)
