"""Which study a resumed run goes on with: what may change since the last driver, and what may not."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from msamt_dist.errors import InputError
from msamt_dist.runs.records import Start
from msamt_dist.space import Variable
from msamt_dist.space.tolerances import Tolerances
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


def carried_over(written: Study, last: Start) -> Study:
    """What the command line set, and the seed that was drawn, hold until the file's own value is edited."""
    in_force, now = settings_of(last.parsed_study()), settings_of(written)
    untouched = [name for name in now if now[name] == last.as_written.get(name) or (name, now[name]) == ("seed", None)]
    return with_settings(written, {name: in_force[name] for name in untouched})


def refuse_another_problem(before: Study, now: Study, folder_name: str) -> None:
    """One in which the earlier designs have no meaning."""
    _refuse_less_scatter(before, now, folder_name)
    where = now.source or "The problem"
    if list(before.cases) != list(now.cases):
        raise InputError(f"{where}: the cases changed since {folder_name} began. Undo the change, or start a new run.")
    for name in before.variables | now.variables:
        if fault := _fault(before.variables.get(name), now.variables.get(name), is_array=now.space().is_array):
            raise InputError(f"{where}: the variables changed ({name:.200}) since {folder_name} began: {fault}.")


def _fault(old: Variable | None, new: Variable | None, *, is_array: bool) -> str:
    start_anew = "undo the change, or start a new run"
    if old is None or new is None:
        if is_array:
            return f"their number differs; {start_anew}"
        if new is not None and new.value is None and new.was is None:
            return "it is new; give the value that the earlier designs had as its `was`"
        return "it is gone; to hold it fixed, make it a constant" * (old is not None and old.value is None)
    if old.size != new.size:
        return f"its `size` differs; {start_anew}"
    had_words, has_words = (any(isinstance(level, str) for level in one.levels or ()) for one in (old, new))
    return f"it no longer takes words; {start_anew}" * (had_words and not has_words)


def has_other_inputs(before: Study, now: Study) -> bool:
    """Whether a constant has come or gone, without a `was` that says what the earlier designs had."""
    added = [variable for name, variable in now.variables.items() if name not in before.variables]
    return any(variable.was is None for variable in added) or not before.variables.keys() <= now.variables.keys()


def has_other_variables(before: Study, now: Study) -> bool:
    old, new = (
        [
            (name, variable.model_dump(exclude={"unit", "was", "initial", "scatter"}))
            for name, variable in study.variables.items()
        ]
        for study in (before, now)
    )
    return old != new


def _refuse_less_scatter(before: Study, now: Study, folder_name: str) -> None:
    """Any scatter may be added or changed. But a simulation as built tells nothing unless its inputs still scatter."""
    old, new = (Tolerances(study.space()).names for study in (before, now))
    if lost := [name for name in old if name not in new and name in now.space().columns]:
        raise InputError(
            f"{now.source or 'The problem'}: `{lost[0]}` has lost its `scatter` since {folder_name} last ran, so that "
            "run cannot go on. Give it a small one, or start a new run."
        )


def has_other_goal(before: Study, now: Study) -> bool:
    """Whether a result's score may differ. More objectives may join the others without that."""
    before, now = before.without_scatter(), now.without_scatter()
    old, new = before.objective, now.objective
    read = set(now.formulas.reads(now.goal_outputs))
    return (
        bool(old.fit) != bool(new.fit)
        or old.loss != new.loss
        or bool(old.signs) != bool(new.signs)
        or not old.signs.items() <= new.signs.items()
        or bool(_remeasured(before, now))
        or list(before.constraints.items()) != list(now.constraints.items())
        or any(text != now.formulas.named.get(name) for name, text in before.formulas.named.items() if name in read)
    )


def _remeasured(before: Study, now: Study) -> list[str]:
    """The series of a fit whose numbers differ. A table may be moved, or saved in another form."""
    old, new = ({name: series.content for name, series in (s.objective.fit or {}).items()} for s in (before, now))
    return [name for name in old | new if old.get(name) != new.get(name)] if old and new else []


def describe_changes(before: Study, now: Study) -> list[str]:
    old, new = _flat(before), _flat(now)
    keys = [key for key in new | old if old.get(key) != new.get(key)]
    notes = [f"{key} is now {_shown(new.get(key))} (was {_shown(old.get(key))})." for key in keys]
    return notes + [f"The measured data of {name} have changed." for name in _remeasured(before, now)]


def _shown(value: Any) -> str:
    return "not set" if value is None else f"{value!s:.300}"


def _flat(study: Study) -> dict[str, Any]:
    plain = study.model_dump(mode="json")
    flat = {key: plain[key] for key in ("workers", "schedule", "batch", "method", "seed", "rules", "noisy")}
    flat |= {"reliability": study.reliability} | {f"{name}.scatter": v.scatter for name, v in study.variables.items()}
    flat["objective"] = str(study.objective)
    flat["objective.loss"] = study.objective.loss
    if study.coarse:
        flat |= {"coarse.with": _text(study.coarse.constants), "coarse.cost": study.coarse.cost}
    flat["warm_start"] = study.warm_start and study.warm_start.file
    for section in ("variables", "constraints"):
        flat |= {f"{section}.{name}": _as_written(entry) for name, entry in getattr(study, section).items()}
    flat |= {f"cases.{name}": _text(constants or {}) for name, constants in study.cases.items()}
    flat |= {f"derived.{name}": text for name, text in study.derived.items()}
    flat |= {f"budget.{key}": value for key, value in plain["budget"].items()}
    return flat | {f"simulator.{key}": plain["simulator"][key] for key in _FREE_SIMULATOR_KEYS}


def _as_written(entry: BaseModel) -> str:
    keys = entry.model_dump(exclude_defaults=True, exclude={"scatter"})
    return _text(keys["value"] if list(keys) == ["value"] else keys)


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_text(entry)}" for key, entry in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value))}]"
    return f"{value:.15g}" if isinstance(value, float) else str(value)
