"""The `msamt` command. Each command imports what it needs when it runs, so that `--help` and `status` stay quick."""

import io
import os
import sys
from typing import Annotated, NoReturn

import typer

from msamt_dist.cli.check import check
from msamt_dist.cli.cluster import PASSES_OPTIONS_ON, fetch, follow, on_head, submit
from msamt_dist.cli.exploring import influence, predict
from msamt_dist.cli.init import init
from msamt_dist.cli.reading import export, schema, status
from msamt_dist.cli.report import report
from msamt_dist.cli.running import add, evaluate, resume, run, scatter, stop
from msamt_dist.errors import InputError, RunError

app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_RUNNING = (init, check, run, evaluate, scatter, resume, add, stop)
for command in (*_RUNNING, status, export, report, influence, predict, schema):
    app.command()(command)
app.command(context_settings=PASSES_OPTIONS_ON, rich_help_panel="Clusters")(submit)
app.command(rich_help_panel="Clusters")(follow)
app.command(rich_help_panel="Clusters")(fetch)
app.command(hidden=True)(on_head)


def _show_version(wanted: bool) -> None:
    if wanted:
        from msamt_dist import __version__

        print(f"msamt-dist {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Optimise an expensive simulation in few evaluations, in parallel on Ray.

    Start with: msamt init demo && msamt run demo/study.yaml
    """


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show is no reason to fail
    try:
        app(prog_name="msamt")
    except InputError as error:
        _fail(error, 2)
    except (RunError, OSError) as error:
        _fail(error, 1)


def _fail(error: Exception, exit_status: int) -> NoReturn:
    print(f"error: {error}", file=sys.stderr)
    if isinstance(error, OSError):  # it may be standard output that is full, and Python would try it again on exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    sys.exit(exit_status)
