"""`msamt submit`, `follow` and `fetch`: a run in a batch system."""

import json
import shlex
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from msamt_dist.cli.reading import RunArgument
from msamt_dist.cli.running import AcceptChanges, Evaluations, RetryFailed, SameResults, Sample, Seed, Workers
from msamt_dist.errors import InputError, RunError
from msamt_dist.execution.submission.order import Order, names_a_study

if TYPE_CHECKING:
    from msamt_dist.execution.submission.jobs import Jobs
    from msamt_dist.study.schema import Study

PASSES_OPTIONS_ON = {"allow_extra_args": True, "ignore_unknown_options": True}
_DASHBOARD = "The Ray dashboard, such as http://127.0.0.1:8265."

Dashboard = Annotated[str, typer.Option(metavar="URL", help=_DASHBOARD)]


def _for_slurm(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel="Slurm (other options pass on to sbatch)")


def submit(
    context: typer.Context,
    given: Annotated[Path, typer.Argument(metavar="STUDY|DIR", help="A study file, or a run folder to resume.")],
    address: Annotated[str | None, typer.Option(metavar="URL", help=f"As a Ray job. {_DASHBOARD}")] = None,
    slurm: Annotated[bool, typer.Option("--slurm", help="As a Slurm job.")] = False,
    out: Annotated[
        str | None,
        typer.Option(metavar="DIR", help="The run folder, on the cluster. One that holds a run is resumed."),
    ] = None,
    workers: Workers = None,
    evaluations: Evaluations = None,
    seed: Seed = None,
    points: Annotated[Path | None, typer.Option(metavar="CSV", help="Evaluate this table; no search.")] = None,
    sample: Sample = None,
    retry_failed: RetryFailed = False,
    accept_changes: AcceptChanges = False,
    same_results: SameResults = False,
    follow: Annotated[bool, typer.Option("--follow", help="Show the Ray job's log until it ends.")] = False,
    dry_run: Annotated[bool, _for_slurm("Print the batch script, and submit nothing.", "--dry-run")] = False,
    nodes: Annotated[str | None, _for_slurm("How many nodes. Default: 1.", metavar="N")] = None,
    time: Annotated[str | None, _for_slurm("The wall time of each job, such as 4:00:00.", metavar="T")] = None,
    partition: Annotated[str | None, _for_slurm("As for sbatch.", metavar="NAME")] = None,
    account: Annotated[str | None, _for_slurm("As for sbatch.", metavar="NAME")] = None,
    resource: Annotated[
        list[str] | None, _for_slurm("A custom resource of each node, such as licence=4.", metavar="NAME=N")
    ] = None,
) -> None:
    """Hand a run to Ray Jobs or Slurm, where it goes on without this terminal."""
    from msamt_dist.runs.folder import RunFolder
    from msamt_dist.study.load import load_study
    from msamt_dist.tables.designs import read_points

    if slurm == (address is not None):
        raise InputError("Say where to submit: either --address URL, for Ray Jobs, or --slurm.")
    if str(given).startswith("-"):
        raise InputError(f"{given} is not an option of `msamt submit`. For sbatch, put it after the study.")
    named = {"nodes": nodes, "time": time, "partition": partition, "account": account}
    sbatch = [f"--{name}={value}" for name, value in named.items() if value is not None] + context.args
    if not slurm and (unused := sbatch + ["--dry-run"] * dry_run + ["--resource"] * bool(resource)):
        raise InputError(f"{unused[0]} does not apply to a Ray job. `msamt submit --help` lists the options.")
    if slurm and follow:
        raise InputError("--follow applies to a Ray job. Under Slurm, `tail -f` the job's log.")

    study = None
    if names_a_study(given):
        # Only a new run needs the `warm_start` table, and only the cluster can say whether a named folder is new.
        may_resume = out is not None and (not slurm or RunFolder(out).journal.exists())
        study = load_study(given, local=False, resuming=may_resume, searching=not (points or sample))
        if points is not None:
            read_points(points, study, with_outputs=False)
        out = out or RunFolder.fresh(study.name).name
    elif out is not None:
        raise InputError(f"There is no study file {given}. To resume that run folder, leave out --out.")
    order = Order(
        folder=out or given.as_posix(),
        study=study.source if study else None,
        points=None if points is None else str(points.absolute()),
        sample=sample,
        evaluations=evaluations,
        workers=workers,
        seed=seed,
        retry_failed=retry_failed,
        accept_changes=accept_changes,
        same_results=same_results,
    )
    if address is None:
        _submit_to_slurm(order, study, sbatch, resource or [], dry_run=dry_run)
    else:
        _submit_to_ray(order, study, address, follows=follow)


