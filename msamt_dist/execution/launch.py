"""Starting or resuming a run: check the input, take the folder, and open the journal for a session."""

import math
import secrets
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from msamt_dist.errors import InputError
from msamt_dist.execution import assessed_design, changes, given_designs
from msamt_dist.execution.packing import fingerprints, pack_simulator
from msamt_dist.execution.recorder import writing_to
from msamt_dist.execution.revision import Consent, Revision, with_imports
from msamt_dist.execution.session import Options, Session
from msamt_dist.execution.warm_start import read_warm_start
from msamt_dist.execution.workers import try_queue_options
from msamt_dist.runs.findings import can_be_checked, is_checked
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.history import History
from msamt_dist.runs.lines import write_lines
from msamt_dist.runs.lock import Lock
from msamt_dist.runs.records import Fact, Points, Result
from msamt_dist.search.descent.check import check_cost
from msamt_dist.space import Rules
from msamt_dist.study.load import load_study
from msamt_dist.study.schema import Study


def start_run(written: Study, folder: RunFolder | None, options: Options, x0: Any = None) -> History:
    """Everything that can be wrong with the input is found before the folder is made."""
    if options.check:
        raise InputError("check=True checks the best design of an earlier run: give its run_dir, and resume=True.")
    study = _seeded(written, options)
    Rules(study.rules, study.space()).check_searchable()
    imported, first, notes = read_warm_start(study)
    return _begin(Session(study, folder, options, first or x0), folder, written, imported, notes)


def start_table(written: Study, folder: RunFolder, options: Options, designs: Path | int) -> History:
    """Evaluate the designs of a file, or that number of space-filling ones."""
    study = _seeded(written, options)
    points, notes = given_designs.points_of(study, designs)
    session = Session(given_designs.without_search(study, len(points)), folder, options, None, is_table=True)
    # A line for each, so that a damaged one costs one design.
    return _begin(session, folder, written, [Points(time=time.time(), points=[point]) for point in points], notes)


def start_assessment(written: Study, folder: RunFolder, options: Options, design: Any) -> History:
    """Simulate one design as built."""
    study = assessed_design.without_search(_seeded(written, options), options.settings.get("evaluations"))
    return _begin(Session(study, folder, options, [design], assesses=True), folder, written, [], [])


def _seeded(written: Study, options: Options) -> Study:
    study = changes.with_settings(written, options.settings)
    return study.changed(seed=secrets.randbelow(2**31)) if study.seed is None else study


def _begin(
    session: Session, folder: RunFolder | None, written: Study, given: Sequence[Fact], notes: Sequence[str]
) -> History:
    try_queue_options(written)
    start, remarks = with_imports(
        session.start_record(changes.settings_of(written)), [fact for fact in given if isinstance(fact, Result)]
    )
    history = History(start)
    for fact in given:
        history.apply(fact)
    with ExitStack() as stack:
        if folder is not None:
            with writing_to(folder):
                folder.make()
                stack.enter_context(_holding(folder))
                _refuse_taken(folder)
                write_lines(folder.start_copy, [start.model_dump()])
                # In one step, so that no kill leaves a run with half of its warm start or table.
                write_lines(folder.journal, (fact.model_dump(exclude_none=True) for fact in [start, *given]))
        return session.drive(history, [], [*written.warnings, *notes, *remarks])


