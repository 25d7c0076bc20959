"""The search's latest findings, as far as they still hold under the results and the rules that came after them."""

from collections import Counter
from textwrap import shorten
from typing import Any, NamedTuple

from msamt_dist.runs.history import History
from msamt_dist.runs.records import IMPORTED, Result, as_objective

_LEAST_SHARE = 0.02  # of a variable's range, for two designs to differ in it
_SET_ASIDE = {
    "simulator": "result(s) are stale: they come from another simulator, and cannot be the best.",
    "constants": "result(s) are stale: they had other constants, and cannot be the best.",
    "outside": "design(s) have values that the variables no longer take, and cannot be the best.",
    "incomplete": "result(s) lack an output that an objective or a constraint needs, and cannot be the best.",
}


class Difference(NamedTuple):
    """One variable, or one entry of a vector."""

    name: str
    value: Any
    in_best: Any
    unit: str | None
    share: float  # of its range


class Alternative(NamedTuple):
    result: Result
    differences: list[Difference]  # from the best design, largest first


def converged_since(history: History) -> Result | None:
    """The last gain that matters, if the best design has converged."""
    found, best = history.findings, history.best
    if found is None or not found.converged or best is None or not best.feasible:
        return None
    if history.has_several_objectives:
        last = history.gains.last
        return last if last is not None and last.time <= found.time else None
    then = None if found.best is None else history.results.get(found.best)
    if then is None or not then.feasible or history.gains.matters(then, best):
        return None
    return history.gains.last


def is_checked(history: History) -> bool:
    """Whether simulations around the best design have decided if it has converged."""
    found, best = history.findings, history.best
    if found is None or not found.checked or best is None or not best.feasible:
        return False
    then = None if found.best is None else history.results.get(found.best)
    return then is not None and then.feasible and not history.gains.matters(then, best)


def can_be_checked(history: History) -> bool:
    """Whether a resume with --check would check the best design, which has not been."""
    method, is_exact = history.start.study["method"], not (history.estimate and any(history.estimate.errors))
    has_check = method["name"] == "adaptive" and "check" not in method.get("without", ()) and not history.has_scatter
    is_open = bool(history.best and history.best.feasible) and not is_checked(history)
    return has_check and is_exact and is_open and not (history.has_several_objectives or history.start.table)


def convergence_sentence(history: History) -> str | None:
    """None if the run makes no claim: it has no feasible design, or its method or the noise allows no judgement."""
    if history.findings is None or history.best is None or not history.best.feasible:
        return None
    if history.estimate and any(history.estimate.errors):
        return None
    last = history.gains.last
    assert last is not None
    which = f"evaluation {last.id}" + (", which was imported" if last.source == IMPORTED else "")
    subject = "The front" if history.has_several_objectives else "The best design"
    if converged_since(history):
        since = f"there has been no gain that matters since {which}."
        if is_checked(history):
            return f"{subject} has converged: {since} That was checked, by simulations around it."
        return f"{subject} seems to have converged: {since} That is not checked."
    state = (
        "has not converged: its check found a way down"
        if is_checked(history)
        else "has not converged, or is not checked"
    )
    return f"{subject} {state}. The last gain that matters came with {which}."


def set_aside(history: History) -> Counter[str]:
    """How many real results there are for each reason."""
    return Counter(result.aside for result in history.recorded.values() if not result.is_coarse)


def exclusion_sentences(history: History) -> list[str]:
    """Which results cannot be the best, and whether the best was only imported."""
    counts = set_aside(history)
    found = [f"{counts[reason]:,} {text}" for reason, text in _SET_ASIDE.items() if counts[reason]]
    if broken := [result.broken_rules[0] for result in history.results.values() if result.broken_rules]:
        rule = shorten(broken[0], 200, placeholder="...")
        found.append(f"{len(broken):,} design(s) break a rule, such as {rule!r}, and cannot be the best.")
    if (best := history.best) and best.source == IMPORTED and not (history.is_noisy or history.has_scatter):
        found.append("The best design was imported, and this run has not simulated it.")
    return found


def stand_in_warning(history: History) -> str:
    """Empty unless an objective had values that only stand in for a failure."""
    found = [
        f"{len(results):,} evaluation(s) gave {name} = {as_objective(results[0].outputs[name]):g}"
        for name, results in history.best_designs.stand_ins.items()
    ]
    mend = "They are taken for failures, and left off the front. Let the simulator fail there, or give NaN."
    return f"Warning: {' and '.join(found)}, far beyond all other results. {mend}" if found else ""


def alternatives(history: History) -> list[Alternative]:
    """The best design of each other region, best first. All are feasible."""
    found, best = history.findings, history.best
    if found is None or best is None:
        return []
    results = [result for result in map(history.results.get, found.alternatives) if result and result.feasible]
    if not results:
        return []
    results.sort(key=Result.rank)
    pairs = zip(results, _differences(history, best, results), strict=True)
    return [Alternative(result, differences) for result, differences in pairs if differences]


def _differences(history: History, best: Result, others: list[Result]) -> list[list[Difference]]:
    import numpy as np  # `status` starts faster without it

    from msamt_dist.space.scales import scale_of

    space = history.start.space()
    table = np.array([space.flatten(result.x) for result in [best, *others]], dtype=object)
    found: list[list[Difference]] = [[] for _ in others]
    for name, entry, values in zip(space.columns, space.entries, table.T, strict=True):
        places = scale_of(entry).coordinates(values[:, None])
        shares = abs(places[1:] - places[0]).max(axis=1, initial=0)
        for row in np.flatnonzero(shares > _LEAST_SHARE):
            found[row].append(Difference(name, values[row + 1], values[0], entry.unit, float(shares[row])))
    return [sorted(differences, key=lambda difference: -difference.share) for differences in found]
