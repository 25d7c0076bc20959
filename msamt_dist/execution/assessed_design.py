"""The design of `msamt scatter`, and the study that simulates it as built."""

from typing import Any

from msamt_dist.errors import InputError
from msamt_dist.runs.folder import RunFolder
from msamt_dist.space import Rules
from msamt_dist.space.tolerances import Tolerances
from msamt_dist.study.goals import Budget
from msamt_dist.study.schema import Study

_ROUNDS = 5


def design_of(study: Study, run: RunFolder | None, number: int | None) -> Any:
    """A run's best design, its design of that number, or else the `initial` one. The constants are the study's."""
    space = study.space()
    if not study.has_scatter:
        raise InputError(f"Nothing scatters in {study.source}. Give a variable or a constant its `scatter`.")
    fixed = {name: v for name, v in study.variables.items() if all(part.only_value is not None for part in v.parts)}
    constants = {name: [p.only_value for p in v.parts] if v.size else v.only_value for name, v in fixed.items()}
    if run is None:
        if number is not None:
            raise InputError("--id names a design of a run; give that run with --of DIR.")
        given = {name: v.initial_entries() for name, v in study.variables.items() if name not in constants}
        if missing := [name for name, entries in given.items() if entries is None]:
            raise InputError(f"Which design? Give a run with --of DIR, or an `initial` value for `{missing[0]}`.")
        x = {name: entries if study.variables[name].size else entries[0] for name, entries in given.items() if entries}
    else:
        history = run.read()
        if (result := history.best if number is None else history.results.get(number)) is None:
            raise InputError(f"{run.name} has no {'best design' if number is None else f'evaluation {number}'}.")
        x = (
            dict(zip(history.start.space().columns, result.nominal, strict=True))
            if isinstance(result.nominal, list)
            else result.nominal
        )
    try:
        x = space.normalise(x | constants)
    except InputError as error:
        raise InputError(f"That design does not fit {study.source}: {error}") from None
    if broken := Rules(study.rules, space).broken(x):
        raise InputError(f"That design breaks the rule {broken[0]!r}.")
    return x


def without_search(study: Study, evaluations: int | None) -> Study:
    """In a few rounds, whatever the workers, since each shows where the next must look."""
    inputs = Tolerances(study.space()).count
    count = evaluations or 4 * inputs + 10
    if count < inputs + 1:
        raise InputError(
            f"{inputs:,} input(s) scatter, which needs at least {inputs + 1:,} evaluations; found {count:,}."
        )
    budget, batch = Budget.model_validate({"evaluations": count}), -(-count // _ROUNDS)
    return study.model_copy(update={"budget": budget, "schedule": "sync", "batch": batch, "warm_start": None})
