"""Which design of a noisy study is best, and how well its mean is known: the one answer that every output uses.

The lowest result is only the luckiest. So the search marks the trials that repeat its choice, and as it chose before
it saw them, their mean is free of that luck. Their `info` holds:

    source   CHECK on the way, CONFIRMATION at the end or at a target
    choice   the id of the first of them
    repeats  how many are planned
    model    if a survey made the choice: its `means` there, their `errors`, and the `noise` of one result

Every list of numbers here has the objective first, and then the constraints.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from statistics import NormalDist, fmean, pvariance
from typing import Any, Literal, NamedTuple

from msamt_dist.formulation.ranking import rank_key, violation

CHECK, CONFIRMATION, SURVEY = "check", "confirmation", "survey"
_FEWEST_ALONE = 4  # repeats that need no help from the model
_ENOUGH = 8  # repeats that confirm a design, however many are planned
_LATEST = 3  # repeated designs that show the noise, which may differ where the search was before
_LEAST_MODEL_ERROR = 0.7  # of the noise, as a model's form may be wrong
_CLEAR = 2.0  # standard errors
_CONTENDERS = 4.0  # standard deviations from the best result


class Draw(NamedTuple):
    """A successful evaluation of a design that keeps the rules."""

    id: int
    design: Hashable
    results: Sequence[float]
    info: Mapping[str, Any]


class Estimate(NamedTuple):
    ids: tuple[int, ...]  # of the design's evaluations that it rests on
    means: Sequence[float]
    errors: Sequence[float]  # standard errors; infinite while no design has been repeated
    basis: Literal["repeats", "model", "selection"]
    confirmed: bool = False

    @property
    def value(self) -> float:
        return self.means[0]

    @property
    def error(self) -> float:
        return self.errors[0]

    @property
    def feasible(self) -> bool:
        return violation(self.means[1:]) == 0

    @property
    def chance_feasible(self) -> float:
        """That the true mean of every constraint holds, taking their errors as independent."""
        pairs = zip(self.means[1:], self.errors[1:], strict=True)
        return math.prod((NormalDist().cdf(-mean / error) if error else mean <= 0 for mean, error in pairs), start=1.0)

    def meets(self, target: float) -> bool:
        return self.confirmed and self.feasible and self.value + self.error <= target

    def rank(self, errors: float = 0.0) -> tuple[float, float]:
        """As if each mean were that many standard errors worse."""
        worse = [mean + errors * error for mean, error in zip(self.means, self.errors, strict=True)]
        value, *constraints = worse if errors else self.means
        return rank_key(value, constraints)


class _Noise(NamedTuple):
    deviations: Sequence[float]  # of one result; 0 for an output that no repeat has changed
    freedom: int

    def errors(self, count: int) -> list[float]:
        """Of a mean of `count` results. Student's t is about that much wider than the normal distribution."""
        return [deviation * (1 + 1 / max(self.freedom, 1)) / count**0.5 for deviation in self.deviations]


def design_key(x: Any) -> Hashable:
    if isinstance(x, Mapping):
        return tuple(design_key(x[name]) for name in sorted(x))
    return tuple(x) if isinstance(x, list) else x


def best_estimate(draws: Sequence[Draw]) -> Estimate | None:
    """The search's latest choice, unless another design is clearly better. `draws` are in order of id."""
    if not draws:
        return None
    designs: dict[Hashable, list[Draw]] = defaultdict(list)
    choices: dict[Hashable, list[Draw]] = defaultdict(list)
    for draw in draws:
        designs[draw.design].append(draw)
        if "choice" in draw.info:
            choices[draw.info["choice"], draw.design].append(draw)
    noise = _noise_of(designs.values(), len(draws[0].results))
    if not choices:
        return _selected(designs.values(), noise)
    if not any(noise.deviations):
        best = min(designs.values(), key=lambda own: rank_key(own[0].results[0], own[0].results[1:]))
        return Estimate((best[0].id,), best[0].results, noise.deviations, "repeats", confirmed=len(best) > 1)

    chosen, repeats = _latest_choice(choices.values(), noise)
    # A design that the models or the confirmation have already weighed cannot win by a single result.
    weighed = repeats[0].id if chosen.confirmed or "model" in repeats[0].info else -1
    rivals = [own for own in designs.values() if own[0].id > weighed and not any(map(_is_surveyed, own))]
    rival = _selected(rivals, noise)
    is_better = rival and rival.ids[0] != designs[repeats[0].design][0].id and rival.rank(_CLEAR) < chosen.rank()
    return rival if is_better else chosen


def _is_surveyed(draw: Draw) -> bool:
    return draw.info.get("source") == SURVEY or "model" in draw.info


def _latest_choice(choices: Iterable[list[Draw]], noise: _Noise) -> tuple[Estimate, list[Draw]]:
    """The latest, unless it seems infeasible and an earlier one clearly is not: among many, some pass by luck."""
    judged: dict[Hashable, tuple[Estimate, list[Draw]]] = {}
    for repeats in reversed(list(choices)):
        if repeats[0].design not in judged:
            estimate = _of_choice(repeats, noise)
            if estimate.rank(_CLEAR if judged else 0)[0] == 0:
                return estimate, repeats
            judged[repeats[0].design] = estimate, repeats
    return next(iter(judged.values()))


def _of_choice(repeats: list[Draw], noise: _Noise) -> Estimate:
    info, count, ids = repeats[0].info, len(repeats), tuple(draw.id for draw in repeats)
    confirmed = info["source"] == CONFIRMATION and count >= min(info["repeats"], _ENOUGH)
    means, errors = _means(repeats), noise.errors(count)
    if count >= _FEWEST_ALONE:
        own = _noise_of([repeats], len(means)).errors(count)
        return Estimate(ids, means, [a or b for a, b in zip(own, errors, strict=True)], "repeats", confirmed)
    if (model := info.get("model")) is None or len(model["means"]) != len(means):
        return Estimate(ids, means, errors, "repeats", confirmed)
    expected = [model["means"][0] + model["errors"][0], *model["means"][1:]]  # a model's minimum is partly luck, too
    for at, deviation in enumerate(model["noise"]):
        if noise.deviations[at] and deviation:
            worth = 1 / max(model["errors"][at] / deviation, _LEAST_MODEL_ERROR) ** 2  # in results
            means[at] += worth / (worth + count) * (expected[at] - means[at])
            errors[at] = deviation / (worth + count) ** 0.5
    return Estimate(ids, means, errors, "model", confirmed)


def _selected(designs: Iterable[list[Draw]], noise: _Noise) -> Estimate | None:
    """The best by its own results, which are drawn towards those of its close rivals by what luck explains."""
    found = [Estimate(tuple(d.id for d in own), _means(own), noise.errors(len(own)), "selection") for own in designs]
    feasible = [one for one in found if one.rank(1)[0] == 0] or [one for one in found if one.feasible]
    if not feasible or not 0 < (deviation := noise.deviations[0]) < math.inf:
        return min(feasible or found, key=Estimate.rank, default=None)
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
        if age >= _LATEST and all(lengths):
            break
        for at, mean in enumerate(_means(own)):
            if age < _LATEST or not lengths[at]:
                lengths[at] = math.hypot(lengths[at], *(draw.results[at] - mean for draw in own))
                counts[at] += len(own) - 1
    deviations = [length / count**0.5 for length, count in zip(lengths, counts, strict=True)]
    return _Noise(deviations, sum(len(own) - 1 for own in repeated[:_LATEST]))
