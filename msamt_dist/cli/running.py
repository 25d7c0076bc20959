"""`msamt run`, `evaluate`, `scatter`, `resume`, `add` and `stop`."""

import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from msamt_dist.cli.reading import OnCluster, RunArgument, on_cluster, print_summary
from msamt_dist.errors import InputError, RunError
from msamt_dist.execution.submission.order import OUT_OF_TIME

if TYPE_CHECKING:
    from msamt_dist.runs.folder import RunFolder
    from msamt_dist.runs.history import History

_STOP_WAIT_SECONDS = 60

Workers = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Evaluations at a time, in place of the study's.")
]
Address = Annotated[
    str | None,
    typer.Option(metavar="A", help="A Ray cluster: auto, or HOST:PORT. Default: Ray starts on this machine."),
]
Evaluations = Annotated[int | None, typer.Option(min=1, metavar="N", help="The total budget, in place of the study's.")]
Seed = Annotated[int | None, typer.Option(min=0, metavar="N", help="In place of the study's seed.")]
Sample = Annotated[int | None, typer.Option(min=1, metavar="N", help="Evaluate N space-filling designs; no search.")]
StudyArgument = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The run folder. Default: a new one in runs/.")]
RetryFailed = Annotated[
    bool, typer.Option("--retry-failed", help="Run failed designs again, at no cost to the budget.")
]
AcceptChanges = Annotated[
    bool, typer.Option("--accept-changes", help="Go on with a changed simulator. Earlier results become stale.")
]
SameResults = Annotated[
    bool, typer.Option("--same-results", help="Go on after a change that leaves every result as it was.")
]
Until = Annotated[
    float | None,
    typer.Option(metavar="T", help="For batch scripts: end by this time, in seconds since the epoch, with status 75."),
]


def run(
    study: StudyArgument,
    out: Out = None,
    workers: Workers = None,
    evaluations: Evaluations = None,
    seed: Seed = None,
    address: Address = None,
    until: Until = None,
) -> None:
    """Optimise a study, and print the best design."""
    from msamt_dist.study.load import load_study

    written = load_study(study, local=address is None)  # a mistake in it shows before the slow imports

    from msamt_dist.execution.launch import start_run
    from msamt_dist.execution.session import Options
    from msamt_dist.runs.folder import RunFolder

    folder = RunFolder.fresh(written.name) if out is None else RunFolder(out)
    settings = {"evaluations": evaluations, "workers": workers, "seed": seed}
    _conclude(folder, start_run(written, folder, Options(settings, address, progress=True, until=until)))


def evaluate(
    study: StudyArgument,
    points: Annotated[Path | None, typer.Argument(metavar="[POINTS.csv]", help="A row for each design.")] = None,
    sample: Sample = None,
    out: Out = None,
    workers: Workers = None,
    seed: Seed = None,
    address: Address = None,
    until: Until = None,
) -> None:
    """Evaluate a table of designs, or a space-filling sample, without searching."""
    from msamt_dist.study.load import load_study

    designs = points or sample
    if designs is None or (points and sample):
        raise InputError("Give either a table of designs, POINTS.csv, or --sample N.")
    written = load_study(study, local=address is None, resuming=True)  # its `warm_start` is not read

    from msamt_dist.execution.launch import start_table
    from msamt_dist.execution.session import Options
    from msamt_dist.runs.folder import RunFolder

    folder = RunFolder.fresh(written.name) if out is None else RunFolder(out)
    options = Options({"workers": workers, "seed": seed}, address, progress=True, until=until)
    _conclude(folder, start_table(written, folder, options, designs))


def scatter(
    study: StudyArgument,
    of: Annotated[Path | None, typer.Option(metavar="DIR", help="A run, whose best design is taken.")] = None,
    number: Annotated[int | None, typer.Option("--id", min=0, metavar="N", help="Its design N instead.")] = None,
    evaluations: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Default: 4 for each input that scatters, and 10.")
    ] = None,
    out: Out = None,
    workers: Workers = None,
    seed: Seed = None,
    address: Address = None,
    until: Until = None,
) -> None:
    """Find how often one design fails as built: a run's, or the study's `initial` one."""
    from msamt_dist.study.load import load_study

    written = load_study(study, local=address is None, resuming=True)  # its `warm_start` is not read

    from msamt_dist.execution.assessed_design import design_of
    from msamt_dist.execution.launch import start_assessment
    from msamt_dist.execution.session import Options
    from msamt_dist.runs.folder import RunFolder

    design = design_of(written, None if of is None else RunFolder(of), number)
    folder = RunFolder.fresh(f"{written.name}-scatter") if out is None else RunFolder(out)
    options = Options(
        {"evaluations": evaluations, "workers": workers, "seed": seed}, address, progress=True, until=until
    )
    _conclude(folder, start_assessment(written, folder, options, design))


