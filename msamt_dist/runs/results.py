"""A run's results: which of them hold for the study in force, and which are best."""

from collections.abc import Iterable

from msamt_dist.formulation.estimates import Estimate, design_key
from msamt_dist.runs.best_designs import BestDesigns
from msamt_dist.runs.gains import BuiltGains, Gains
from msamt_dist.runs.noisy_runs import NoisyGains
from msamt_dist.runs.records import (
    COARSE,
    IMPORTED,
    STALE,
    VERIFICATION,
    Amendment,
    Point,
    Result,
    Start,
)
from msamt_dist.runs.restating import rescore, restate
from msamt_dist.study.scatter import scattering
from msamt_dist.study.signs import objectives_of


class Results:
    """`History` feeds it as it replays the journal."""

    def __init__(self, start: Start) -> None:
        self.start = start
        """The latest start: the study in force."""
        self._gains: Gains | None = None
        self._recorded: dict[int, Result] = {}
        self._results: dict[int, Result] = {}
        self._reasons = _reasons(start)
        self.verifications: list[Result] = []
        """The simulations of imported designs."""
        self._verifications_ended = 0
        self.revised_at = 0
        """The first id since the problem last changed."""
        self._best_designs = _best_designs_of(start)
        self._unchecked: list[Result] = []
        """Not yet checked against the rules. What the search proposed under the rules in force keeps them."""
        self._unscored: list[Result] = []
        """Their value and violation are those of an earlier goal."""
        self._is_sorted = True

    @property
    def results(self) -> dict[int, Result]:
        """Those that hold for the study in force. Whatever is said about a design rests on these alone."""
        self._sort_out()
        return self._results

    @property
    def recorded(self) -> dict[int, Result]:
        """Every result, also those that are set `aside`."""
        self._sort_out()
        return self._recorded

    @property
    def coarse_results(self) -> list[Result]:
        """Those of the coarse model in force, by id. They are set aside, and only guide the search."""
        return [result for result in self.all_in_order() if result.aside == COARSE] if self.start.coarse_model else []

    @property
    def basis(self) -> int:
        """It changes whenever results are set aside or change their meaning, so that the search must start anew."""
        return self.start.revision + self._verifications_ended

    @property
    def best(self) -> Result | None:
        """The best of the successful evaluations that keep the rules. Of a front, it is the best compromise.

        With noise, it is the design with the best estimated mean, and its outputs are means.
        """
        return self.best_designs.best

    @property
    def front(self) -> list[Result]:
        """The feasible designs that no other dominates. With one objective, that is the best design."""
        return self.best_designs.front

    @property
    def best_designs(self) -> BestDesigns:
        self._sort_out()
        return self._best_designs

    @property
    def estimate(self) -> Estimate | None:
        """With noise: what the value of `best` rests on, and its error."""
        return self.best_designs.estimate_of(self.best)

    @property
    def is_noisy(self) -> bool:
        return bool(self.start.study.get("noisy"))

    @property
    def objectives(self) -> dict[str, float]:
        """With their signs. A table of designs may have none."""
        is_optional = self.start.study.get("objective_is_optional")
        if is_optional and all(result.value is None for result in self._results.values()):
            return {}
        return objectives_of(self.start.study)

    @property
    def has_scatter(self) -> bool:
        return type(self.best_designs) is not BestDesigns

    @property
    def has_several_objectives(self) -> bool:
        return len(objectives_of(self.start.study)) > 1

    @property
    def gains(self) -> Gains:
        """In the order of arrival; in a sync run by id, as nothing there may depend on the order of arrival."""
        self._sort_out()
        if self._gains is None:
            self._gains = (NoisyGains if self.is_noisy else BuiltGains if self.has_scatter else Gains)(self.start.study)
            for result in self.in_order() if self._is_sync() else self._results.values():
                self._gains.add(result)
                if result.id < self.revised_at:
                    self._gains.renew_patience()
        return self._gains

    def in_order(self) -> list[Result]:
        return [result for _, result in sorted(self.results.items())]

    def all_in_order(self) -> list[Result]:
        return [result for _, result in sorted(self.recorded.items())]

    def _judge_by(self, start: Start, next_id: int, pending: Iterable[Point]) -> None:
        """From now on. All designs, also the pending ones, are put in the terms of its variables."""
        before, self.start = self.start, start
        self._reasons, self._is_sorted = _reasons(start), False
        if is_revised := start.revision != before.revision:
            self.revised_at = next_id
        if is_revised or start.study.get("rules") != before.study.get("rules"):
            self._unchecked = list(self._recorded.values())
        if is_revised or list(objectives_of(start.study).items()) != list(objectives_of(before.study).items()):
            self._unscored = [result for result in self._recorded.values() if result.ok]
        if (old := before.study["variables"]) != (new := start.study["variables"]):
            for point in [*self._recorded.values(), *pending]:
                restate(point, old, new, follows_constants=self._reasons.get(point.id) not in STALE)

    def _add(self, result: Result) -> None:
        self._recorded[result.id] = result
        if result.source == IMPORTED and self.start.study.get("rules"):
            self._unchecked.append(result)
        if result.source == VERIFICATION:
            self.verifications.append(result)
            self._verifications_ended += 1
        if result.source == VERIFICATION or result.id in self._reasons:
            self._is_sorted = False
        if not self._is_sorted:
            self._gains = None
        elif result.is_coarse:
            result.aside = COARSE
            self._best_designs.read_objectives(result)
        else:
            self._results[result.id] = result
            self._best_designs.add(result)
            if self._gains is None or self._is_sync():
                self._gains = None
            else:
                self._gains.add(result)

    def _remove_failure(self, result: Result) -> None:
        del self._recorded[result.id]
        self._results.pop(result.id, None)
        if result.source == VERIFICATION:
            self.verifications.remove(result)
            self._is_sorted = False
        self._gains = None

    def _amend(self, fact: Amendment) -> None:
        for number in fact.outputs.keys() & self._recorded.keys():
            outputs = self._recorded[number].outputs | fact.outputs[number]
            self._recorded[number].outputs = {name: raw for name, raw in outputs.items() if raw is not None}
        self._is_sorted = False

    def _is_sync(self) -> bool:
        return self.start.study.get("schedule") == "sync"

    def _sort_out(self) -> None:
        """All at once and only when asked, since one by one it would take longer than reading the journal."""
        if self._is_sorted and not self._unchecked:
            return
        if self._unchecked:
            self._check_rules()
        if self._unscored:
            rescore(self._unscored, self.start)
        self._unchecked, self._unscored, self._is_sorted = [], [], True
        verified = {design_key(result.x) for result in self.verifications if result.id not in self._reasons}
        for result in self._recorded.values():
            aside = self._reasons.get(result.id) or "incomplete" * (result.ok and result.violation is None)
            aside = aside or COARSE * result.is_coarse
            if verified and not aside and result.source == IMPORTED and design_key(result.x) in verified:
                aside = "verified"
            if aside != result.aside:
                result.aside = aside
        self._results = {number: result for number, result in self._recorded.items() if not result.aside}
        self._best_designs, self._gains = _best_designs_of(self.start, self._results.values()), None
        for result in self._recorded.values():
            if result.aside:
                self._best_designs.read_objectives(result)

    def _check_rules(self) -> None:
        from msamt_dist.space import Rules  # `status` starts faster without numpy

        broken = Rules(self.start.study["rules"], self.start.space()).broken_by(
            [result.nominal for result in self._unchecked]
        )
        for result, texts in zip(self._unchecked, broken, strict=True):
            if texts or result.broken_rules:
                result.broken_rules = tuple(texts)


def _best_designs_of(start: Start, results: Iterable[Result] = ()) -> BestDesigns:
    if not scattering(start.study):
        return BestDesigns(start, results)
    from msamt_dist.runs.built_designs import BuiltDesigns  # `status` starts faster without numpy

    return BuiltDesigns(start, results)


def _reasons(start: Start) -> dict[int, str]:
    """By id. Of two reasons, the later holds."""
    return {number: aside.reason for aside in start.aside for number in aside.ids}
