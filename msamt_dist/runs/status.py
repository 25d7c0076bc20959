"""A run's state as plain data: what `msamt status --json` prints."""

from collections import Counter
from operator import mul
from statistics import fmean
from typing import TYPE_CHECKING, Any

from msamt_dist.formulation.standings import COMPROMISE_RULE
from msamt_dist.runs.choice import Choice, initial_result, shows_best
from msamt_dist.runs.coarse_model import coarse_fields
from msamt_dist.runs.deciding_cases import deciding_cases
from msamt_dist.runs.findings import alternatives, converged_since, is_checked, set_aside
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.history import History
from msamt_dist.runs.noisy_runs import estimate_fields
from msamt_dist.runs.records import STALE, Result
from msamt_dist.runs.spool import Stage, stages
from msamt_dist.study.case_outputs import shown_outputs
from msamt_dist.study.limits import margin_of
from msamt_dist.study.signs import objectives_of

if TYPE_CHECKING:
    from msamt_dist.space import Space


def read_with_state(folder: RunFolder) -> tuple[History, str]:
    """The history, and one of running, finished, interrupted and failed."""
    # Asked before and after, or a driver that ended or started during the read would look as if it was killed.
    was_live = folder.is_live()
    history = folder.read()
    if was_live or folder.is_live():
        return history, "running"
    return history, history.end.state if history.end else "interrupted"


def space_of(history: History) -> "Space":
    return history.start.space()


def units_of(history: History) -> dict[str, str]:
    """The label of each variable and output that has one."""
    study = history.start.study
    of_variables = {name: entry["unit"] for name, entry in study["variables"].items() if entry.get("unit")}
    return of_variables | study.get("units", {})


def unit_of(history: History, output: str) -> str:
    """Or "". A vector's entry has the vector's, and one case's output has that of all cases."""
    study = history.start.study
    units, whole = study.get("units", {}), output.partition("[")[0] if output.endswith("]") else output
    case, _, in_every_case = whole.partition(".")
    names = [output, whole, *[in_every_case] * (case in (study.get("cases") or ()))]
    return next((units[name] for name in names if name in units), "")


def labelled(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def objective_of(history: History) -> tuple[str, float]:
    """The first objective's name, and the sign that turns it into the minimised value."""
    return next(iter(objectives_of(history.start.study).items()))


def objective_value(history: History, result: Result) -> float | list[float] | None:
    """In the user's own sign. Several objectives give a list."""
    if result.objectives is None:
        return None if result.value is None else objective_of(history)[1] * result.value
    return list(map(mul, objectives_of(history.start.study).values(), result.objectives)) or None


def end_message(history: History, state: str) -> str | None:
    if state == "running":
        return None
    return history.end.message if history.end else "The driver was killed, or its machine went down."


def queue_of(folder: RunFolder, history: History) -> dict[str, Any] | None:
    """The jobs of `simulator.queue` that have no result in the journal yet, and the times of those that have."""
    if not history.start.study["simulator"].get("queue"):
        return None
    counts = Counter(stages(folder.spool).values())
    times = [(result.waited, result.seconds or 0.0) for result in history.simulations if result.waited is not None]
    waited, ran = map(fmean, zip(*times, strict=True)) if times else (None, None)
    means = {"mean_waiting_seconds": waited, "mean_running_seconds": ran}
    return {stage.name.lower(): counts[stage] for stage in Stage} | means


def _design(history: History, result: Result) -> dict[str, Any]:
    return {
        "id": result.id,
        "value": objective_value(history, result),
        "feasible": result.feasible,
        "variables": result.x,
        "outputs": shown_outputs(history.start.study, result.outputs),
    } | sureness_fields(history, result)


def sureness_fields(history: History, result: Result) -> dict[str, Any]:
    """What a chosen design has beside the usual fields, with noise or with scatter."""
    if not history.has_scatter:
        return estimate_fields(history.best_designs, result)
    from msamt_dist.runs.built_designs import scatter_fields

    return scatter_fields(history.best_designs, result)


def margins_of(history: History, result: Result) -> dict[str, float | None]:
    constraints = history.start.study["constraints"].items()
    return {name: margin_of(result.outputs[name], limits) for name, limits in constraints if name in result.outputs}


def status_of(history: History, state: str, choice: Choice | None = None) -> dict[str, Any]:
    best, failure, since = history.best, history.real.last_failure, converged_since(history)
    front, others, initial = history.front, alternatives(history), initial_result(history)
    aside = set_aside(history)
    if choice is not None:
        if not shows_best(history, choice):
            since, others = None, []
        best, front = choice.design, choice.among(front)
        others = [other for other in others if choice.among([other.result])]
    return {
        "name": history.start.study["name"],
        "state": state,
        "message": end_message(history, state),
        "seed": history.start.study["seed"],
        "seconds": history.seconds,
        "evaluations": {
            "ok": history.real.ok,
            "failed": history.real.failed,
            # Points that were made ready and that a target or time budget overtook are not waiting for anything.
            "pending": 0 if state == "finished" else len(history.pending),
            "budget": history.start.budget,
            "imported": history.real.imported,
        },
        "coarse": coarse_fields(history),
        "objectives": [
            {"name": name, "direction": "minimize" if sign > 0 else "maximize"}
            for name, sign in history.objectives.items()
        ],
        "best": best and _design(history, best),
        "margins": margins_of(history, best) if best else {},
        "initial": _design(history, initial) if initial and initial.ok else None,
        "matching": None if choice is None or choice.matching is None else [result.id for result in choice.matching],
        "front": [_design(history, result) for result in front],
        "compromise_rule": COMPROMISE_RULE if history.has_several_objectives and choice is None else None,
        "stand_ins": {name: [one.id for one in own] for name, own in history.best_designs.stand_ins.items()},
        "converged": since is not None,
        "checked": is_checked(history),
        "converged_since": since and since.id,
        "alternatives": [
            _design(history, result) | {"differs": [difference.name for difference in differences]}
            for result, differences in others
        ],
        "breaking_rules": sum(bool(result.broken_rules) for result in history.results.values()),
        "stale": sum(aside[reason] for reason in STALE),
        "outside": aside["outside"],
        "cases": history.start.study.get("cases", {}),
        "deciding_cases": deciding_cases(history.start, best) if best else {},
        "units": units_of(history),
        "last_failure": failure and {"id": failure.id, "kind": failure.kind, "error": failure.error},
        "utilisation": history.utilisation,
        "damaged_lines": history.damaged_lines,
    }
