"""How the chosen design of a run with scatter behaves as built: its outputs, its yield, and what that costs."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from msamt_dist.formulation.scatter.assessment import Assessment
from msamt_dist.formulation.scatter.reliability import normal_draws
from msamt_dist.runs.built_designs import BuiltDesigns
from msamt_dist.runs.deciding_cases import entry_names
from msamt_dist.runs.history import History
from msamt_dist.runs.records import Result
from msamt_dist.study.case_outputs import entries_of
from msamt_dist.study.goals import Constraint
from msamt_dist.study.scatter import limited_entries
from msamt_dist.study.signs import objectives_of

_DRAWS = 4096
_LONGEST_OTHER = 50  # entries of a vector that has no limit
_MOST_OTHERS = 200
_NAMED_SHARES = 3
_MOST_SHOWN = 12  # outputs in the summary
_LEAST_SHOWN = 1e-9  # chance


@dataclass(frozen=True)
class ScatteredOutput:
    """One output, or one entry of a vector."""

    name: str
    mean: float
    std: float
    shares: dict[str, float]  # of its variance, by input, largest first
    draws: np.ndarray
    fails: float | None = None  # the chance that it breaks a limit, if it has one
    allowed: float | None = None
    limits: tuple[float, ...] = ()
    is_objective: bool = False

    @property
    def stem(self) -> str:
        """The name of its output."""
        return self.name.partition("[")[0]

    @property
    def is_goal(self) -> bool:
        return self.is_objective or self.fails is not None

    @property
    def causes(self) -> str:
        named = [(name, share) for name, share in self.shares.items() if share >= 0.05][:_NAMED_SHARES]
        return ", ".join(f"{name} {share:.0%}" for name, share in named or list(self.shares.items())[: bool(self.std)])

    def __str__(self) -> str:
        text = f"mean {self.mean:.6g}, standard deviation {self.std:.3g}"
        if self.fails is not None:
            text += f"; fails in {percent(self.fails)}"
            text += "" if self.allowed is None else f" ({percent(self.allowed)} allowed)"
        return text + (f"; from {self.causes}" if self.causes else "")


class Scattering:
    def __init__(self, history: History) -> None:
        designs = history.best_designs
        assert isinstance(designs, BuiltDesigns)
        self._history, self._study, self._designs, self.best = history, history.start.study, designs, history.best
        self.assessment = designs.assessment_of(self.best)

    @cached_property
    def outputs(self) -> list[ScatteredOutput]:
        """The objectives, the limited outputs from the likeliest to fail, and then the others."""
        if (found := self.assessment) is None or self.best is None:
            return []
        signs, nominal = objectives_of(self._study), self._history.results[self.best.id]
        limited = {each.name: each for each in self._limited(found, nominal)}
        objectives = _described(found, lambda u: found.objectives.at(u) * list(signs.values()))
        first = []
        for (name, sign), mean, facts in zip(signs.items(), found.means, objectives, strict=True):
            output = limited.pop(name, None) or ScatteredOutput(name, *facts)
            first.append(replace(output, mean=sign * float(mean), is_objective=True))
        return [*first, *sorted(limited.values(), key=lambda each: -(each.fails or 0)), *self._others(found, nominal)]

    @cached_property
    def shown(self) -> list[ScatteredOutput]:
        """The same for a reader. With cases, each number stands once, under the name of its case."""
        cases = self._study.get("cases") or {}
        if not cases or self.best is None:
            return self.outputs
        titles, stems = entry_names(self._history.start, self.best), {each.stem for each in self.outputs}
        goals = {each.stem for each in self.outputs if each.is_goal}
        twice = {f"{case}.{goal}" for case in cases for goal in goals}
        twice |= {stem for stem in stems for case in cases if f"{case}.{stem}" in stems}
        once = (each for each in self.outputs if each.stem in goals or each.stem not in twice)
        return [replace(each, name=titles.get(each.name, each.name)) for each in once]

    def as_json(self) -> dict[str, Any] | None:
        fields = ("mean", "std", "fails", "shares")
        return {each.name: {key: getattr(each, key) for key in fields} for each in self.outputs} or None

    def table(self) -> dict[str, str]:
        """The outputs that the study names, as text."""
        named = [each for each in self.shown if each.is_goal]
        likely = sum(each.is_objective or (each.fails or 0) >= _LEAST_SHOWN for each in named)
        rows = {each.name: str(each) for each in named[: min(max(likely, 5), _MOST_SHOWN)]}
        more = len(named) - len(rows)
        return rows | ({"...": f"{more:,} more fail less often; `msamt status --json` lists them"} if more else {})

    def sentences(self) -> list[str]:
        if self.best is None:
            return []
        if (found := self.assessment) is None:
            return [
                "Too few simulations vary the inputs that scatter, so the yield is not known and the values are "
                "nominal. Resume with more evaluations."
            ]
        return [*self._yield(found), *self._doubts(found), *self._verdict(found), *self._cost(found)]

    def _yield(self, found: Assessment) -> Iterator[str]:
        if found.demands or found.failed:
            least, most = found.failing_range
            span = f"; the likely range is {yield_text(most)} to {yield_text(least)}" if most >= _LEAST_SHOWN else ""
            yield f"Yield: {yield_text(found.failing)} of the parts meet every limit{span}."
        samples, own = len(found.samples) + 1, sum(each.design == found.design for each in found.samples)
        yield f"These figures come from a model of {samples:,} simulations, {own:,} of them of this design as built."

    def _doubts(self, found: Assessment) -> Iterator[str]:
        if found.failed:
            ids = ", ".join(str(each.id) for each in found.failed[:5]) + ", ..." * (len(found.failed) > 5)
            yield (
                f"{len(found.failed):,} simulation(s) as built failed (evaluation {ids}). All parts beyond them count "
                f"as failing, which is {percent(found.crashes.chances[0])} of the parts."
            )
        if not found.is_checked:
            yield "The yield is NOT checked: the budget left too few simulations where the design is likeliest to fail."
        elif found.is_poor:
            yield "The model is poor where the design is likeliest to fail, so go by the range, or simulate more."
        elif len(found.mattering):
            yield "The yield is checked by simulations where the design is likeliest to fail."

    def _verdict(self, found: Assessment) -> Iterator[str]:
        if found.is_demanded.any() and (found.excesses[found.is_demanded] > 0).any():
            is_search = not self._history.start.assesses
            yield (
                "No design was found that reaches the reliability; this one came nearest."
                if is_search
                else ("This design does not reach the reliability.")
            )

    def _cost(self, found: Assessment) -> Iterator[str]:
        nominal, best = self._designs.nominal_best, self.best
        if (
            self._history.start.assesses
            or self._history.has_several_objectives
            or not (nominal and best and best.feasible)
        ):
            return
        assert nominal.value is not None and best.value is not None
        ((name, sign),) = objectives_of(self._study).items()
        share = f" ({abs(best.value / nominal.value - 1):.1%})" if nominal.value else ""
        if nominal.id != best.id and best.value > nominal.value:
            cause = "reliability" if found.is_demanded.any() else "scatter"
            yield (
                f"The {cause} costs {best.value - nominal.value:.4g}"
                f"{share} in {name}, against the best nominal design that the run found "
                f"({sign * nominal.value:.6g}, evaluation {nominal.id})."
            )

    def _limited(self, found: Assessment, nominal: Result) -> Iterator[ScatteredOutput]:
        sides: dict[tuple[str, int], list[int]] = {}
        for at, (name, entry, _) in enumerate(limited_entries(self._study, nominal.outputs)):
            sides.setdefault((name, entry), []).append(at)
        if not sides:
            return
        constraints = {name: Constraint.model_validate(spec) for name, spec in self._study["constraints"].items()}
        limits, factors = [], []
        for name, entry in sides:
            limits.append([values[entry % len(values)] for _, values, _ in constraints[name].sides])
            sign, _, sizes = constraints[name].sides[0]
            factors.append(sign * sizes[entry % len(sizes)])
        columns, firsts = [own[0] for own in sides.values()], np.array([own[0] for own in limits])
        described = _described(found, lambda u: firsts + found.constraints.at(u)[:, columns] * factors)
        for ((name, entry), own), ends, facts in zip(sides.items(), limits, described, strict=True):
            reliability = found.demands[own[0]].reliability
            fails = min(float(found.failures.chances[own].sum()), 1.0)
            title = f"{name}[{entry}]" if isinstance(nominal.outputs[name], list) else name
            yield ScatteredOutput(title, *facts, fails, reliability and 1 - reliability, tuple(ends))

    def _others(self, found: Assessment, nominal: Result) -> Iterator[ScatteredOutput]:
        results = [nominal, *(self._history.results[each.id] for each in found.samples)]
        names, columns = list[str](), list[np.ndarray]()
        for name, output in nominal.outputs.items():
            rows = [entries_of(result.outputs.get(name)) for result in results]
            is_named = name in self._study["constraints"] or name in objectives_of(self._study)
            if is_named or len(rows[0]) > _LONGEST_OTHER or len(names) >= _MOST_OTHERS:
                continue
            if all(len(row) == len(rows[0]) and all(map(_is_number, row)) for row in rows):
                names += [f"{name}[{at}]" for at in range(len(output))] if isinstance(output, list) else [name]
                columns.append(np.array(rows, float))
        if names:
            table = np.hstack(columns)
            for name, facts in zip(names, _described(found, found.model_of(table[0], table[1:]).at), strict=True):
                yield ScatteredOutput(name, *facts)


def _described(
    found: Assessment, outputs_at: Callable[[np.ndarray], np.ndarray]
) -> Iterator[tuple[float, float, dict[str, float], np.ndarray]]:
    """Each output's mean, standard deviation, shares and draws. A share is that of the input's effect on its own."""
    count = found.tolerances.count
    draws = outputs_at(normal_draws(_DRAWS, count))
    nodes, weights = np.polynomial.hermite_e.hermegauss(7)
    along = outputs_at((np.eye(count)[:, None] * nodes[:, None]).reshape(-1, count)).reshape(count, len(nodes), -1)
    along = along - np.average(along, axis=1, weights=weights)[:, None]
    for values, variances in zip(draws.T, np.average(along**2, axis=1, weights=weights).T, strict=True):
        varies = values.std() > 1e-12 * abs(values.mean()) and variances.sum() > 0
        shares = variances / variances.sum() if varies else 0 * variances
        named = {found.tolerances.names[at]: float(shares[at]) for at in np.argsort(-shares, kind="stable")}
        yield float(values.mean()), float(values.std() * varies), named, values


def _is_number(entry: Any) -> bool:
    return isinstance(entry, int | float) and not isinstance(entry, bool) and math.isfinite(entry)


def percent(chance: float) -> str:
    return "under 1e-7%" if chance < _LEAST_SHOWN else f"{float(f'{100 * chance:.3g}'):g}%"


def yield_text(failing: float) -> str:
    """With two digits of the chance of failing."""
    if failing < _LEAST_SHOWN:
        return "over 99.9999999%"
    return f"{100 * (1 - failing):.{max(-math.floor(math.log10(100 * failing)) + 1, 0)}f}%"
