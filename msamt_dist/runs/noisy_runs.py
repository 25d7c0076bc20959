"""A noisy run's gains, and its estimates as data and in words."""

import math
from collections.abc import Iterable, Mapping, Sequence
from operator import le
from typing import Any

from msamt_dist.formulation.estimates import CHECK, CONFIRMATION, SURVEY, Estimate, design_key
from msamt_dist.formulation.ranking import NOT_SHOWN, violation
from msamt_dist.runs.best_designs import BestDesigns
from msamt_dist.runs.gains import Gains
from msamt_dist.runs.records import Result
from msamt_dist.study.case_outputs import entries_of


class NoisyGains(Gains):
    """During a survey single results say nothing, so gains are judged at its checks, by what its models expect."""

    def __init__(self, study: Mapping[str, Any]) -> None:
        super().__init__(study)
        self._expected: list[tuple[float, list[float]]] = []  # the violation and the objectives, at each gain
        self._fruitless_at_check = 0

    @property
    def is_out_of_patience(self) -> bool:
        has_checked = not self._expected or self._fruitless_at_check >= (self._patience or 0)
        return super().is_out_of_patience and has_checked

    def add(self, result: Result) -> None:
        if result.source not in (SURVEY, CHECK, CONFIRMATION):
            return super().add(result)
        if result.ok and (self._is_expected_to_gain(result) or self.last is None):
            self.last, self.fruitless, self.failed, self._fruitless_at_check = result, 0, 0, 0
        elif result.source != CONFIRMATION:
            self.fruitless += 1
            self.failed += not result.ok
            if result.source == CHECK:
                self._fruitless_at_check = self.fruitless

    def _is_expected_to_gain(self, result: Result) -> bool:
        if (model := result.info.get("model")) is None:
            return False
        count = len(result.objectives or [0])
        excess, means = violation(model["means"][count:]), model["means"][:count]
        worse = [mean + error for mean, error in zip(means, model["errors"], strict=False)]
        is_gain = not any(old < excess or (old == excess and all(map(le, own, worse))) for old, own in self._expected)
        self._expected += [(excess, means)] * is_gain
        return is_gain


def estimate_fields(designs: BestDesigns, result: Result | None) -> dict[str, Any]:
    """What a noisy run's best design, or one of its front, has beside the usual fields, as plain JSON."""
    if result is None or (estimate := designs.estimate_of(result)) is None:
        return {}
    errors = [error if math.isfinite(error) else None for error in estimate.errors[: estimate.objective_count]]
    return {
        "error": errors if estimate.objective_count > 1 else errors[0],
        "chance_feasible": estimate.chance_feasible if math.isfinite(estimate.error) else None,
        "constraint_errors": {
            name: own if isinstance(result.outputs[name], list) else own[0]
            for name, own in designs.constraint_errors(result).items()
        },
        "estimate": {"basis": estimate.basis, "confirmed": estimate.confirmed, "evaluations": list(estimate.ids)},
    }


def with_error(value: float, estimate: Estimate | None, objective: int = 0, digits: int = 8) -> str:
    return plus_minus(value, estimate.errors[objective] if estimate else 0, digits)


def plus_minus(value: float, error: float, digits: int = 6) -> str:
    """With the digits that the error leaves meaning."""
    if not 0 < error < math.inf:
        return f"{value:.{digits}g}"
    digits = 2 + math.floor(math.log10(abs(value) or error)) - math.floor(math.log10(error))
    return f"{float(f'{value:.{max(digits, 1)}g}'):.15g} +/- {float(f'{error:.2g}'):g}"


def feasibility(result: Result, estimate: Estimate | None) -> str:
    if not result.feasible:
        return "yield not known" if result.violation == NOT_SHOWN else "NOT feasible"
    return "feasible" if estimate is None or estimate.is_shown_feasible else "not shown to be feasible"


def estimate_sentences(estimate: Estimate) -> str:
    """How the best design's value was found, and how sure its feasibility is."""
    count = len(estimate.ids)
    results = f"{count:,} result{'s' * (count > 1)}"
    if math.isinf(estimate.error):
        return "No design has been repeated, so the value is a single result, which may be lucky, and has no error."
    if not any(estimate.errors):
        return "Repeats of a design gave the same results, so the value has no error."
    how = {
        "repeats": f"The value is the mean of {results} from after the design was chosen",
        "model": f"The value joins the search's model with {results} of this design",
        "selection": f"The value rests on the {results} for which the design was chosen, so it may be lucky",
    }[estimate.basis or "repeats"]
    if estimate.objective_count > 1:
        how = how.replace("The value", "Each value of the best compromise")
    text = f"{how}; +/- is its standard error." + ("" if estimate.confirmed else " It is not confirmed.")
    if any(estimate.errors[estimate.objective_count :]) or 0 < estimate.chance_feasible < 1:
        chance = estimate.chance_feasible
        shown = "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"
        text += f" The chance that the design is feasible on average is {shown}."
        if estimate.feasible and not estimate.is_shown_feasible:
            text += " Its repeats are too few, or too near a limit, to show that it is."
    return text


def repeats_differ(results: Iterable[Result], names: Sequence[str]) -> tuple[Result, Result] | None:
    """Two results of one design in which one of these outputs differs by more than a table's rounding."""
    first: dict[Any, Result] = {}
    for result in results:
        if result.ok and (other := first.setdefault(design_key(result.x), result)) is not result:
            numbers = ([n for name in names for n in entries_of(one.outputs.get(name, []))] for one in (result, other))
            if not all(a == b or math.isclose(a, b, rel_tol=1e-5) for a, b in zip(*numbers, strict=False)):
                return other, result
    return None
