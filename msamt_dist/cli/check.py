"""`msamt check`: validate a study, and try its simulator once."""

import sys
from contextlib import closing
from itertools import chain
from pathlib import Path
from typing import Annotated

import typer


def check(
    study_file: Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.")],
    address: Annotated[str | None, typer.Option(help="A running Ray cluster to try it on.")] = None,
    repeat: Annotated[
        int, typer.Option(min=1, max=10_000, help="Evaluate the design this many times, and show the scatter.")
    ] = 1,
) -> None:
    """Validate a study, run one design on a worker, in every case, and show what was read."""
    from msamt_dist.cli.check_coarse import describe_coarse
    from msamt_dist.cli.check_display import describe_outcome, describe_study, harmless, joined_outcome
    from msamt_dist.cli.check_scatter import describe_scatter
    from msamt_dist.study.load import load_study
    from msamt_dist.study.simulator_files import example_point

    study = load_study(study_file, local=address is None, searching=False)
    for warning in study.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    point = example_point(study)
    print(*describe_study(study, point), sep="\n", flush=True)

    from msamt_dist.execution.workers import try_design

    with closing(try_design(study, point, repeat, address)) as outcomes:
        first = next(outcomes)
        for line in describe_outcome(study, point, first):
            print(line, flush=True)
        if study.coarse:
            for line in describe_coarse(study, point, joined_outcome(first), next(outcomes)):
                print(line, flush=True)
        if repeat > 1:
            repeats = [joined_outcome(by_case) for by_case in chain([first], outcomes)]
            print(*map(harmless, describe_scatter(study, point, repeats)), sep="\n")
    outputs = study.scoring.calculated(point, joined_outcome(first).outputs)[0]
    if study.objective_is_optional and study.objective.output not in outputs:
        print("\nThe study is ready for `msamt evaluate`. For `msamt run`, name an output as its `objective`.")
    else:
        print("\nThe study is ready to run.")
