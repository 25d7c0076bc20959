"""What a changed study makes of a run's results: which still hold, which are set aside, and which rows join them."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from msamt_dist.errors import InputError
from msamt_dist.execution import amendments, changes
from msamt_dist.execution.warm_start import read_warm_start
from msamt_dist.formulation.estimates import design_key
from msamt_dist.runs.history import History
from msamt_dist.runs.records import COARSE, IMPORTED, STALE, Amendment, Aside, Drop, Fact, Result, Retry, Start
from msamt_dist.runs.restating import restate, restated
from msamt_dist.simulators.outcome import Failure
from msamt_dist.space import Rules, Space
from msamt_dist.space.outside import faults
from msamt_dist.study.constants import with_constants
from msamt_dist.study.schema import Study

_THEY_GUIDE = "they guide the search, and are never the best"
_OF_IMPORTS = {
    "simulator": "are marked as stale",
    "constants": "have other constants, and are stale",
    "outside": "lie outside the variables' values",
}


class Consent(NamedTuple):
    """What the user has said of a change of the simulator."""

    accept_changes: bool = False
    same_results: bool = False


class Revision:
    """From the study of the last driver to `study`. It changes nothing; `facts` gives what the journal needs."""

    def __init__(self, history: History, study: Study, folder_name: str, consent: Consent) -> None:
        self._history, self._study, self._folder_name, self._consent = history, study, folder_name, consent
        self._before, self._rules = history.start.parsed_study(), Rules(study.rules, study.space())
        self._variables = history.start.study["variables"], study.model_dump(mode="json")["variables"]
        self._has_other_variables = changes.has_other_variables(self._before, study)
        self._rows, first, self._notes = read_warm_start(study) if self._has_new_table() else ([], [], [])
        self.first = [
            x for x in [*map(self._restated, history.start.first), *first] if history.start.assesses or self._allows(x)
        ]
        """The points to evaluate before any other."""

    def facts(self, start: Start, *, retry_failed: bool) -> tuple[list[Fact], list[str]]:
        """What opens the driver's part of the journal, and what to tell the user. Raises InputError."""
        history, before, study = self._history, self._before, self._study
        has_other_coarse = self._has_other_coarse_model(start)
        results = self._results(is_outdated=self._is_outdated(start), has_other_coarse=has_other_coarse)
        # Only a coarse model's setup failure is recorded, and it was no fault of the design.
        again = [
            one for one in results if (retry_failed or one.kind == "setup") and not one.ok and one.source != IMPORTED
        ]
        again = [
            one for one in again if self._allows(one.nominal) and not ((one.is_as_built or one.is_coarse) and one.aside)
        ]
        for result in again:
            result.aside = ""
        amended = amendments.recalculated(before, study, results)
        has_other_goal = changes.has_other_goal(before, study)
        self._require_recorded_outputs(results, amended, has_other_goal)
        imported = self._imported(results)
        remarks = _sort_out(study.space(), imported)
        aside = _groups(history.start.aside, [*results, *imported])

        start = start.model_copy(update={"revision": history.start.revision, "aside": aside})
        start.same_as = self._same_as(start)
        if self._has_other_variables or has_other_goal or has_other_coarse or imported or aside != history.start.aside:
            start = start.revised(aside, start.time)
            if history.start.assesses and aside:
                raise InputError(f"{self._folder_name} holds the yield of a design that has changed. Start a new run.")
            if start.check_until is not None:
                raise InputError(f"The problem of {self._folder_name} has changed. Resume it before you check it.")
        elif start.revision:
            start.format = 3
        facts: list[Fact] = [*amended, start, *imported]
        notes = [*changes.describe_changes(before, study), *map(amendments.describe_amendment, amended)]
        notes += [] if has_other_goal else amendments.describe_outdated_misfits(study, results)
        notes += [*self._describe(results), *self._notes, *remarks]
        if again:
            facts.append(Retry(time=start.time, ids=[result.id for result in again]))
            notes.append(f"Running {len(again):,} failed design(s) again.")
        has_gone = {number for group in aside for number in group.ids}
        if dropped := [
            point.id
            for point in history.pending.values()
            if not self._allows(self._restated(point.nominal))
            or point.info.get("design") in has_gone
            or (point.is_coarse and has_other_coarse)
        ]:
            facts.append(Drop(time=start.time, ids=dropped))
            notes.append(f"Dropped {len(dropped):,} pending design(s) that the study no longer allows.")
        return facts, notes

    def _has_new_table(self) -> bool:
        old, new = (s.warm_start and s.warm_start.model_dump(exclude={"verify"}) for s in (self._before, self._study))
        return new is not None and new != old

    def _restated(self, x: Any) -> Any:
        return restated(x, *self._variables, follows_constants=True)

    def _allows(self, x: Any) -> bool:
        is_outside = (self._has_other_variables or self._history.start.aside) and any(faults(self._study.space(), x))
        return not is_outside and not self._rules.broken(x)

    def _is_outdated(self, start: Start) -> bool:
        """Whether the results so far are those of another simulator."""
        history, study = self._history, self._study
        has_changed = start.fingerprint != history.start.fingerprint and history.spent > 0
        has_other_inputs = changes.has_other_inputs(self._before, study) and bool(history.recorded)
        if self._consent.same_results or not (has_changed or has_other_inputs or self._before.cases != study.cases):
            return False
        if self._consent.accept_changes or not (has_changed or has_other_inputs):
            return True
        if study.simulator.callable:
            raise InputError(f"A constant has come or gone since {self._folder_name} last ran. Give a new one a `was`.")
        what = "simulator" if has_changed else "set of constants"
        raise InputError(
            f"The {what} of {study.source} changed since {self._folder_name} last ran. Resume with --accept-changes: "
            "the earlier results then only guide the search. If the change leaves every result as it was, resume with "
            "--same-results."
        )

    def _has_other_coarse_model(self, start: Start) -> bool:
        """That needs no consent, since no claim rests on a coarse result."""
        old, new = self._history.start.coarse_model, start.coarse_model
        return old[0] != new[0] if old and new and self._consent.same_results else old != new

    def _same_as(self, start: Start) -> list[str]:
        last = self._history.start
        if start.fingerprint == last.fingerprint:
            return last.same_as
        return [*last.same_as, last.fingerprint] if self._consent.same_results else []

    def _results(self, *, is_outdated: bool, has_other_coarse: bool) -> list[Result]:
        """Copies of all results, each with its design in the new variables, and why it is set aside."""
        copies = []
        for result in self._history.all_in_order():
            copy = result.model_copy()
            restate(copy, *self._variables, follows_constants=self._consent.same_results and not result.stale)
            if result.aside == COARSE and self._study.coarse and not (is_outdated or has_other_coarse):
                # It never had the usual values of these, so it holds whatever they are now.
                usual = {name: self._study.variables[name].constant for name in self._study.coarse.constants}
                copy.x = with_constants(copy.x, usual)
            x = copy.nominal
            aside = "simulator" if is_outdated or (result.is_coarse and has_other_coarse) else _journaled_reason(result)
            if self._has_other_variables and aside != "simulator":
                names = [name for name, _ in faults(self._study.space(), x)]
                # A value that the search chose is no other constant, even if the variable has become one.
                is_stale = x != self._restated(x) or (aside == "constants" and any(map(self._is_constant, names)))
                aside = "constants" if is_stale else "outside" * bool(names)
            copy.aside = aside
            copies.append(copy)
        return copies

    def _is_constant(self, name: str) -> bool:
        return self._study.variables[name].value is not None

    def _imported(self, results: Sequence[Result]) -> list[Result]:
        """The rows of a new `warm_start` that the run does not have yet, numbered from its next id."""
        known = {_simulation(result) for result in results if not result.stale} if self._rows else set()
        same = {(_simulation(result), result.value) for result in results} if self._rows else set()
        rows = [row for row in self._rows if (_simulation(row), row.value) not in same]
        rows = [row for row in rows if self._study.noisy or _simulation(row) not in known]
        if len(rows) < len(self._rows):
            self._notes.append(f"{len(self._rows) - len(rows):,} of them are in the run already, and are left out.")
        return [row.model_copy(update={"id": number}) for number, row in enumerate(rows, self._history.next_id)]

    def _require_recorded_outputs(
        self, results: Sequence[Result], amended: Sequence[Amendment], has_other_goal: bool
    ) -> None:
        """A goal that no result can be scored by would set them all aside."""
        failure = None
        for result in (result for result in results if result.ok and not (result.stale or result.is_coarse)):
            outputs = result.outputs | (amended[0].outputs.get(result.id, {}) if amended else {})
            try:
                self._study.scoring.score({name: value for name, value in outputs.items() if value is not None})
                return
            except Failure as found:
                failure = found
        if failure and (has_other_goal or self._before.goal_outputs != self._study.goal_outputs):
            raise InputError(
                f"{self._study.source or 'The problem'}: no evaluation of {self._folder_name} has what the new "
                f"objective and constraints need: {failure}. Undo the change, or start a new run."
            )

    def _describe(self, results: Sequence[Result]) -> list[str]:
        pairs, coarse = (
            [(_journaled_reason(self._history.recorded[one.id]), one.aside) for one in results if one.is_coarse == kind]
            for kind in (False, True)
        )
        notes = {
            "of the coarse model are no longer used": sum(bool(new) and not old for old, new in coarse),
            f"are now stale: {_THEY_GUIDE}": sum(new in STALE and old not in STALE for old, new in pairs),
            f"lie outside the variables' new values: {_THEY_GUIDE}": sum(new == "outside" != old for old, new in pairs),
            "hold again": sum(old in ("constants", "outside") and not new for old, new in pairs),
        }
        return [f"{count:,} earlier result(s) {text}." for text, count in notes.items() if count]