def resume(
    directory: RunArgument,
    evaluations: Evaluations = None,
    workers: Workers = None,
    address: Address = None,
    retry_failed: RetryFailed = False,
    accept_changes: AcceptChanges = False,
    same_results: SameResults = False,
    study: Annotated[Path | None, typer.Option(metavar="FILE", help="The study file, if it has moved.")] = None,
    until: Until = None,
    check: Annotated[bool, typer.Option("--check", help="Only check the best design, with a few simulations.")] = False,
) -> None:
    """Go on with a run that was stopped, killed or finished."""
    from msamt_dist.execution.launch import resume_run
    from msamt_dist.execution.revision import Consent
    from msamt_dist.execution.session import Options
    from msamt_dist.runs.folder import RunFolder
    from msamt_dist.study.load import load_study

    folder = RunFolder(directory)
    options = Options(
        {"evaluations": evaluations, "workers": workers}, address, progress=True, until=until, check=check
    )
    written = None if study is None else load_study(study, local=address is None, resuming=True)
    consent = Consent(accept_changes, same_results)
    _conclude(folder, resume_run(folder, options, written, retry_failed=retry_failed, consent=consent))


def add(
    directory: RunArgument,
    points: Annotated[Path, typer.Argument(metavar="POINTS.csv", help="A row for each design.")],
) -> None:
    """Put your own designs first in line: in a live run, or for its next resume."""
    from msamt_dist.execution.added_designs import request_designs
    from msamt_dist.runs.folder import RunFolder
    from msamt_dist.runs.summary import printable

    for note in request_designs(RunFolder(directory), points):
        print(printable(note), file=sys.stderr)


def stop(
    directory: RunArgument,
    now: Annotated[bool, typer.Option("--now", help="End the running evaluations; a resume runs them again.")] = False,
    address: OnCluster = None,
) -> None:
    """Stop a live run when its running evaluations have finished. A second stop ends them."""
    if address is not None:
        on_cluster(address, "stop", directory, ["--now"] * now)

    from msamt_dist.runs.folder import RunFolder, Stop
    from msamt_dist.runs.spool import Stage, stages

    folder = RunFolder(directory)
    folder.require_run()
    if not folder.is_live():
        print(f"{folder.name} is not running.", file=sys.stderr)
    elif now or folder.stop_requested():
        folder.request_stop(Stop.NOW)
        deadline = time.monotonic() + _STOP_WAIT_SECONDS
        while folder.is_live() and folder.stop_requested():
            if time.monotonic() > deadline:
                raise RunError(f"{folder.name} was asked to stop, but its driver has not answered yet.")
            time.sleep(0.1)
        print(f"{folder.name} has stopped.", file=sys.stderr)
    else:
        folder.request_stop(Stop.AFTER_RUNNING)
        print(f"{folder.name} will stop when its running evaluations have finished.", file=sys.stderr)
    if folder.is_live() or all(stage == Stage.ENDED for stage in stages(folder.spool).values()):
        return
    if now:
        from msamt_dist.execution.workers import cancel_jobs

        print(f"Cancelled {cancel_jobs(folder)} job(s) that its driver had left.", file=sys.stderr)
    else:
        print("Its driver left jobs: `msamt resume` collects them, and `stop --now` cancels them.", file=sys.stderr)


def _conclude(folder: "RunFolder", history: "History") -> None:
    from msamt_dist.runs.summary import printable

    assert history.end is not None
    print_summary(folder, history, history.end.state)
    if history.end.state == "failed":
        raise RunError(printable(history.end.message))
    if history.end.state == "interrupted":
        raise typer.Exit(OUT_OF_TIME if history.end.out_of_time else 130)
