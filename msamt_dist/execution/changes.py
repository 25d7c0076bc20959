"""Which study a resumed run goes on with: what may change since the last driver, and what may not."""

import math
import time
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from msamt_dist.errors import InputError
from msamt_dist.runs.history import History
from msamt_dist.runs.records import IMPORTED, Amendment, Result, Start, as_objective
from msamt_dist.space.tolerances import Tolerances
from msamt_dist.study.fit import MISFIT
from msamt_dist.study.schema import Study

Settings = Mapping[str, int | None]
"""Those that the command line can replace: evaluations, workers and seed."""
_FREE_SIMULATOR_KEYS = ("timeout", "resources", "queue", "keep", "retries")


def settings_of(study: Study) -> dict[str, int | None]:
    return {"evaluations": study.budget.evaluations, "workers": study.workers, "seed": study.seed}


def with_settings(study: Study, settings: Settings) -> Study:
    """A setting of None leaves the study's own."""
    budget = {"evaluations": settings.get("evaluations")}
    return study.changed(budget=budget, workers=settings.get("workers"), seed=settings.get("seed"))


def journaled_study(start: Start) -> Study:
    try:
        return Study.model_validate(start.study)
    except ValidationError:  # another release's method has other options; the trials still serve
        return Study.model_validate(start.study | {"method": start.study["method"]["name"]})


def carried_over(written: Study, last: Start) -> Study:
    """What the command line set, and the seed that was drawn, hold until the file's own value is edited."""
    in_force, now = settings_of(journaled_study(last)), settings_of(written)
    untouched = [name for name in now if now[name] == last.as_written.get(name) or (name, now[name]) == ("seed", None)]
    return with_settings(written, {name: in_force[name] for name in untouched})


def refuse_another_problem(before: Study, now: Study, folder_name: str) -> None:
    _refuse_less_scatter(before, now, folder_name)
    before, now = before.without_scatter(), now.without_scatter()
    old, new = (
        {name: variable.model_dump(exclude={"unit", "was"}) for name, variable in study.variables.items()}
        for study in (before, now)
    )
    if list(old.items()) != list(new.items()):
        names = [name for name in {**old, **new} if old.get(name) != new.get(name)]
        what = f"variables changed ({', '.join(names) or 'their order':.200})"
    elif list(before.cases.items()) != list(now.cases.items()):
        what = "cases changed"
    elif remeasured := _remeasured(before, now):
        what = f"measured data changed ({', '.join(remeasured):.200})"
    elif not _keeps_objectives(before, now):
        what = "objective changed"
    elif list(before.constraints.items()) != list(now.constraints.items()):
        what = "constraints changed"
    elif any(
        before.formulas.named.get(name) != now.formulas.named.get(name)
        for name in now.formulas.reads(before.goal_outputs)
    ):
        what = "derived outputs changed"
    else:
        return
    raise InputError(
        f"{now.source or 'The problem'}: the {what} since {folder_name} began, so that run cannot go on. Undo the "
        f"change, or start a new run that learns from it: `msamt export {folder_name} > earlier.csv`, and "
        "`warm_start: earlier.csv`."
    )


def _refuse_less_scatter(before: Study, now: Study, folder_name: str) -> None:
    """Any scatter may be added or changed. But a simulation as built tells nothing unless its inputs still scatter."""
    old, new = (Tolerances(study.space()).names for study in (before, now))
    if lost := [name for name in old if name not in new and name in now.space().columns]:
        raise InputError(
            f"{now.source or 'The problem'}: `{lost[0]}` has lost its `scatter` since {folder_name} last ran, so that "
            "run cannot go on. Give it a small one, or start a new run."
        )


def _keeps_objectives(before: Study, now: Study) -> bool:
    """More may join them."""
    old, new = before.objective, now.objective
    return bool(old.fit) == bool(new.fit) and old.loss == new.loss and old.signs.items() <= new.signs.items()


