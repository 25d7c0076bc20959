"""How far a region's steps may go, and how that follows from their results."""

from dataclasses import dataclass

from msamt_dist.search import tuning
from msamt_dist.search.descent.moves import Move


@dataclass
class TrustRegion:
    radius: float
    margin: float = 1.0  # standard deviations by which steps keep off the constraints
    misses: float = 0  # rounds of steps since the last gain

    def after_gain(self, step: Move, gain: float) -> None:
        if gain >= tuning.GOOD_RATIO * step.predicted_gain:
            earned = min(tuning.GROWTH * step.length, tuning.MOST_GROWTH * self.radius)
        else:
            earned = min(step.length, tuning.MOST_POOR_GROWTH * self.radius)
        kept = tuning.KEPT_AFTER_GAIN ** (min(step.batch, tuning.FULL_BATCH) ** tuning.GAIN_BATCH_POWER)
        self.radius = max(earned, kept * self.radius)

    def after_jump(self, distance: float) -> None:
        """Something other than a step has moved the centre."""
        self.radius = max(self.radius, min(tuning.RADIUS_AFTER_JUMP * distance, tuning.FIRST_RADIUS))

    def after_misses(self, steps: list[Move], overshoots: list[Move], dim: int, rounds: float) -> None:
        """A step along a curved constraint often ends just outside it. The next corrects that, at the same radius."""
        self.misses += rounds
        if self.misses <= tuning.FORGIVEN_OVERSHOOTS:
            steps = [step for step in steps if step not in overshoots]
        times = min(1 + tuning.SHRINKAGE_RISE * self.misses / dim, tuning.MOST_SHRINKAGES)
        self.radius *= tuning.SHRINKAGE ** (times * sum(map(weight_of_miss, steps)))

    def after_constraints(self, step: Move, feasible: bool) -> None:
        least, most = tuning.MARGIN_RANGE
        factor = tuning.MARGIN_SHRINKAGE if feasible else tuning.MARGIN_GROWTH
        self.margin = min(max(self.margin * factor ** (1 / step.batch), least), most)

    def keep_within_cube(self, dim: int) -> None:
        self.radius = min(max(self.radius, tuning.LEAST_RADIUS), 0.5 * dim**0.5)


def weight_of_miss(step: Move) -> float:
    """How much a step that gains nothing says, beside one that ran alone."""
    full = tuning.FULL_BATCH
    return float(min(step.batch, full) ** tuning.MISS_BATCH_POWER * min(full / step.batch, 1))
