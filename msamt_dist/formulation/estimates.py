"""How well the means of a noisy study's designs are known, and which of them contend for the best.

The lowest result is only the luckiest. So the search marks the trials that repeat its choice, and as it chose before
it saw them, their mean is free of that luck. Their `info` holds:

    source   CHECK on the way, CONFIRMATION at the end or at a target
    choice   the id of the first of them
    repeats  how many are planned
    model    if a survey made the choice: its `means` there, their `errors`, and the `noise` of one result

Every list of numbers here has the objectives first, and then the constraints.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import compress
from operator import le
from statistics import fmean, pvariance
from typing import Any, Literal, NamedTuple

from msamt_dist.formulation.ranking import rank_key, violation

CHECK, CONFIRMATION, SURVEY = "check", "confirmation", "survey"
SHOWN = 0.9  # the chance from which a design is called feasible
_FEWEST_ALONE = 4  # repeats that need no help from the model
_ENOUGH = 8  # repeats that confirm a design, however many are planned
LATEST_REPEATED = 3  # repeated designs that show the noise, which may differ where the search was before
_LEAST_MODEL_ERROR = 0.7  # of the noise, as a model's form may be wrong
_CLEAR = 2.0  # standard errors
_CONTENDERS = 4.0  # standard deviations from the best result


class Draw(NamedTuple):
    """A successful evaluation of a design that keeps the rules. The fields with a default matter only with noise."""

    id: int
    objectives: Sequence[float]
    constraints: Sequence[float]
    design: Hashable = None
    info: Mapping[str, Any] = {}
    residuals: Any = None  # of a fit: an array
    goal: Any = None  # of a fit: the `SumOfSquares` that makes them a misfit

    @property
    def results(self) -> list[float]:
        return [*self.objectives, *self.constraints]


class Estimate(NamedTuple):
    ids: tuple[int, ...]  # of the design's evaluations that it rests on
    objective_count: int
    means: Sequence[float]
    errors: Sequence[float]  # standard errors; infinite while no design has been repeated
    basis: Literal["repeats", "model", "selection"] | None  # None without noise
    confirmed: bool = False
    chance_feasible: float = 1.0  # that the true mean of every constraint holds

    @classmethod
    def exact(cls, draw: Draw) -> "Estimate":
        results, chance = draw.results, float(violation(draw.constraints) == 0)
        return cls((draw.id,), len(draw.objectives), results, [0.0] * len(results), None, chance_feasible=chance)

    @property
    def objectives(self) -> Sequence[float]:
        return self.means[: self.objective_count]

    @property
    def constraints(self) -> Sequence[float]:
        return self.means[self.objective_count :]

    @property
    def value(self) -> float:
        return self.means[0]

    @property
    def error(self) -> float:
        return self.errors[0]

    @property
    def feasible(self) -> bool:
        return violation(self.constraints) == 0

    @property
    def is_shown_feasible(self) -> bool:
        return self.feasible and self.chance_feasible >= SHOWN

    def meets(self, target: float) -> bool:
        return self.confirmed and self.is_shown_feasible and self.value + self.error <= target

    def worse_by(self, errors: float) -> "Estimate":
        """As if each mean were that many standard errors worse."""
        return self._replace(means=[mean + errors * error for mean, error in zip(self.means, self.errors, strict=True)])

    def rank(self) -> tuple[float, float]:
        return rank_key(self.value, self.constraints)


class _Noise(NamedTuple):
    deviations: Sequence[float]  # of one result; 0 for an output that no repeat has changed
    freedom: int

    def errors(self, count: int) -> list[float]:
        """Of a mean of `count` results. Student's t is about that much wider than the normal distribution."""
        return [deviation * (1 + 1 / max(self.freedom, 1)) / count**0.5 for deviation in self.deviations]


_Judge = Callable[[Estimate, int], Estimate]
"""Adds the chance that it is feasible. The more designs were tried for its place, the likelier one passed by luck."""


def design_key(x: Any) -> Hashable:
    if isinstance(x, Mapping):
        return tuple(design_key(x[name]) for name in sorted(x))
    return tuple(x) if isinstance(x, list) else x