def with_imports(start: Start, imported: Sequence[Result]) -> tuple[Start, list[str]]:
    """The start of a new run, with those rows of its `warm_start` set aside that do not hold; and what to say."""
    notes = _sort_out(start.space(), imported) if imported else []
    aside = _groups([], imported)
    return start.revised(aside, start.time) if aside else start, notes


def _simulation(result: Result) -> tuple[Any, bool]:
    return design_key(result.x), result.is_coarse


def _journaled_reason(result: Result) -> str:
    return result.aside if result.aside in (*STALE, "outside") else ""


def _sort_out(space: Space, imported: Sequence[Result]) -> list[str]:
    """Set aside the rows that the variables do not allow."""
    examples: dict[str, str] = {}
    for result in imported:
        if not result.aside and (wrong := dict(faults(space, result.x))):
            constants = [name for name in wrong if space.variables[name].value is not None]
            result.aside, name = ("constants", constants[0]) if constants else ("outside", next(iter(wrong)))
            examples.setdefault(result.aside, f" In the first, {name} = {wrong[name]:.200}.")
    counts = Counter(result.aside for result in imported)
    return [
        f"{counts[reason]:,} imported row(s) {text}: {_THEY_GUIDE}.{examples.get(reason, '')}"
        for reason, text in _OF_IMPORTS.items()
        if counts[reason]
    ]


def _groups(earlier: Sequence[Aside], results: Sequence[Result]) -> list[Aside]:
    """The results of each earlier simulator stay together."""
    reasons = {result.id: result.aside for result in results}
    groups = [
        Aside(reason="simulator", ids=[number for number in group.ids if reasons.pop(number, "") == "simulator"])
        for group in earlier
        if group.reason == "simulator"
    ]
    for reason in ("constants", "outside", "simulator"):
        groups.append(Aside(reason=reason, ids=[number for number, own in reasons.items() if own == reason]))
    return [group for group in groups if group.ids]
