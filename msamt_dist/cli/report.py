"""`msamt report`."""

from pathlib import Path
from typing import Annotated

import typer

from msamt_dist.cli.reading import RunArgument, _read
from msamt_dist.errors import InputError


def report(
    directory: RunArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write it. Default: DIR/report.html.")
    ] = None,
) -> None:
    """Write a run's report: one HTML file that works offline. The run may be live."""
    path = (out or directory / "report.html").expanduser()
    if out and path.suffix.lower() not in (".html", ".htm"):  # nor can a slip then replace the journal
        raise InputError(f"--out is {out}; give a file name that ends in .html")
    folder, history, state = _read(directory)

    from msamt_dist.report.page import write_report

    try:
        write_report(folder, history, state, path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another place with --out.") from None
    print(path)
