"""What `msamt check` shows of a study and of its one evaluation."""

import re
import shlex
import tempfile
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from msamt_dist.cli.check_fit import describe_comparison, describe_data
from msamt_dist.errors import RunError
from msamt_dist.formulation.ranking import violation
from msamt_dist.simulators.folders import unpack
from msamt_dist.simulators.numbering import error_in_case, in_case
from msamt_dist.simulators.outcome import Failure, Outcome
from msamt_dist.study.case_outputs import shown_outputs
from msamt_dist.study.schema import Study
from msamt_dist.tables.designs import read_warm_start_table

_MOST_LINES = 30
_MOST_VALUES = 6
_MOST_CASES = 4  # whose decks and folders are shown


def describe_study(study: Study, point: dict[str, Any]) -> Iterator[str]:
    limits = f", within limits on {', '.join(study.constraints)}" if study.constraints else ""
    optional = " if the simulator gives it, as no `objective` is named" * study.objective_is_optional
    yield f"{study.name}: {study.objective}{optional}{limits}"
    cases = f" of {len(study.cases)} case(s) each" if study.cases else ""
    yield f"{len(study.space().columns)} variable(s), {study.max_evals} evaluations{cases}, method {study.method.name}"
    yield from map(harmless, describe_data(study.objective.fit or {}))
    if study.warm_start is not None:
        rows, notes, account = read_warm_start_table(study)
        known, failed = sum(row.outputs is not None for row in rows), sum(row.failed for row in rows)
        coarse = f" ({count} coarse)" if (count := sum(row.coarse and not row.failed for row in rows)) else ""
        waiting = len(rows) - known - failed
        yield f"{study.warm_start.file}: {known} with results{coarse}, {failed} failed, {waiting} to evaluate"
        yield from (harmless(f"    {line}") for line in account)
        yield from map(harmless, notes)
    yield from _section("Design", [f"{name} = {shown(value)}" for name, value in point.items()])


def describe_outcome(study: Study, point: dict[str, Any], by_case: Mapping[str, Outcome]) -> Iterator[str]:
    """Raises RunError, after the last line, if the evaluation is of no use to the search."""
    yield from describe_simulations(study, by_case)
    yield from _describe_outputs(study, point, joined_outcome(by_case))


def describe_simulations(study: Study, by_case: Mapping[str, Outcome], what: str = "evaluation") -> Iterator[str]:
    """Raises RunError, after the last line, if one has failed."""
    folder = cache(lambda: Path(tempfile.mkdtemp(prefix="msamt-check-")))
    failed = [case for case, outcome in by_case.items() if outcome.status != "ok"]
    for at, (case, outcome) in enumerate(by_case.items()):
        if case:
            constants = ", ".join(f"{name} = {shown(value)}" for name, value in study.sampling.constants[case].items())
            ending = f"FAILED: {outcome.error}" if case in failed else f"ok, after {outcome.seconds:.2f} s"
            yield ""
            yield harmless(f"Case {case}{constants and f' ({constants})'}: {ending}")
        if outcome.folder is not None:
            unpack(outcome.folder, folder() / case)
        if at < _MOST_CASES or case in failed[:_MOST_CASES]:
            yield from _describe_simulation(outcome, None if outcome.folder is None else folder() / case)
    if (outcome := joined_outcome(by_case)).status != "ok":
        others = f" {len(failed) - 1} more failed: {', '.join(failed[1:]):.300}." if failed[1:] else ""
        raise RunError(f"the {what} failed ({outcome.kind}): {outcome.error}{others}")


def joined_outcome(by_case: Mapping[str, Outcome]) -> Outcome:
    """Of the whole design, and without its folders, which may be large."""
    joined = Outcome()
    for case, outcome in by_case.items():
        if outcome.status != "ok":
            return Outcome(outcome.status, error=error_in_case(case, outcome.error), kind=outcome.kind)
        notes, own = joined.notes, outcome.notes
        joined.seconds += outcome.seconds
        pairs: list[tuple[dict, dict]] = [
            (joined.outputs, outcome.outputs),
            (notes.origins, own.origins),
            (notes.tables, own.tables),
            (notes.unread, own.unread),
        ]
        for whole, part in pairs:
            whole |= {in_case(case, name): value for name, value in part.items()}
    return joined