def resume_run(
    folder: RunFolder,
    options: Options,
    written: Study | None = None,
    *,
    retry_failed: bool = False,
    consent: Consent | None = None,
) -> History:
    """Go on with `written`, by default the run's study file as it is now."""
    folder.require_run()
    with ExitStack() as stack:
        with writing_to(folder):
            stack.enter_context(_holding(folder))
        history = folder.read()
        last, notes = history.start, list(filter(None, [folder.damage_report(history)]))
        study, written = _study_to_resume(folder, history, written, options)
        if written is None:
            notes.append(f"{study.source} is gone; going on with the study in the journal.")

        further, remarks = given_designs.further_points(study, history, options.settings)
        notes += remarks
        if further:
            study = given_designs.without_search(study, history.spent + len(history.pending) + len(further))
        check_until = None
        if options.check:
            check_until = _end_of_check(study, history, folder)
            study = study.changed(budget={"evaluations": max(study.max_evals, check_until)})
        check_from = history.next_id if options.check else -1
        revision = Revision(history, study, folder.name, consent or Consent())
        session = Session(
            study, folder, options, revision.first, is_table=last.table, check_from=check_from, assesses=last.assesses
        )
        start = session.start_record(changes.settings_of(written) if written else last.as_written)
        start.check_until = check_until
        if options.fun:  # a function is not compared
            start.fingerprint, start.coarse_fingerprint = last.fingerprint, last.coarse_fingerprint
        facts, remarks = revision.facts(start, retry_failed=retry_failed)
        facts += [Points(time=start.time, points=[point]) for point in further]
        return session.drive(history, facts, [*notes, *remarks])


def _end_of_check(study: Study, history: History, folder: RunFolder) -> int:
    """The evaluations that may be spent by then. A check may have to change its steps, or find a way down."""
    if not (is_checked(history) or can_be_checked(history)):
        needs = "a search by the method `adaptive` for one objective without noise or scatter, and a feasible design"
        raise InputError(f"The best design of {folder.name} cannot be checked: that needs {needs}.")
    return math.ceil(history.cost_with(history.pending)) + 3 * check_cost(
        study.space(), study.batch or study.workers or 1
    )


def check_resume(folder: RunFolder, written: Study | None, settings: changes.Settings, consent: Consent) -> Study:
    """The study that a resume on a cluster would run, or the error that it would give. Changes nothing."""
    history = folder.read()
    if folder.is_live():
        raise InputError(f"{folder.name} is in use by a running driver. Wait for it, or end it with `msamt stop`.")
    study, _ = _study_to_resume(folder, history, written, Options(settings, address="auto"))
    now = {"study": study.model_dump(mode="json"), "check_until": None} | fingerprints(study, pack_simulator(study))
    start = history.start.model_copy(update=now)
    Revision(history, study, folder.name, consent).facts(start, retry_failed=False)
    return study


def _study_to_resume(
    folder: RunFolder, history: History, written: Study | None, options: Options
) -> tuple[Study, Study | None]:
    """The study in force, and the study as its file has it now, if there still is one."""
    last = history.start
    before = last.parsed_study()
    if before.simulator.callable and options.fun is None:
        raise InputError(f"{folder.name} was written by `minimize`: call it again with resume=True.")
    if written is None and before.source and Path(before.source).exists():
        written = load_study(before.source, local=options.address is None, resuming=True)
    if written is None and not before.simulator.builtin:
        raise InputError(f"The study file of {folder.name}, {before.source}, is gone. Give its place: --study.")
    study = changes.with_settings(changes.carried_over(written, last) if written else before, options.settings)
    if not last.table:
        study = study.changed(objective_is_optional=False)
    changes.refuse_another_problem(before, study, folder.name)
    if last.table:
        given_designs.refuse_new_budget(options.settings, history, folder.name)
        study = given_designs.without_search(study, last.budget)
    if last.assesses:
        study = assessed_design.without_search(study, options.settings.get("evaluations") or last.budget)
    return study, written


@contextmanager
def _holding(folder: RunFolder) -> Iterator[None]:
    lock = Lock(folder.lock)
    try:
        folder.clear_stop_requests()
        yield
    finally:
        with suppress(OSError):
            folder.clear_stop_requests()
        lock.release()


def _refuse_taken(folder: RunFolder) -> None:
    if folder.journal.exists():
        raise InputError(
            f"{folder.name} already holds a run. Go on with it (`msamt resume {folder.name}`, or resume=True in "
            "Python), or choose another folder."
        )
    if folder.evaluations.exists():
        raise InputError(
            f"{folder.name} already holds `{folder.evaluations.name}`, which a run writes. Choose another."
        )
