"""`msamt init`: a folder with a study that runs as it is."""

import shlex
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from msamt_dist.errors import InputError

_STARTERS = Path(__file__).parents[1] / "starters"


class Starter(StrEnum):
    TRUSS72 = "truss72"
    FUNCTION = "function"
    COMMAND = "command"


def init(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write to. It may exist.")],
    template: Annotated[
        Starter, typer.Option(help="A built-in truss, your Python function, or your solver and its input deck.")
    ] = Starter.TRUSS72,
) -> None:
    """Write DIR/study.yaml and what it needs to run."""
    sources = sorted(path for path in (_STARTERS / template).iterdir() if path.is_file())
    if existing := [str(directory / path.name) for path in sources if (directory / path.name).exists()]:
        raise InputError(f"{existing[0]} already exists, and nothing was written; choose another folder")
    try:
        directory.mkdir(parents=True, exist_ok=True)
        for source in sources:
            with (directory / source.name).open("xb") as file:
                file.write(source.read_bytes())
    except OSError as error:
        raise InputError(f"{directory}: cannot write to this folder ({error.strerror}); choose another") from None
    study = shlex.quote(str(directory / "study.yaml"))
    print(f"Wrote {', '.join(source.name for source in sources)} in {directory}. Next:")
    print(f"  msamt check {study}\n  msamt run {study}")