def _describe_simulation(outcome: Outcome, folder: Path | None) -> Iterator[str]:
    notes = outcome.notes
    for name, lines in notes.changed_lines.items():
        yield from _section(f"Changed lines of {name}", [f"{number:>5} | {text}" for number, text in lines] or ["none"])
    yield from _section("Command", [shlex.join(command) for command in notes.commands])
    if folder is not None:
        files = sorted(path for path in folder.rglob("*") if path.is_file())
        sizes = [f"{path.relative_to(folder)} ({path.stat().st_size:,} bytes)" for path in files]
        yield from _section(f"Folder {folder}", sizes)
    if outcome.status != "ok":
        yield from _section("End of the log", outcome.log.splitlines()[-_MOST_LINES:])


def _describe_outputs(study: Study, point: dict[str, Any], outcome: Outcome) -> Iterator[str]:
    notes = outcome.notes
    yield f"\nOutputs, after {outcome.seconds:.2f} s"
    outputs, failures = study.scoring.calculated(point, outcome.outputs)
    for name, value in shown_outputs({"cases": study.cases}, outputs).items():
        yield harmless(f"  {name} = {shown(value)}{_verdict(study, name, outputs[name])}")
        for source, number, text in notes.origins.get(name, []):
            yield harmless(f"      {source}, line {number}: {text.strip()}")
        yield from (harmless(f"      {line}") for line in notes.tables.get(name, []))
    for name, reason in notes.unread.items():
        yield harmless(f"  {name} has no value, but the study does not use it: {reason}")
    for name, failure in failures.items():
        yield harmless(f"  {name} has no value: {failure}")
    try:
        _, g = study.scoring.score(study.scoring.with_derived(point, outcome.outputs))
    except Failure as failure:
        raise RunError(str(failure)) from None
    yield from map(harmless, describe_comparison(study.objective.fit or {}, outputs, point, study.objective.loss))
    if violation(g):
        yield "\nThis design is infeasible, which is fine: the search looks for one that is not."


def _verdict(study: Study, name: str, value: Any) -> str:
    objectives = study.objective.signs
    remarks = ["an objective" if len(objectives) > 1 else "the objective"] if name in objectives else []
    if (constraint := study.constraints.get(name)) and not isinstance(value, str):
        limits = (("at least", constraint.lower), ("at most", constraint.upper))
        wanted = " and ".join(f"{words} {shown(limit)}" for words, limit in limits if limit is not None)
        broken = violation(constraint.excesses(value if isinstance(value, list) else [value]))
        remarks.append(f"{wanted}: {'broken' if broken else 'met'}")
    return f"  ({'; '.join(remarks)})" if remarks else ""


def shown(value: Any) -> str:
    if not isinstance(value, list):
        return f"{value:.10g}" if isinstance(value, float) else str(value)
    entries = [f"{entry:.6g}" if isinstance(entry, float) else str(entry) for entry in value[:_MOST_VALUES]]
    return f"[{', '.join(entries)}{f', ... {len(value)} values' if len(value) > _MOST_VALUES else ''}]"


def _section(title: str, lines: list[str]) -> Iterator[str]:
    if lines:
        yield f"\n{title}"
        yield from (harmless(f"  {line}") for line in lines[:_MOST_LINES])
        if len(lines) > _MOST_LINES:
            yield f"  ... and {len(lines) - _MOST_LINES} more"


def harmless(text: str) -> str:
    """Without the control characters with which a solver's output could steer the terminal."""
    return re.sub(r"[\x00-\x08\x0a-\x1f\x7f-\x9f]", "?", text)
