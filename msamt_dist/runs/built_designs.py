"""The standings of a run with scatter, as results: nominal designs, whose objectives are their means as built."""

from collections.abc import Iterable

from msamt_dist.formulation.estimates import Draw, Estimate
from msamt_dist.formulation.ranking import NOT_SHOWN, violation
from msamt_dist.formulation.scatter.assessment import Assessment
from msamt_dist.formulation.scatter.ledger import Ledger
from msamt_dist.formulation.scatter.standings import AsBuilt, ScatterStandings
from msamt_dist.runs.best_designs import BestDesigns
from msamt_dist.runs.records import Result, Start
from msamt_dist.space.tolerances import Tolerances
from msamt_dist.study.case_outputs import entries_of
from msamt_dist.study.scatter import demands_of
from msamt_dist.study.signs import objectives_of


class BuiltDesigns(BestDesigns):
    def __init__(self, start: Start, results: Iterable[Result] = ()) -> None:
        super().__init__(start)
        self._ledger = Ledger(Tolerances(start.space()), len(objectives_of(start.study)))
        self._standings = self._built = ScatterStandings(self._ledger)
        self._shown: dict[int, tuple[AsBuilt, Result]] = {}
        self._has_demands = False
        for result in results:
            self.add(result)

    def add(self, result: Result) -> None:
        super().add(result)
        if result.is_as_built and self._unranked[-1:] == [result]:
            self._unranked.pop()
        if result.ok and result.objectives == ():
            return
        self._ledger.open(result.id, result.x, result.info)
        self._ledger.close(result.id, self.draw(result).results if result.ok else None)
        if result.ok and not self._has_demands:
            self._ledger.demands, self._has_demands = demands_of(self._study, result.outputs), True

    def draw(self, result: Result) -> Draw:
        assert result.value is not None
        entries = ((limit, entries_of(result.outputs.get(name, []))) for name, limit in self._constraints.items())
        g = [excess for limit, values in entries for excess in limit.excesses(values)]
        return Draw(result.id, result.objectives or (result.value,), g)

    def assessment_of(self, result: Result | None) -> Assessment | None:
        """Of the best design, or one on the front. None while its simulations do not show how it scatters."""
        found, shown = self._shown.get(result.id if result else -1, (None, None))
        return found.assessment if found and shown is result else None

    @property
    def nominal_best(self) -> Result | None:
        """The best design if nothing scattered, if one is feasible."""
        self.standings  # noqa: B018
        return next((self._results[one.ids[0]] for one in self._built.nominal if one.feasible), None)

    def _as_result(self, estimate: Estimate) -> Result:
        assert isinstance(estimate, AsBuilt)
        first = self._results[estimate.ids[0]]
        if self._shown.get(first.id, (None,))[0] is not estimate:
            means = {name: sign * mean for (name, sign), mean in zip(self._signs.items(), estimate.means, strict=False)}
            excess = violation(estimate.constraints) or (0.0 if estimate.feasible else NOT_SHOWN)
            changed = {"outputs": first.outputs | means, "value": estimate.value, "violation": excess}
            changed["objectives"] = first.objectives and tuple(estimate.objectives)
            self._shown = dict(list(self._shown.items())[-100:])
            self._shown[first.id] = estimate, first.model_copy(update=changed)
        return self._shown[first.id][1]


def scatter_fields(designs: BestDesigns, result: Result) -> dict[str, object]:
    """What a chosen design has beside the usual fields, as plain JSON."""
    if not isinstance(designs, BuiltDesigns) or (found := designs.assessment_of(result)) is None:
        return {"chance_feasible": None}
    least, most = found.failing_range
    errors = found.mean_errors.tolist()
    return {
        "chance_feasible": 1 - found.failing,
        "chance_feasible_range": [1 - float(most), 1 - float(least)],
        "error": errors if len(errors) > 1 else errors[0],
        "yield_checked": found.is_checked and not found.is_poor,
        "failed_as_built": [each.id for each in found.failed],
    }
