"""`msamt add`: the user's own designs, from their table to the journal's points."""

import shlex
from pathlib import Path
from typing import Any

from msamt_dist.errors import InputError
from msamt_dist.formulation.estimates import design_key
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.history import History
from msamt_dist.runs.records import ADDED, IMPORTED, Point
from msamt_dist.runs.restating import restated
from msamt_dist.space import Rules
from msamt_dist.study.load import load_study
from msamt_dist.study.schema import Study
from msamt_dist.tables.designs import read_points


def request_designs(folder: RunFolder, table: Path) -> list[str]:
    """Check the table against the study that will evaluate it, and leave it for the driver. Returns what to say."""
    if (start := folder.read().start).assesses:
        raise InputError(f"{folder.name} finds the yield of one design, and takes no other. Use `msamt scatter` again.")
    study, is_live = start.parsed_study(), folder.is_live()
    if not is_live and study.source and Path(study.source).exists():  # a resume reads it again
        study = load_study(study.source, local=False, resuming=True)
    constants = [name for name, variable in study.variables.items() if variable.value is not None]
    designs = [row.x for row in read_points(table, study, with_outputs=False)]
    if not study.space().is_array:  # they are the study's to set, also if it changes before the resume
        designs = [{name: value for name, value in x.items() if name not in constants} for x in designs]
    try:
        folder.inbox.put(designs)
    except OSError as error:
        raise InputError(f"Cannot write to {folder.name}: {error.strerror}.") from None
    resume = "minimize(..., resume=True)" if study.simulator.callable else f"msamt resume {shlex.quote(folder.name)}"
    way_on = "The live run takes them next" if folder.is_live() else f"`{resume}` evaluates them"
    return [f"{len(designs):,} design(s) are first in line. {way_on}."]


def points_of_request(
    study: Study, history: History, request: str, designs: list[Any]
) -> tuple[list[Point], list[str]]:
    """The points to journal, and what to say. A design that has been simulated is not simulated again."""
    known: list[Point] = [*history.recorded.values(), *history.pending.values()]
    if any(point.info.get("request") == request for point in known):  # the last driver was killed as it took them
        return [], []
    simulated = [result for result in history.results.values() if result.ok and result.source != IMPORTED]
    earlier = {} if study.noisy else {design_key(point.x): point for point in [*simulated, *history.urgent]}
    space, variables, notes = study.space(), history.start.study["variables"], []
    points: list[Point] = []
    rules = Rules(study.rules, space)
    for row, given in enumerate(designs, 1):
        try:
            x = space.normalise(restated(given, {}, variables, follows_constants=False))
            fault = next((f"it breaks the rule {rule!r}" for rule in rules.broken(x)), "")
        except InputError as error:  # the study has changed since
            fault = str(error)
        if not fault and (same := earlier.get(design_key(x))):
            fault = f"it is evaluation {same.id}"
        if fault:
            notes.append(f"Added design {row} is left out: {fault}.")
            continue
        points.append(Point(id=history.next_id + len(points), x=x, info={"source": ADDED, "request": request}))
        if not study.noisy:
            earlier[design_key(x)] = points[-1]
    return points, [f"Taking {len(points):,} added design(s) first."] * bool(points) + notes
