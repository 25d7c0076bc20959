"""The standings of a study with scatter: the latest designs that the search chose to simulate as built."""

from itertools import islice

from msamt_dist.formulation.estimates import CONFIRMATION, Estimate
from msamt_dist.formulation.scatter.assessment import Assessment
from msamt_dist.formulation.scatter.ledger import Ledger, Simulation
from msamt_dist.formulation.standings import Standings

_CONTENDERS = 3
_MOST_ON_FRONT = 60


class AsBuilt(Estimate):
    """The objectives' means and the constraints' quantiles. Without an assessment, they are the nominal results."""

    assessment: Assessment | None = None
    is_demanded = False

    @classmethod
    def of(cls, assessment: Assessment) -> "AsBuilt":
        means = [*assessment.means.tolist(), *assessment.excesses.tolist()]
        errors = [*assessment.mean_errors.tolist(), *[0.0] * len(assessment.quantiles)]
        found = cls((assessment.design,), len(assessment.means), means, errors, "model", assessment.is_checked)
        found.assessment = assessment
        return found

    @property
    def feasible(self) -> bool:
        """A reliability that nothing shows is not met."""
        return super().feasible and (self.assessment is not None or not self.is_demanded)

    def rank(self) -> tuple[float, float]:
        """Of designs that miss the reliability, the one with the best yield is nearest."""
        excess, value = super().rank()
        return (1 + self.assessment.failing, excess) if excess and self.assessment else (excess, value)

    @property
    def is_trusted(self) -> bool:
        found = self.assessment
        return found is not None and (found.is_checked or (found.checked_share >= 0.4 and not found.is_poor))

    @property
    def chance_feasible(self) -> float | None:  # type: ignore[override]
        return None if self.assessment is None else 1 - self.assessment.failing


class ScatterStandings(Standings):
    """`add` takes the nominal designs, and the ledger all simulations."""

    def __init__(self, ledger: Ledger) -> None:
        super().__init__()
        self.ledger = ledger
        self._known: dict[int, tuple[int, AsBuilt | None]] = {}  # by design: from how many simulations, and what
        self._ranked = 0

    @property
    def nominal(self) -> list[Estimate]:
        """The best design, or the front, if nothing scattered."""
        return self._of_exact_draws()

    def _compared(self) -> tuple[Estimate | None, list[Estimate]]:
        if (count := len(self.ledger.finished())) != self._ranked:
            self._found, self._ranked = None, count
        return super()._compared()

    def _contenders(self, limits: list[float]) -> list[Estimate]:
        finished = self.ledger.finished()
        chosen = [each for each in finished if not each.is_nominal]
        latest = {each.design: each for each in chosen if each.design in self._ids}
        newest_first = sorted(latest.values(), key=lambda each: -each.id)
        if self.ledger.objective_count > 1:
            # A front has many designs, so each rests on what was known when it was last simulated.
            found = [self._assessed(each.design, finished, each.id) for each in newest_first[:_MOST_ON_FRONT]]
        else:
            assessed = (self._assessed(each.design, finished, chosen[-1].id) for each in newest_first)
            is_final = [each.info.get("source") == CONFIRMATION for each in newest_first[:_CONTENDERS]]
            found = list(islice(assessed, max(sum(is_final), 1)))
            while len(found) < min(len(latest), 2 * _CONTENDERS) and not any(one and one.feasible for one in found):
                found.append(next(assessed))
        known = [one for one in found if one is not None]
        if self.ledger.objective_count == 1:  # what has been checked goes before what only seems better
            known = [one for one in known if one.feasible and one.is_trusted] or known
        return [*known] or list(map(self._unassessed, self.nominal))

    def _assessed(self, design: int, finished: list[Simulation], last: int) -> AsBuilt | None:
        used = [each for each in finished if each.id <= last]
        if self._known.get(design, (0,))[0] != len(used):
            assessment = Assessment(self.ledger, design, used)
            self._known.pop(design, None)
            self._known[design] = len(used), AsBuilt.of(assessment) if assessment.is_known else None
            most = _MOST_ON_FRONT if self.ledger.objective_count > 1 else 2 * _CONTENDERS
            self._known = dict(list(self._known.items())[-most:])
        return self._known[design][1]

    def _unassessed(self, nominal: Estimate) -> AsBuilt:
        found = AsBuilt(*nominal)
        found.is_demanded = any(demand.reliability for demand in self.ledger.demands_of(len(nominal.constraints)))
        return found