def contenders(draws: Sequence[Draw]) -> list[Estimate]:
    """The designs that may be the best, or on the front. `draws` are in order of id."""
    if not draws:
        return []
    designs: dict[Hashable, list[Draw]] = defaultdict(list)
    choices: dict[Hashable, list[Draw]] = defaultdict(list)
    for draw in draws:
        designs[draw.design].append(draw)
        if "choice" in draw.info:
            choices[draw.info["choice"], draw.design].append(draw)
    noise = _noise_of(designs.values(), len(draws[0].results))
    if choices and not any(noise.deviations):
        return [Estimate.exact(own[0])._replace(basis="repeats", confirmed=len(own) > 1) for own in designs.values()]
    judge = _judge(draws, noise)
    if len(draws[0].objectives) > 1:
        found = _for_front(designs, list(choices.values()), noise)
        return [judge(one, len(designs) if one.basis == "selection" else 1) for one in found]
    best = _best(designs, list(choices.values()), noise, judge)
    return [_of_mean_residuals(best, [draw for draw in draws if draw.id in best.ids])]


def _judge(draws: Sequence[Draw], noise: _Noise) -> _Judge:
    if not draws[0].constraints:
        return lambda estimate, tries: estimate
    import numpy as np  # `status` starts faster without these

    from msamt_dist.formulation.feasibility import Tails

    g, rows = np.array([draw.constraints for draw in draws]), {draw.id: row for row, draw in enumerate(draws)}
    tails = Tails.of(g, np.array(noise.errors(1)[len(draws[0].objectives) :]))

    def judge(estimate: Estimate, tries: int) -> Estimate:
        own = g[[rows[number] for number in estimate.ids]]
        return estimate._replace(chance_feasible=tails.chance(own, np.array(estimate.constraints), len(own)) ** tries)

    return judge


def _best(designs: Mapping[Hashable, list[Draw]], choices: list[list[Draw]], noise: _Noise, judge: _Judge) -> Estimate:
    """The search's latest choice, unless another design is clearly better."""
    if not choices:
        return judge(_selected(designs.values(), noise), len(designs))
    chosen, repeats = _latest_choice(choices, noise, judge)
    # A design that the models or the confirmation have already weighed cannot win by a single result.
    weighed = repeats[0].id if chosen.confirmed or "model" in repeats[0].info else -1
    if not (rivals := [own for own in designs.values() if own[0].id > weighed and not any(map(_is_surveyed, own))]):
        return chosen
    rival = judge(_selected(rivals, noise), len(rivals))
    is_other = rival.ids[0] != designs[repeats[0].design][0].id
    return rival if is_other and rival.worse_by(_CLEAR).rank() < chosen.rank() else chosen


def _for_front(designs: Mapping[Hashable, list[Draw]], choices: list[list[Draw]], noise: _Noise) -> list[Estimate]:
    """The search's choices, and those other designs that stand clear of the front of all."""
    by_design: dict[Hashable, list[Draw]] = defaultdict(list)
    for repeats in choices:
        by_design[repeats[0].design] += repeats
    chosen = [_of_choice(repeats, noise) for repeats in by_design.values()]
    others = [
        _of_results(own, noise) for key, own in designs.items() if key not in by_design and not _is_surveyed(own[0])
    ]
    if math.isinf(noise.deviations[0]):
        return [*chosen, *others]
    known = [one.objectives for one in chosen if one.feasible]
    worse = (one.worse_by(_CLEAR) for one in others)
    clear = [one.feasible and not any(all(map(le, own, one.objectives)) for own in known) for one in worse]
    return [*chosen, *compress(others, clear)] or others


def _of_mean_residuals(estimate: Estimate, repeats: list[Draw]) -> Estimate:
    """A fit's misfit is that of the mean residuals, since each single misfit also holds the noise's variance."""
    residuals = [draw.residuals for draw in repeats]
    if len(residuals) < 2 or residuals[0] is None:
        return estimate
    count, mean = len(residuals), residuals[0] + sum(each - residuals[0] for each in residuals) / len(residuals)
    changes = [each - mean for each in residuals]
    goal = repeats[0].goal
    weights = goal.weights(mean)[0]
    by_slope = math.hypot(*(2 * weights * mean @ change for change in changes)) / math.sqrt(count * (count - 1))
    noise_left = sum(weights * change @ change for change in changes) / (count * (count - 1))
    means, errors = [goal.of(mean), *estimate.means[1:]], [math.hypot(by_slope, noise_left), *estimate.errors[1:]]
    return estimate._replace(means=means, errors=errors)


def _is_surveyed(draw: Draw) -> bool:
    return draw.info.get("source") == SURVEY or "model" in draw.info


