"""What the simulations show of one design as built: its means, its chances of failing, and how sure those are."""

from functools import cached_property

import numpy as np
from scipy.special import ndtr

from msamt_dist.formulation.scatter.built_model import USUAL_SPREAD, BuiltModel, nearest_samples
from msamt_dist.formulation.scatter.crashes import Crashes
from msamt_dist.formulation.scatter.ledger import Ledger, Simulation
from msamt_dist.formulation.scatter.reliability import FARTHEST, Failures, failures, index_of, normal_draws
from msamt_dist.surrogates.geometry import squared_distances

_LEAST_INDEX_ERROR = 0.03  # that of the draws
_MOST_MATTERING = 128
_MOST_ALLOWANCE = 0.2  # of an index, for a model's doubt of the direction


class Assessment:
    """It rests on the given simulations, among which the design's own nominal one has succeeded."""

    def __init__(self, ledger: Ledger, design: int, simulations: list[Simulation]) -> None:
        self.ledger = ledger
        self.design, self.tolerances, self._split = design, ledger.tolerances, ledger.objective_count
        nominal = ledger.simulations[design]
        self.origin, self.nominal = nominal.row, np.array(nominal.results)
        self.ids = {each.id for each in simulations}
        self.own = [each for each in simulations if each.design == design and not each.is_nominal]
        good = [each for each in simulations if each.results is not None and len(each.results) == len(self.nominal)]
        is_own = np.array([each.design == design for each in good])
        chosen = nearest_samples(self.tolerances, self.origin, np.array([each.row for each in good]), is_own)
        self.samples = [good[at] for at in chosen]
        self.rows = np.reshape([each.row for each in self.samples], (-1, len(self.origin)))
        self._results = np.reshape([each.results for each in self.samples], (-1, len(self.nominal)))
        self.demands = ledger.demands_of(len(self.nominal) - self._split)
        self.is_demanded = np.array([demand.reliability is not None for demand in self.demands], bool)
        self._stated = np.array([1 - (demand.reliability or 0.5) for demand in self.demands])
        self._failed = [each for each in simulations if each.has_failed and not each.is_nominal]

    @cached_property
    def unvaried(self) -> np.ndarray:
        """The inputs that scatter, and have had the same value in all of its samples."""
        same = (self.rows == self.origin).all(axis=0)[: self.tolerances.count]
        return np.flatnonzero(same & (self.tolerances.spreads(self.origin) > 0))

    @property
    def is_known(self) -> bool:
        """Whether the simulations show what every input does. Only then may its models be asked."""
        return len(self.samples) > 0 and not len(self.unvaried)

    def model_of(self, at_origin: np.ndarray, results: np.ndarray, are_constraints: bool = False) -> BuiltModel:
        return BuiltModel(self.tolerances, self.origin, at_origin, self.rows, results, are_constraints)

    @cached_property
    def objectives(self) -> BuiltModel:
        return self.model_of(self.nominal[: self._split], self._results[:, : self._split])

    @cached_property
    def constraints(self) -> BuiltModel:
        return self.model_of(self.nominal[self._split :], self._results[:, self._split :], are_constraints=True)

    @cached_property
    def means(self) -> np.ndarray:
        return self.objectives.at(normal_draws(512, self.tolerances.count)).mean(axis=0)

    @cached_property
    def mean_errors(self) -> np.ndarray:
        variance = self.objectives.covariance(normal_draws(64, self.tolerances.count)).mean()
        return self.objectives.unit_errors * max(variance, 0) ** 0.5

    @cached_property
    def failures(self) -> Failures:
        count = self.tolerances.count
        if not self.demands:
            return Failures(np.empty((0, count)), np.empty(0), np.empty(0), np.empty(0), 0.0)
        wanted = index_of(self._stated)
        found = failures(self.constraints.warped_at, self.constraints.tangent, count, wanted)
        indices, chances = found.indices, found.chances.copy()
        is_near = (indices > 0) & (indices < np.maximum(wanted, indices.min()) + 1) & (found.slopes > 0)
        for at in np.flatnonzero(is_near & (indices < FARTHEST)).tolist():
            chances[at] = ndtr(min(indices[at] * self._sideways_doubt(found, at), _MOST_ALLOWANCE) - indices[at])
        added = (chances - found.chances).sum() * found.any_chance / (found.chances.sum() + 1e-300)
        return found._replace(chances=chances, any_chance=max(_either(found.any_chance, added), chances.max()))

    def _sideways_doubt(self, found: Failures, at: int) -> float:
        """The model's variance beside a failure point, against its value there, in deviations squared.

        If the direction of failure is wrong, to whichever side, the true index is lower: by half this share of it. A
        check at the point itself cannot show that. The whole share is allowed for, as the model doubts too little.
        """
        covariance = self.constraints.covariance(found.ring(at))
        variance = (covariance.diagonal() - 2 * covariance[0] + covariance[0, 0])[1:].mean()
        return float(max(variance, 0) * (self.constraints.scale[at] / found.slopes[at]) ** 2)

    @cached_property
    def wanted(self) -> np.ndarray:
        """The reliability index that each constraint value needs. Two limits of one number share their chance."""
        others = [0 if demand.partner is None else self.failures.chances[demand.partner] for demand in self.demands]
        return index_of(np.maximum(self._stated - others, self._stated / 2))

    @property
    def room(self) -> np.ndarray:
        """By how much each index is above the one that is needed."""
        return self.failures.indices - self.wanted

    def deciding_points(self, margins: np.ndarray | float = 0.0) -> np.ndarray:
        """The deviations at which each constraint is 0 just if its index is the wanted one plus the margin."""
        found = self.failures
        curvature = np.clip(found.distances - found.indices, -1, 2)
        return (self.wanted + margins + curvature)[:, None] * found.directions

    @cached_property
    def quantiles(self) -> np.ndarray:
        """Each constraint's value that is passed as often as is allowed. Without a reliability, the nominal one."""
        values = self.nominal[self._split :].copy()
        if len(demanded := np.flatnonzero(self.is_demanded)):
            found = self.constraints.at(self.deciding_points()[demanded])[np.arange(len(demanded)), demanded]
            values[demanded] = np.where(self.room[demanded] >= 0, -abs(found), np.maximum(abs(found), 1e-12))
        return values

    @property
    def excesses(self) -> np.ndarray:
        """The design holds if none is above 0."""
        return self.with_wall(self.quantiles[None], self.origin[None])[0]

    @cached_property
    def importance(self) -> np.ndarray:
        """From 0 to 1: how near each constraint is to deciding the yield, or to missing its reliability."""
        found = self.failures
        if not self.demands:
            return np.empty(0)
        rarer = np.minimum(found.chances, 1 - found.chances)
        to_yield = rarer / max(rarer.max(), ndtr(-FARTHEST + 1))
        to_demand = np.minimum(found.chances / self._stated, 1) * self.is_demanded
        return np.maximum(to_yield, to_demand) * (found.slopes > 0)

    @cached_property
    def mattering(self) -> np.ndarray:
        """The constraints whose failure points are worth a simulation, the most important first."""
        order = np.argsort(-self.importance, kind="stable")[:_MOST_MATTERING]
        return order[self.importance[order] > 0.02]

    def deviations(self, rows: np.ndarray) -> np.ndarray:
        return self.tolerances.deviations(self.origin, rows)

    def gaps(self, points: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """(points, rows): how far each simulation is from the design as built at each point, in deviations."""
        count, spreads = self.tolerances.count, self.tolerances.spreads(self.origin)
        lengths = np.append(
            spreads + 1e-6 * (self.tolerances.high - self.tolerances.low), [USUAL_SPREAD] * (len(self.origin) - count)
        )
        built = self.tolerances.built(self.origin, points)
        return squared_distances((built - self.origin) / lengths, (rows - self.origin) / lengths) ** 0.5

    def is_near(self, points: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """(points, rows): whether a simulation serves as a check of the design as built at that point."""
        return self.gaps(points, rows) <= 0.4 + 0.2 * np.linalg.norm(points, axis=1, keepdims=True)

    @cached_property
    def index_errors(self) -> np.ndarray:
        """The standard error of each index: from the model's own, and from how well it foresaw the checks."""
        errors = np.full(len(self.demands), _LEAST_INDEX_ERROR)
        if not len(self.mattering):
            return errors
        found, misses = self.failures, self.constraints.misses()
        for at, is_near in zip(self.mattering, self.is_near(found.points[self.mattering], self.rows), strict=True):
            covariance = (
                self.constraints.covariance(found.ring(at)[1:]) * (self.constraints.scale[at] / found.slopes[at]) ** 2
            )
            shared, each = max(covariance.mean(), 0), max(covariance.diagonal().mean(), 0)
            missed = (
                np.mean(misses[is_near, at] ** 2) / found.slopes[at] ** 2 / is_near.sum() if is_near.sum() > 1 else 0
            )
            errors[at] = np.sqrt(errors[at] ** 2 + shared + (found.distances[at] * each / 2) ** 2 + missed)
        return errors

    @cached_property
    def checked_share(self) -> float:
        """Of the chances that matter, the share whose failure points have been simulated."""
        if not len(self.mattering):
            return 1.0
        is_checked = self.is_near(self.failures.points[self.mattering], np.vstack([self.origin, self.rows])).any(axis=1)
        return float(np.average(is_checked, weights=self.importance[self.mattering]))

    @cached_property
    def failed(self) -> list[Simulation]:
        """The simulations that failed, of this design as built, or of another at values that this one may have."""
        count = self.tolerances.count
        return [
            each
            for each in self._failed
            if each.design == self.design
            or (
                abs(each.row - self.origin)[count:].max(initial=0) < USUAL_SPREAD
                and np.linalg.norm(self.deviations(each.row)) < FARTHEST - 2
            )
        ]

    @cached_property
    def crashes(self) -> Crashes:
        is_alike = abs(self.rows - self.origin)[:, self.tolerances.count :].max(axis=1, initial=0) < USUAL_SPREAD
        failed = np.reshape([each.row for each in self.failed], (-1, len(self.origin)))
        return Crashes(self.deviations(failed), self.deviations(self.rows[is_alike]))

    def with_wall(self, quantiles: np.ndarray, rows: np.ndarray, margin: float = 0.0) -> np.ndarray:
        """The quantiles (designs, constraints) of designs' `rows`. Failing simulations count against the strictest."""
        if not self.is_demanded.any() or (wall := self.crashes.wall) is None:
            return quantiles
        at, found = int(np.where(self.is_demanded, self._stated, 1).argmin()), quantiles.copy()
        distances = wall.middle - np.clip(self.deviations(rows), -30, 30) @ wall.direction
        excess = (index_of(self._stated[at]) + margin - distances) * 0.1 * (self.constraints.unit_errors[at] + 1e-9)
        found[:, at] = np.maximum(found[:, at], excess) + np.maximum(np.minimum(found[:, at], excess), 0)
        return found

    @property
    def failing(self) -> float:
        """The chance that a part breaks some limit, or that its simulation fails."""
        return _either(self.failures.any_chance, self.crashes.chances[0])

    @cached_property
    def failing_range(self) -> tuple[float, float]:
        """Where that chance lies, if every index is two standard errors off."""
        found, (_, least, most) = self.failures, self.crashes.chances
        if not self.demands:
            return least, most
        weights = self.importance + 1e-12
        error = 2 * np.sqrt(np.average(self.index_errors**2, weights=weights))
        low, high = ndtr(-index_of(found.any_chance) + np.array([-error, error]))
        return max(min(low, found.any_chance), least), _either(max(high, found.any_chance), most)

    @property
    def is_checked(self) -> bool:
        return bool(self.own) and not len(self.unvaried) and self.checked_share >= 2 / 3

    @property
    def is_poor(self) -> bool:
        """Whether the model leaves the chance of failing open by more than a factor of 3, where that matters."""
        low, high = self.failing_range
        least = min(self._stated[self.is_demanded].min(initial=1e-3), 1e-3) / 5
        return high > 3 * max(self.failing, least) or high - low > 0.4


def _either(first: float, second: float) -> float:
    return float(first + second - first * second)
