"""What each part of the search contributed."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from msamt_dist.analysis.run_table import Run

# What each source is, in the order in which they are listed. Regions and unknown sources follow.
_MEANINGS = {
    "imported": "earlier results",
    "start": "designs that you gave, or that were best before the study changed",
    "added": "designs that you added",
    "verification": "an imported design, simulated to see whether its table holds",
    "initial design": "the opening, before any model",
    "coarse optimum": "the best design of the coarse model",
    "local step": "a Kriging step near the best",
    "survey": "a cloud that follows a rugged or noisy trend",
    "check": "repeats of the design that seemed best",
    "confirmation": "repeats that measure the chosen design",
    "slope check": "simulations that check the best design",
    "coordinate": "a long move of one variable",
    "local": "G-MFEA on the local ensemble",
    "exploration": "far from every earlier design",
    "gap": "a step into the front's widest gap",
    "recombination": "a design of the front, moved along it",
    "restart": "a new opening after a stall",  # in runs of release 0.1.0
}


@dataclass
class Contribution:
    source: str
    meaning: str
    evaluations: int = 0
    feasible: int = 0
    failed: int = 0
    records: int = 0
    gain: float = 0.0
    """Its share of the objective's improvement since the first feasible design, or of the hypervolume."""
    best: float | None = None
    on_front: int = 0


def _meanings(run: Run) -> dict[str, str]:
    """Only the adaptive method's regions are descents of their own, and their points carry their number."""
    found = {}
    for result in run.results:
        of_region = "a descent in one region" if "region" in result.info else "G-MFEA on a region's RBF"
        found[result.source] = of_region if result.source.startswith("region ") else _MEANINGS.get(result.source, "")
    ends = {f"end {number}": f"a descent in {name}" for number, name in enumerate(run.signs, 1)}
    return {source: ends.get(source, meaning) for source, meaning in found.items()}


def contributions(run: Run) -> list[Contribution]:
    meanings = _meanings(run)
    found = {source: Contribution(source, meanings[source]) for source in in_order(meanings)}
    for result in run.results:
        entry = found[result.source]
        entry.evaluations += 1
        entry.feasible += result.feasible
        entry.failed += not result.ok
    for row in run.ranked[::-1]:
        if run.feasible[row]:
            found[run.results[row].source].best = float(run.objective.values[row])
    for row in run.records:
        found[run.results[row].source].records += 1
    for row in run.front:
        found[run.results[row].source].on_front += 1
    for row, share in _shares(run).items():
        found[run.results[row].source].gain += share
    return list(found.values())


def _shares(run: Run) -> dict[int, float]:
    if run.history.has_several_objectives:
        whole = sum(run.added_volumes.values())
        return {row: volume / whole for row, volume in run.added_volumes.items()}
    usual = run.objective.ordinary
    steps = [row for row in run.records if run.feasible[row] and usual[row]]
    values = run.objective.values
    return {row: (values[old] - values[row]) / (values[steps[0]] - values[steps[-1]]) for old, row in pairwise(steps)}


def in_order(names: Iterable[str]) -> list[str]:
    """The openings first, then by name, with region 2 before region 10."""

    def key(name: str) -> tuple[int, str]:
        first = list(_MEANINGS).index(name) if name in _MEANINGS else len(_MEANINGS)
        return first, re.sub(r"\d+", lambda digits: digits[0].zfill(9), name)

    return sorted(set(names), key=key)