def _latest_choice(choices: list[list[Draw]], noise: _Noise, judge: _Judge) -> tuple[Estimate, list[Draw]]:
    """The latest, unless it seems infeasible and the repeats of an earlier one show that that is feasible."""
    confirmations = sum(repeats[0].info["source"] == CONFIRMATION for repeats in choices)
    latest, seen = judge(_of_choice(choices[-1], noise), max(confirmations, 1)), {choices[-1][0].design}
    for repeats in [] if latest.feasible else reversed(choices):
        if repeats[0].design not in seen and (one := judge(_of_choice(repeats, noise), len(choices))).is_shown_feasible:
            return one, repeats
        seen.add(repeats[0].design)
    return latest, choices[-1]


def _of_choice(repeats: list[Draw], noise: _Noise) -> Estimate:
    info, count, found = repeats[0].info, len(repeats), _of_results(repeats, noise)
    found = found._replace(
        basis="repeats", confirmed=info["source"] == CONFIRMATION and count >= min(info["repeats"], _ENOUGH)
    )
    means, errors = list(found.means), list(found.errors)
    if count >= _FEWEST_ALONE:
        own = _noise_of([repeats], len(means)).errors(count)
        return found._replace(errors=[a or b for a, b in zip(own, errors, strict=True)])
    if (model := info.get("model")) is None or len(model["means"]) != len(means):
        return found
    for at, deviation in enumerate(model["noise"]):
        if noise.deviations[at] and deviation:
            luck = model["errors"][at] if at < found.objective_count else 0  # a model's minimum is partly luck, too
            worth = 1 / max(model["errors"][at] / deviation, _LEAST_MODEL_ERROR) ** 2  # in results
            means[at] += worth / (worth + count) * (model["means"][at] + luck - means[at])
            errors[at] = deviation / (worth + count) ** 0.5
    return found._replace(means=means, errors=errors, basis="model")


def _of_results(own: Sequence[Draw], noise: _Noise) -> Estimate:
    ids, count = tuple(draw.id for draw in own), len(own[0].objectives)
    return Estimate(ids, count, _means(own), noise.errors(len(own)), "selection")


def _selected(designs: Iterable[list[Draw]], noise: _Noise) -> Estimate:
    """The best by its own results, which are drawn towards those of its close rivals by what luck explains."""
    found = [_of_results(own, noise) for own in designs]
    feasible = [one for one in found if one.worse_by(1).feasible] or [one for one in found if one.feasible]
    if not feasible or not 0 < (deviation := noise.deviations[0]) < math.inf:
        return min(feasible or found, key=Estimate.rank)
    lowest = min(one.value for one in feasible)
    close = [one for one in feasible if one.value <= lowest + _CONTENDERS * deviation]
    middle, luck = fmean(one.value for one in close), fmean(1 / len(one.ids) for one in close)
    real = max(pvariance([(one.value - middle) / deviation for one in close]) - luck, 1 / 4)

    def drawn_in(one: Estimate) -> Estimate:
        return one._replace(means=[middle + (one.value - middle) * real / (real + 1 / len(one.ids)), *one.means[1:]])

    return min(map(drawn_in, close), key=lambda one: one.value)


def _means(draws: Sequence[Draw]) -> list[float]:
    """Equal results keep their digits."""
    if len(draws) == 1:
        return list(draws[0].results)
    columns = zip(*(draw.results for draw in draws), strict=True)
    return [column[0] + sum((result - column[0]) / len(column) for result in column) for column in columns]


def _noise_of(designs: Iterable[Sequence[Draw]], size: int) -> _Noise:
    repeated = sorted((own for own in designs if len(own) > 1), key=lambda own: -own[-1].id)
    if not repeated:
        return _Noise([math.inf] * size, 0)
    lengths, counts = [0.0] * size, [0] * size
    for age, own in enumerate(repeated):
        if age >= LATEST_REPEATED and all(lengths):
            break
        results = [draw.results for draw in own]
        for at, mean in enumerate(_means(own)):
            if age < LATEST_REPEATED or not lengths[at]:
                lengths[at] = math.hypot(lengths[at], *(each[at] - mean for each in results))
                counts[at] += len(own) - 1
    deviations = [length / count**0.5 for length, count in zip(lengths, counts, strict=True)]
    return _Noise(deviations, sum(len(own) - 1 for own in repeated[:LATEST_REPEATED]))