def recalculated(before: Study, now: Study, history: History, folder_name: str) -> list[Amendment]:
    """What gives earlier evaluations the derived outputs in force. Raises InputError if none has an added objective."""
    formulas = now.formulas
    redefined = formulas.readers(
        name for name, text in before.formulas.named.items() if formulas.named.get(name) != text
    )
    settled = set(formulas.reads(before.goal_outputs))  # the scores rest on them, so a change has been refused
    amended: dict[int, dict[str, Any]] = {}
    for result in history.in_order():
        kept = {name: value for name, value in result.outputs.items() if name not in redefined}
        outputs, failures = formulas.added_to(result.x, kept, settled) if result.outputs else ({}, {})
        # An imported row may have a derived output without its sources, and keeps it under the same formula.
        if result.source == IMPORTED and (given := failures.keys() & kept.keys()):
            outputs, _ = formulas.added_to(result.x, kept, settled | given)
        names = [name for name in outputs | result.outputs if outputs.get(name) != result.outputs.get(name)]
        if names:
            amended[result.id] = {name: outputs.get(name) for name in names}
    results = [result for result in history.in_order() if result.ok]
    for name in [name for name in now.objective.signs if results and name not in before.objective.signs]:
        values = [(result.outputs | amended.get(result.id, {})).get(name) for result in results]
        if all(as_objective(value) is None for value in values):
            raise InputError(
                f"{now.source or 'The problem'}: no evaluation of {folder_name} has one number for the new objective "
                f"`{name}`, so they cannot be compared. Undo the change, or start a new run."
            )
    return [Amendment(time=time.time(), outputs=amended)] if amended else []


def describe_amendment(amendment: Amendment) -> str:
    names = ", ".join(dict.fromkeys(name for outputs in amendment.outputs.values() for name in outputs))
    return f"Updated {names:.200} in {len(amendment.outputs):,} earlier evaluation(s), by the formulas in force."


def describe_outdated_misfits(study: Study, history: History) -> list[str]:
    """Release 0.2.0 compared other points at a curve's jump, and beyond its end."""

    def is_outdated(result: Result) -> bool:
        outputs, failures = study.calculated(result.x, result.outputs, given=result.outputs)
        return MISFIT in failures or not math.isclose(outputs[MISFIT], result.outputs[MISFIT], rel_tol=1e-6)

    has_curves = any(series.along for series in (study.objective.fit or {}).values())
    count = sum(is_outdated(result) for result in history.in_order() if has_curves and result.ok)
    return [
        f"The misfit of {count:,} earlier evaluation(s) compared the wrong points of a curve, so the best design may "
        "be wrong. Start a new run with this one's export as its `warm_start`, which compares them afresh."
    ] * bool(count)


def _remeasured(before: Study, now: Study) -> list[str]:
    """The series of a fit whose numbers differ. A table may be moved, or saved in another form."""
    old, new = ({name: series.content for name, series in (s.objective.fit or {}).items()} for s in (before, now))
    return [name for name in old | new if old.get(name) != new.get(name)] if old and new else []


def describe_changes(before: Study, now: Study) -> list[str]:
    old, new = _flat(before), _flat(now)
    return [f"{key} is now {new.get(key)} (was {old.get(key)})." for key in new | old if old.get(key) != new.get(key)]


def _flat(study: Study) -> dict[str, Any]:
    plain = study.model_dump(mode="json")
    flat = {key: plain[key] for key in ("workers", "schedule", "batch", "method", "seed", "rules", "noisy")}
    flat |= {"reliability": study.reliability} | {f"{name}.scatter": v.scatter for name, v in study.variables.items()}
    flat["objective"] = str(study.objective)
    flat |= {f"derived.{name}": text for name, text in study.derived.items()}
    flat |= {f"budget.{key}": value for key, value in plain["budget"].items()}
    return flat | {f"simulator.{key}": plain["simulator"][key] for key in _FREE_SIMULATOR_KEYS}
