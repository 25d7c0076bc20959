"""The regions of a noisy objective: they descend while their gains stand above the noise, and then a survey goes on.

From time to time the search repeats the design that it would choose, and at the end it confirms that design.
msamt_dist/formulation/estimates.py reads the choice and its value from those trials.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from msamt_dist.formulation.estimates import CHECK, CONFIRMATION, SURVEY
from msamt_dist.search import noise_tuning as tuning
from msamt_dist.search.allocation.multistart import Multistart
from msamt_dist.search.allocation.turns import Turn
from msamt_dist.search.descent.region import Region
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.method import Claims, Proposal
from msamt_dist.search.sampling.noisy_survey import NoisySurvey
from msamt_dist.search.sampling.repeats import Repeats, Scatter, confirming_repeats

_FIRST_SAMPLES = 30  # show how much an output varies over the box
_LEAST_SIZE = 0.01  # of that, for an objective whose minimum is 0


@dataclass
class Noisy:
    multistart: Multistart = field(default_factory=Multistart)
    survey: NoisySurvey | None = None
    repeats: Repeats | None = None  # of the latest choice
    reached: float | None = None  # the last target that was confirmed

    @property
    def regions(self) -> list[Region]:
        return self.multistart.regions if self._descends() else []

    def view(self, region: Region, iteration: Iteration) -> Iteration:
        return _without_repeats(iteration)

    def review(self, iteration: Iteration) -> None:
        if len(iteration.samples):
            self._plan(iteration, Scatter.of(iteration.samples))
        if self._descends():
            self.multistart.review(_without_repeats(iteration))

    def next_turn(self, iteration: Iteration, count: int) -> Turn:
        if self.repeats is not None and self.repeats.due:
            return Turn(None, min(count, self.repeats.due))
        count = min(count, max(iteration.left - self._reserve(iteration, Scatter.of(iteration.samples)), 1))
        return Turn(None, count) if self.survey else self.multistart.next_turn(_without_repeats(iteration), count)

    def explore(self, iteration: Iteration, count: int) -> list[Proposal]:
        if self.repeats is not None and self.repeats.due:
            return self.repeats.propose(iteration.samples, count)
        if self.survey is None:
            return self.multistart.explore(_without_repeats(iteration), count)
        points = self.survey.propose(iteration, count)
        return [Proposal(point, {"source": SURVEY}, may_repeat=True) for point in points]

    def findings(self, iteration: Iteration) -> Claims:
        """Single noisy results cannot rank other regions, nor show that no gain is left."""
        is_exact = Scatter.of(iteration.samples).is_exact
        return self.multistart.findings(_without_repeats(iteration)) if is_exact else Claims()

    def _descends(self) -> bool:
        return self.survey is None and not (self.repeats and self.repeats.due)

    def _reserve(self, iteration: Iteration, scatter: Scatter) -> int:
        """Evaluations that are kept for the confirmation. Results that have never differed need few."""
        repeats = confirming_repeats(iteration.problem.budget)
        return min(repeats, tuning.CHECK_REPEATS) if scatter.is_exact else repeats

    def _plan(self, iteration: Iteration, scatter: Scatter) -> None:
        samples, latest, reserve = iteration.samples, self.repeats, self._reserve(iteration, scatter)
        if iteration.left <= reserve:
            self._close(iteration, scatter)
        elif latest is None:
            self._choose(iteration, scatter, CHECK, tuning.CHECK_REPEATS)
        elif latest.due or latest.makes_up_for_failures(samples):
            return
        elif self.survey is None and _is_lost_in_noise(iteration, scatter):
            merged = scatter.merged(samples)
            self.survey = NoisySurvey.plan(iteration, merged.x[merged.order[0]])
            self._choose(iteration, scatter, CHECK, tuning.CHECK_REPEATS)
        elif self._seems_at_target(iteration, scatter, latest):
            self._choose(iteration, scatter, CONFIRMATION, reserve)
        elif _check_interval(iteration, scatter) <= latest.age(samples) < 2 * (iteration.left - reserve):
            self._choose(iteration, scatter, CHECK, 1 if scatter.is_exact else tuning.CHECK_REPEATS)

    def _close(self, iteration: Iteration, scatter: Scatter) -> None:
        """Spend what is left on one design. Turn to another only if that one fails, or proves infeasible in time."""
        samples, latest = iteration.samples, self.repeats
        if latest is None or latest.source != CONFIRMATION or latest.age(samples) > len(latest.trials):
            self._choose(iteration, scatter, CONFIRMATION, iteration.left)
        elif latest.has_failed(samples):
            self._choose(iteration, scatter, CONFIRMATION, iteration.left, among_samples=True)
        elif iteration.left >= tuning.FEWEST_CONFIRMING and latest.is_refuted(samples, scatter.noise):
            self._choose(iteration, scatter, CONFIRMATION, iteration.left)
        else:
            latest.due = iteration.left

    def _choose(
        self, iteration: Iteration, scatter: Scatter, source: str, count: int, among_samples: bool = False
    ) -> None:
        if self.survey is None:
            merged = scatter.merged(iteration.samples)
            point, outlook = merged.x[merged.order[0]].tolist(), None
            seems_feasible = merged.violation.min() == 0
        else:
            self.survey.follow_model(iteration, among_samples)
            point, outlook = self.survey.middle, self.survey.outlook
            seems_feasible = max(outlook["means"][1:], default=0) <= 0
        self.repeats = Repeats(point, source, count, count, iteration.samples.asked, bool(seems_feasible), outlook)

    def _seems_at_target(self, iteration: Iteration, scatter: Scatter, latest: Repeats) -> bool:
        """Whether a confirmation would show that the target is met. After one that did not, it pauses."""
        samples, target = iteration.samples, iteration.problem.target
        if target is None or target == self.reached:
            return False
        if latest.source == CONFIRMATION:
            if latest.meets(samples, target):
                self.reached = target
                return False
            if latest.age(samples) < tuning.TARGET_PAUSE * latest.planned:
                return False
        if self.survey is None:
            merged = scatter.merged(samples)
            best = merged.order[0]
            return bool(merged.violation[best] == 0 and merged.y[best] + scatter.noise[0] <= target)
        (value, *constraints), noise = self.survey.outlook["means"], self.survey.outlook["noise"][0]
        return max(constraints, default=0) <= 0 and value + noise / self._reserve(iteration, scatter) ** 0.5 <= target


def _without_repeats(iteration: Iteration) -> Iteration:
    return replace(iteration, samples=Scatter.of(iteration.samples).merged(iteration.samples))


def _check_interval(iteration: Iteration, scatter: Scatter) -> float:
    budget = iteration.problem.budget
    if scatter.is_exact:
        return budget / tuning.EXACT_CHECKS
    return max(min(budget / tuning.CHECKS, tuning.MOST_BETWEEN_CHECKS(iteration.dim)), tuning.LEAST_BETWEEN_CHECKS)


def _is_lost_in_noise(iteration: Iteration, scatter: Scatter) -> bool:
    """Whether the latest gains are too small to trust, and the noise is large enough to spend the rest on."""
    if not scatter.noise.any():
        return False
    samples, noise = scatter.merged(iteration.samples), scatter.noise
    window = tuning.NOISY_GAIN_WINDOW(iteration.dim) + iteration.workers - 1
    if len(samples) < window + tuning.NOISY_OPENING(iteration.dim):
        return len(samples) > 1 and len(samples.visited) >= iteration.problem.space.size
    best, earlier = int(samples.order[0]), int(samples.rank[:-window].argmin())
    gain = replace(iteration, samples=samples).gain(earlier, best)
    if samples.violation[earlier] > 0:
        return bool(gain < tuning.CLEAR_GAIN * (noise[1:] / samples.g_scale).max())
    # A binding constraint's noise counts as the same share of the objective's spread as it is of its own.
    at_best = np.r_[samples.y[best], samples.g[best]]
    spreads = np.maximum(np.median(abs(scatter.results[:_FIRST_SAMPLES] - at_best), axis=0), noise) + 1e-300
    share = (noise / spreads)[np.r_[True, at_best[1:] > -tuning.CLEAR_GAIN * noise[1:]]].max()
    if gain >= tuning.CLEAR_GAIN * share * spreads[0]:
        return False
    size = max(min(abs(at_best[0]), spreads[0]) / spreads[0], _LEAST_SIZE)
    deserved = np.interp(np.log10(share / size), np.log10(tuning.NOISE_THAT_MATTERS), (0, 1))
    return bool(iteration.left < deserved * iteration.problem.budget)
