"""The best design of a noisy run, as a result whose outputs are estimated means; and that estimate in words."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from msamt_dist.formulation.estimates import CHECK, CONFIRMATION, SURVEY, Draw, Estimate, best_estimate, design_key
from msamt_dist.formulation.ranking import violation
from msamt_dist.runs.gains import Gains
from msamt_dist.runs.records import Result, Start
from msamt_dist.study.signs import objectives_of

if TYPE_CHECKING:
    from msamt_dist.study.goals import Constraint


class Means:
    """Of one run, whose objective and constraints never change. It works again only when the run has changed."""

    def __init__(self) -> None:
        self._constraints: dict[str, Constraint] = {}
        self._draws: dict[int, Draw] = {}
        self._known: tuple[float, int] | None = None
        self._best: tuple[Result | None, Estimate | None] = None, None

    def best(self, start: Start, results: Mapping[int, Result]) -> tuple[Result | None, Estimate | None]:
        """The result has the id, and so the files, of the first evaluation that the estimate rests on."""
        if self._known != (known := (start.time, len(results))):
            estimate = best_estimate(self.draws(start, (result for _, result in sorted(results.items()))))
            self._known, self._best = known, (estimate and self._mean_result(start, results, estimate), estimate)
        return self._best

    def draws(self, start: Start, results: Iterable[Result]) -> list[Draw]:
        from msamt_dist.study.goals import Constraint  # `status` starts faster without it

        specs = start.study["constraints"].items()
        self._constraints = self._constraints or {name: Constraint.model_validate(spec) for name, spec in specs}
        return [self._draw(result) for result in results if result.ok and not result.broken_rules]

    def _mean_result(self, start: Start, results: Mapping[int, Result], estimate: Estimate) -> Result:
        own = [results[number] for number in estimate.ids]
        outputs = {name: _mean([result.outputs.get(name) for result in own]) for name in own[0].outputs}
        if estimate.basis == "model":
            outputs |= self._limited_outputs(outputs, estimate.means[1:])
        outputs |= {name: sign * estimate.value for name, sign in objectives_of(start.study).items()}
        means = {"outputs": outputs, "value": estimate.value, "violation": violation(estimate.means[1:])}
        return own[0].model_copy(update=means)

    def _draw(self, result: Result) -> Draw:
        if result.id not in self._draws:
            assert result.value is not None
            results = [result.value]
            for name, constraint in self._constraints.items():
                results += constraint.excesses(_entries(result.outputs.get(name, [])))
            self._draws[result.id] = Draw(result.id, design_key(result.x), results, result.info)
        return self._draws[result.id]

    def _limited_outputs(self, outputs: Mapping[str, Any], excesses: Sequence[float]) -> dict[str, Any]:
        """The values of the constrained outputs that have these excesses."""
        found, at = {}, 0
        for name, constraint in self._constraints.items():
            if count := len(_entries(outputs.get(name, []))):
                sign, limits, sizes = constraint.sides[0]
                values = [
                    limits[entry % len(limits)] + sign * sizes[entry % len(sizes)] * excesses[at + entry]
                    for entry in range(count)
                ]
                found[name] = values if isinstance(outputs[name], list) else values[0]
                at += count * len(constraint.sides)
        return found


class NoisyGains(Gains):
    """During a survey single results say nothing, so gains are judged at its checks, by what its models expect."""

    def __init__(self, study: Mapping[str, Any]) -> None:
        super().__init__(study)
        self._expected: tuple[float, float] | None = None  # the violation and the value, at the last gain
        self._fruitless_at_check = 0

    @property
    def is_out_of_patience(self) -> bool:
        has_checked = self._expected is None or self._fruitless_at_check >= (self._patience or 0)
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
        (value, *constraints), error = model["means"], model["errors"][0]
        is_gain = self._expected is None or (violation(constraints), value + error) < self._expected
        if is_gain:
            self._expected = violation(constraints), value
        return is_gain


def estimate_fields(estimate: Estimate | None) -> dict[str, Any]:
    """What a noisy run's best design has beside the usual fields, as plain JSON."""
    if estimate is None:
        return {}
    return {
        "error": estimate.error if math.isfinite(estimate.error) else None,
        "chance_feasible": estimate.chance_feasible if math.isfinite(estimate.error) else None,
        "estimate": {"basis": estimate.basis, "confirmed": estimate.confirmed, "evaluations": list(estimate.ids)},
    }


def with_error(value: float, estimate: Estimate | None) -> str:
    """With the digits that the error leaves meaning."""
    if estimate is None or not 0 < estimate.error < math.inf:
        return f"{value:.8g}"
    digits = 2 + math.floor(math.log10(abs(value) or estimate.error)) - math.floor(math.log10(estimate.error))
    return f"{float(f'{value:.{max(digits, 1)}g}'):.15g} +/- {float(f'{estimate.error:.2g}'):g}"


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
    }[estimate.basis]
    text = f"{how}; +/- is its standard error." + ("" if estimate.confirmed else " It is not confirmed.")
    if any(estimate.errors[1:]):
        chance = estimate.chance_feasible
        shown = "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"
        text += f" The chance that the design is feasible on average is {shown}."
    return text


def repeats_differ(results: Iterable[Result], names: Sequence[str]) -> tuple[Result, Result] | None:
    """Two results of one design in which one of these outputs differs by more than a table's rounding."""
    first: dict[Any, Result] = {}
    for result in results:
        if result.ok and (other := first.setdefault(design_key(result.x), result)) is not result:
            numbers = ([n for name in names for n in _entries(one.outputs.get(name, []))] for one in (result, other))
            if not all(a == b or math.isclose(a, b, rel_tol=1e-5) for a, b in zip(*numbers, strict=False)):
                return other, result
    return None


def _entries(output: Any) -> list[Any]:
    return output if isinstance(output, list) else [output]


def _mean(values: list[Any]) -> Any:
    """Of numbers, or of vectors of one length. Of anything else, the first."""
    first = values[0]
    if all(value == first for value in values):
        return first
    if all(isinstance(value, int | float) for value in values):
        return sum(value / len(values) for value in values)
    if all(isinstance(value, list) and len(value) == len(first) for value in values):
        return [_mean(list(entries)) for entries in zip(*values, strict=True)]
    return first
