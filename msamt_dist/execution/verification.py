"""An imported design that would be the best is simulated, since its table may come from another simulator."""

from decimal import Decimal
from statistics import median

from msamt_dist.runs.best_designs import entries_of
from msamt_dist.runs.history import History
from msamt_dist.runs.records import IMPORTED, VERIFICATION, Aside, Point, Result, Start
from msamt_dist.study.schema import Study

_AGREEMENT = 1e-4  # of a value, beside its own rounding: the design's numbers may be rounded too
_MOST_ROUNDING = 5e-3  # of a value; 100 is hardly a rounded 149
_NEAR_ZERO = 1e-6  # of an output's usual size
_MOST_FAILURES = 2  # one may be chance


class Verification:
    """It keeps nothing that the history does not show, so a kill costs nothing."""

    def __init__(self, study: Study, history: History) -> None:
        self._study, self._history, self._names = study, history, [*study.objective.signs, *study.constraints]
        is_wanted = study.warm_start is None or study.warm_start.verify
        self._applies = is_wanted and not (
            study.noisy or study.has_scatter
        )  # then the search confirms its choice itself

    def design_due(self) -> Result | None:
        """The imported design to simulate now. One that bears the table out serves until the study changes."""
        history = self._history
        if not (self._applies and history.real.imported) or any(
            point.source == VERIFICATION for point in history.urgent
        ):
            return None
        leader = next((one for one in [history.best, *history.front] if one and one.source == IMPORTED), None)
        if leader is None:
            return None
        since = max(leader.id, history.revised_at)
        agreeing = [result for result in self._results() if result.ok and result.id >= since]
        if self._may_be_infeasible(leader):
            agreeing = [result for result in agreeing if self._is_exact(result)]
        return None if agreeing else leader

    def point(self) -> list[Point]:
        if (design := self.design_due()) is None:
            return []
        return [Point(id=self._history.next_id, x=design.x, info={"source": VERIFICATION, "of": design.id})]

    def refutation(self, now: float) -> tuple[Start, str] | None:
        """What makes the imported results stale, and why, if a simulation has disagreed with them."""
        history = self._history
        results = self._results() if self._applies and history.real.imported else []
        failures = [result for result in results if not result.ok]
        for result in results:
            if (imported := history.recorded.get(result.info["of"])) is None or imported.stale:
                continue
            if result.ok:
                finding = self._difference(imported, result)
            else:
                finding = f"it failed, like evaluation {failures[0].id}" * (result in failures[_MOST_FAILURES - 1 :])
            if finding:
                ids = [one.id for one in history.all_in_order() if one.source == IMPORTED and one.aside != "simulator"]
                start = history.start.revised([*history.start.aside, Aside(reason="simulator", ids=ids)], now)
                return start, (
                    f"Evaluation {result.id} simulated the imported design {imported.id}, and {finding}. So the "
                    f"{len(ids):,} imported result(s) are stale: they guide the search, and are never the best. For "
                    "measured results, start a run with `verify: false` under `warm_start`."
                )
        return None

    def _may_be_infeasible(self, best: Result) -> bool:
        """By the rounding of its table. To simulate a whole front for that would cost too much."""
        if self._history.has_several_objectives or not best.feasible:
            return False
        return max(self._study.scoring.score(best.outputs)[1], default=-1) > -2 * _MOST_ROUNDING

    def _is_exact(self, simulated: Result) -> bool:
        imported = self._history.recorded.get(simulated.info["of"], simulated)
        return all(imported.outputs.get(name) == simulated.outputs.get(name) for name in self._names)

    def _results(self) -> list[Result]:
        return [result for result in self._history.verifications if not result.aside]

    def _difference(self, imported: Result, simulated: Result) -> str:
        for name in self._names:
            given, found = (entries_of(result.outputs.get(name, [])) for result in (imported, simulated))
            if given == found or not given:
                continue
            if len(given) != len(found):
                return f"{name} has {len(found):,} value(s), where the table has {len(given):,}"
            floor = _NEAR_ZERO * self._usual_size(name)
            for at, (old, new) in enumerate(zip(given, found, strict=True)):
                if abs(new - old) > _rounding(old) + _AGREEMENT * abs(old) + floor:
                    return f"{name}{f'[{at}]' * (len(given) > 1)} is {new:.6g}, where the table has {old:.6g}"
        return ""

    def _usual_size(self, name: str) -> float:
        """Among the first rows, since the later ones of a search may all lie near 0."""
        rows = [result for result in self._history.recorded.values() if result.ok and name in result.outputs][:10]
        return median(max(map(abs, entries_of(result.outputs[name])), default=0) for result in rows)


def _rounding(value: float) -> float:
    """Half a unit of its last digit."""
    last_place = int(Decimal(repr(float(value))).normalize().as_tuple().exponent)
    return min(0.5 * 10.0**last_place, _MOST_ROUNDING * abs(value))
