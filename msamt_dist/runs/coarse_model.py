"""What a run's coarse model has cost, and how well it agrees with the real simulator."""

import math
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from msamt_dist.formulation.estimates import design_key
from msamt_dist.runs.history import History
from msamt_dist.runs.records import Result
from msamt_dist.runs.spending import Tally
from msamt_dist.study.case_outputs import entries_of

_FEWEST_FOR_CORRELATION = 3


@dataclass(frozen=True)
class Agreement:
    """Of one output, at the designs that both have simulated. Each design has a list of the output's entries."""

    ids: list[int]
    """Of the real evaluations."""
    real: list[list[float]]
    coarse: list[list[float]]

    @property
    def bias(self) -> float | None:
        """The mean of coarse less real. Like `difference`, it is a share of the real values' root mean square."""
        return self._share(fmean(self._differences()))

    @property
    def difference(self) -> float | None:
        """The root mean square of coarse less real."""
        return self._share(_root_mean_square(self._differences()))

    @property
    def correlation(self) -> float | None:
        """Of the changes from design to design, which are what the search needs. None if either has none."""
        real, coarse = _changes(self.real), _changes(self.coarse)
        if len(self.ids) < _FEWEST_FOR_CORRELATION or not (real and coarse):
            return None
        return max(-1.0, min(1.0, sum(a * b for a, b in zip(real, coarse, strict=True))))

    def _differences(self) -> list[float]:
        return [b - a for rows in zip(self.real, self.coarse, strict=True) for a, b in zip(*rows, strict=True)]

    def _share(self, amount: float) -> float | None:
        size = _root_mean_square([entry for row in self.real for entry in row])
        return amount / size if size else None if amount else 0.0


def has_coarse(history: History) -> bool:
    """Now, or before a resume."""
    return bool(history.start.coarse_model or history.coarse.count or history.coarse.imported)


def agreements(history: History) -> dict[str, Agreement]:
    """By the name of each output that is an objective, is limited or is fitted."""
    coarse = {design_key(result.x): result for result in history.coarse_results if result.ok}
    pairs = [(one, twin) for one in history.in_order() if one.ok and (twin := coarse.get(design_key(one.x)))]
    study, found = history.start.study, {}
    for name in dict.fromkeys([*history.objectives, *study["constraints"], *(study["objective"].get("fit") or ())]):
        rows = [(one.id, _numbers(one, name), _numbers(twin, name)) for one, twin in pairs]
        rows = [row for row in rows if 0 < len(row[1]) == len(row[2]) == len(rows[0][1])]
        if rows:
            found[name] = Agreement(*map(list, zip(*rows, strict=True)))
    return found


def coarse_fields(history: History) -> dict[str, Any] | None:
    """As `msamt status --json` gives them."""
    if not has_coarse(history):
        return None
    price, failure = history.coarse_price, history.coarse.last_failure
    return {
        "cost": price.cost,
        "measured_cost": price.measured,
        "unused": price.why_unused or ("the study no longer has it" if price.cost is None else None),
        "spent": {"real": _spent(history.real), "coarse": _spent(history.coarse)},
        "outdated": sum(result.is_coarse for result in history.recorded.values()) - len(history.coarse_results),
        "last_failure": failure and {"id": failure.id, "kind": failure.kind, "error": failure.error},
        "agreement": {
            name: {
                "pairs": len(one.ids),
                "bias": one.bias,
                "difference": one.difference,
                "correlation": one.correlation,
            }
            for name, one in agreements(history).items()
        },
    }


def coarse_sentences(fields: dict[str, Any]) -> list[str]:
    """What the numbers of `coarse_fields` leave to be said."""
    found = []
    if fields["unused"]:
        found.append(f"The coarse model is no longer used: {fields['unused']}.")
    elif (measured := fields["measured_cost"]) is not None:
        found.append(
            f"A coarse evaluation is booked at {fields['cost']:g} of a real one, and took {measured:.2g} of its time."
        )
    if fields["outdated"]:
        found.append(f"{fields['outdated']:,} coarse result(s) do not fit the study as it is now, and are not used.")
    if not (fields["agreement"] or fields["unused"]):
        found.append("No design has a result of both, so their agreement is not known.")
    return found


def coarse_warning(history: History) -> str:
    """For a caller who has seen no progress: empty unless the coarse model was of no use."""
    if why := history.coarse_price.why_unused:
        return f"The coarse model is no longer used: {why}."
    results = history.coarse_results
    failures = [result for result in results if not result.ok]
    if 2 * len(failures) > len(results):
        return (
            f"{len(failures):,} of {len(results):,} coarse evaluation(s) failed. The last cause: {failures[-1].error}"
        )
    return ""


def agreement_cells(row: dict[str, Any]) -> list[str]:
    """One output's pairs, bias, difference and correlation, as they are shown."""
    forms = {"pairs": ",", "bias": "+.1%", "difference": ".1%", "correlation": ".3f"}
    return ["-" if row[key] is None else format(row[key], form) for key, form in forms.items()]


def _spent(tally: Tally) -> dict[str, float]:
    return {key: getattr(tally, key) for key in ("ok", "failed", "imported", "cost", "seconds")}


def _numbers(result: Result, name: str) -> list[float]:
    entries = entries_of(result.outputs.get(name, []))
    return entries if all(isinstance(entry, int | float) and abs(entry) < 1e300 for entry in entries) else []


def _root_mean_square(values: list[float]) -> float:
    return math.hypot(*values) / math.sqrt(len(values))


def _changes(rows: list[list[float]]) -> list[float]:
    """Each entry less its mean over the designs, as a vector of length 1. Empty if nothing changes."""
    changes = [entry - mean for column in zip(*rows, strict=True) for mean in [fmean(column)] for entry in column]
    length = math.hypot(*changes)
    return [change / length for change in changes] if any(row != rows[0] for row in rows) else []
