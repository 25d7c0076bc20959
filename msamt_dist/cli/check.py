"""`msamt check`: validate a study, and try its simulator once."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def check(
    study_file: Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.")],
    address: Annotated[str | None, typer.Option(help="A running Ray cluster to try it on.")] = None,
) -> None:
    """Validate a study, run one evaluation on a worker, and show what was read."""
    from msamt_dist.cli.check_display import describe_outcome, describe_study
    from msamt_dist.study.load import load_study
    from msamt_dist.study.simulator_files import example_point

    study = load_study(study_file, local=address is None)
    for warning in study.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    point = example_point(study)
    print(*describe_study(study, point), sep="\n", flush=True)

    from msamt_dist.execution.workers import evaluate_once

    for line in describe_outcome(study, point, evaluate_once(study, point, address)):
        print(line, flush=True)
    print("\nThe study is ready to run.")
