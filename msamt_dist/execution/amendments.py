"""The outputs of earlier evaluations under formulas and measured data that have changed since."""

import math
import time
from collections.abc import Sequence
from typing import Any

from msamt_dist.execution.changes import has_other_goal
from msamt_dist.runs.records import IMPORTED, Amendment, Result
from msamt_dist.study.fit import MISFIT
from msamt_dist.study.schema import Study


def recalculated(before: Study, now: Study, results: Sequence[Result]) -> list[Amendment]:
    """What gives the results the derived outputs and the misfit of `now`."""
    formulas, is_refitted = now.formulas, bool(now.objective.fit) and has_other_goal(before, now)
    changed = [name for name, text in before.formulas.named.items() if formulas.named.get(name) != text]
    if is_refitted and (before.objective != now.objective or formulas.readers(changed) & {*now.objective.needs}):
        changed.append(MISFIT)
    redefined = formulas.readers(changed)
    settled = set(formulas.reads(before.goal_outputs)) - redefined  # the scores rest on them
    calculate = now.scoring.calculated if is_refitted else formulas.added_to
    amended: dict[int, dict[str, Any]] = {}
    for result in results:
        kept = {name: value for name, value in result.outputs.items() if name not in redefined}
        outputs, failures = calculate(result.simulated, kept, settled) if result.outputs else ({}, {})
        # An imported row may have a derived output without its sources, and keeps it under the same formula.
        if result.source == IMPORTED and (given := failures.keys() & kept.keys()):
            outputs, _ = calculate(result.simulated, kept, settled | given)
        names = [name for name in outputs | result.outputs if outputs.get(name) != result.outputs.get(name)]
        if names:
            amended[result.id] = {name: outputs.get(name) for name in names}
    return [Amendment(time=time.time(), outputs=amended)] if amended else []


def describe_amendment(amendment: Amendment) -> str:
    names = ", ".join(dict.fromkeys(name for outputs in amendment.outputs.values() for name in outputs))
    return f"Updated {names:.200} in {len(amendment.outputs):,} earlier evaluation(s), by the formulas in force."


def describe_outdated_misfits(study: Study, results: Sequence[Result]) -> list[str]:
    """Release 0.2.0 compared other points at a curve's jump, and beyond its end."""

    def is_outdated(result: Result) -> bool:
        outputs, failures = study.scoring.calculated(result.x, result.outputs, given=result.outputs)
        return MISFIT in failures or not math.isclose(outputs[MISFIT], result.outputs[MISFIT], rel_tol=1e-6)

    has_curves = any(series.along for series in (study.objective.fit or {}).values())
    count = sum(is_outdated(result) for result in results if has_curves and result.ok and not result.aside)
    return [
        f"The misfit of {count:,} earlier evaluation(s) compared the wrong points of a curve, so the best design may "
        "be wrong. Start a new run with this one's export as its `warm_start`, which compares them afresh."
    ] * bool(count)