def follow(directory: RunArgument, address: Dashboard) -> None:
    """Show a Ray job's log until it ends, and exit with its status. Ctrl-C leaves it running."""
    from msamt_dist.execution.submission.jobs import connect

    with connect(address) as jobs:
        status = _follow(jobs, jobs.job_of(directory.as_posix()), directory.as_posix())
    raise typer.Exit(status)


def fetch(
    directory: RunArgument,
    address: Dashboard,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Where to put it. Default: the same name.")] = None,
) -> None:
    """Copy a Ray job's run folder to this machine, or bring the copy up to date. The run may be live."""
    from msamt_dist.execution.submission.jobs import connect
    from msamt_dist.runs.folder import RunFolder

    folder = RunFolder(out or directory)
    with connect(address) as jobs:
        jobs.fetch(directory.as_posix(), folder)
    print(f"Fetched {folder.read().spent:,} evaluation(s) into {folder.name}.")


def on_head(action: str, argument: str) -> None:
    """The head node's side of `submit` and `fetch`."""
    from msamt_dist.execution.submission import head

    if action == "start":
        head.start(json.loads(argument))
    head.send(argument)


def _submit_to_ray(order: Order, study: "Study | None", address: str, *, follows: bool) -> None:
    from msamt_dist.execution.submission.jobs import connect

    with connect(address) as jobs:
        job = jobs.submit(order, study)
        _show(f"Submitted the Ray job {job}.")
        status = _follow(jobs, job, order.folder) if follows else jobs.await_start(job, _show)
    if status is not None:
        raise typer.Exit(status)
    commands = {"follow": "shows its log", "status": "shows the best design", "stop": "stops it", "fetch": "copies it"}
    _conclude(f"{order.folder}, on the head node", _remotely(commands, order.folder, jobs.url))


def _follow(jobs: "Jobs", job: str, folder: str) -> int:
    status = jobs.follow(job, _show)
    if status != 2:
        commands = {"fetch": "copies it here", "submit": "resumes it"}
        _conclude(f"{folder}, on the head node", _remotely(commands, folder, jobs.url))
    return status


def _submit_to_slurm(
    order: Order, study: "Study | None", options: list[str], offers: list[str], *, dry_run: bool
) -> None:
    from msamt_dist.execution.launch import check_resume
    from msamt_dist.execution.queue.scheduler import split_id
    from msamt_dist.execution.revision import Consent
    from msamt_dist.execution.submission.batch_script import batch_script, overriding_variables, submit_script
    from msamt_dist.runs.folder import RunFolder

    folder = RunFolder(order.folder)
    resuming = study is None or folder.journal.exists()
    if study is None or resuming:  # a mistake shows now, not after hours in the queue
        study = check_resume(
            folder, study, {"evaluations": order.evaluations}, Consent(order.accept_changes, order.same_results)
        )
    for note in [*study.warnings, *order.notes(resuming=resuming)]:
        _show(note)
    order = replace(order, folder=str(folder.path))
    script = batch_script(order, study, resuming=resuming, options=options, offers=offers)
    if dry_run:
        print(script.text, end="")
        if names := ", ".join(overriding_variables()):
            _show(
                f"Your environment has {names}, which sbatch prefers to #SBATCH lines. Unset them to use this script."
            )
        return
    is_new = not folder.path.exists()
    folder.make()
    try:
        (job, cluster), name = split_id(submit_script(script)), shlex.quote(folder.name)
    except (InputError, RunError):
        if is_new:
            folder.path.rmdir()
        raise
    (folder.path / f"slurm-{job}.sbatch").write_text(script.text, encoding="utf-8")
    print(f"Submitted the Slurm job {job}{cluster and f' on {cluster}'}.")
    squeue = f"squeue --jobs={job}{cluster and f' --clusters={cluster}'}"
    commands = {squeue: "shows whether it has started", f"msamt status {name}": "shows the best design"}
    _conclude(folder.name, commands | {f"msamt stop {name}": "stops it when the running evaluations end"})


def _remotely(commands: dict[str, str], folder: str, url: str) -> dict[str, str]:
    return {shlex.join(["msamt", name, folder, "--address", url]): text for name, text in commands.items()}


def _conclude(folder: str, commands: dict[str, str]) -> None:
    from msamt_dist.runs.summary import whats_next

    print(*whats_next(folder, commands), sep="\n")


def _show(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
