"""How far a region's steps may go, and how that follows from their results."""

from dataclasses import dataclass

from msamt_dist.search.descent.moves import Move
from msamt_dist.search.tuning import Tuning


@dataclass
class TrustRegion:
    radius: float
    margin: float = 1.0  # standard deviations by which steps keep off the constraints
    misses: float = 0  # rounds of steps since the last gain

    def after_gain(self, tuning: Tuning, step: Move, gain: float) -> None:
        if gain >= tuning.good_ratio * step.predicted_gain:
            earned = min(tuning.growth * step.length, tuning.most_growth * self.radius)
        else:
            earned = min(step.length, tuning.most_growth / 2 * self.radius)
        kept = tuning.kept_after_gain ** (min(step.batch, tuning.full_batch) ** tuning.gain_batch_power)
        self.radius = max(earned, kept * self.radius)

    def after_jump(self, tuning: Tuning, distance: float) -> None:
        """Something other than a step has moved the centre."""
        self.radius = max(self.radius, min(tuning.radius_after_jump * distance, tuning.first_radius))

    def after_misses(self, tuning: Tuning, steps: list[Move], dim: int, rounds: float) -> None:
        self.misses += rounds
        times = min(1 + tuning.shrinkage_rise * self.misses / dim, tuning.most_shrinkages)
        self.radius *= tuning.shrinkage ** (times * sum(weight_of_miss(tuning, step) for step in steps))

    def after_constraints(self, tuning: Tuning, step: Move, feasible: bool) -> None:
        least, most = tuning.margin_range
        factor = tuning.margin_factors[feasible]
        self.margin = min(max(self.margin * factor ** (1 / step.batch), least), most)

    def keep_within_cube(self, tuning: Tuning, dim: int) -> None:
        self.radius = min(max(self.radius, tuning.least_radius), 0.5 * dim**0.5)


def weight_of_miss(tuning: Tuning, step: Move) -> float:
    """How much a step that gains nothing says, beside one that ran alone."""
    full = tuning.full_batch
    return float(min(step.batch, full) ** tuning.miss_batch_power * min(full / step.batch, 1))
