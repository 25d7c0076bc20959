"""What a run says of all its outputs: their spread, their Sobol indices, and which variables could be fixed."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from msamt_dist.analysis.cube import varies
from msamt_dist.analysis.influence import TRUSTED, Influence, influences
from msamt_dist.analysis.run_table import Response, Run, shared_digits
from msamt_dist.analysis.sobol import correlation_ratio, interaction_index
from msamt_dist.analysis.sweeps import swapped_points
from msamt_dist.analysis.training import FEWEST_SAMPLES, output_tables
from msamt_dist.runs.status import unit_of

NEGLIGIBLE = 0.02
"""The share of an output's variance that fixing variables may take away."""
_MOST_ENTRIES = 8  # a longer vector is shown by its least and its largest entry
_DESIGNS = 1024
_LEAST_INTERACTION = 0.01
_MOST_PARTNERS, _MOST_INTERACTIONS = 8, 5


@dataclass(frozen=True)
class Spread:
    """Of an output's simulated values, without a diverged solver's."""

    output: Response
    count: int
    mean: float
    deviation: float
    quantiles: list[float]
    """The least, 5%, the median, 95% and the largest."""

    @property
    def extra_digits(self) -> int:
        return shared_digits(np.array(self.quantiles))


@dataclass(frozen=True)
class Interaction:
    names: tuple[str, str]
    share: float
    """Of the output's variance: all that the two cause together, also with a third."""


@dataclass(frozen=True)
class Effects:
    influence: Influence
    first: np.ndarray
    """The first-order index of each of `influence.columns`."""
    interactions: list[Interaction]
    """The strongest first."""

    def as_json(self) -> dict[str, dict[str, float]]:
        total = self.influence.indices.total
        table = np.column_stack([self.first, total.estimate, total.low, total.high]).round(6).tolist()
        rows = zip(self.influence.columns, table, strict=True)
        return {column.name: dict(zip(("first", "total", "low", "high"), row, strict=True)) for column, row in rows}


@dataclass(frozen=True)
class Screening:
    effects: list[Effects]
    left_out: dict[str, str]
    """The outputs without indices, each with the reason."""
    fixable: list[str] | None
    """The variables that could be fixed together. None if some output is not known well enough to say."""

    @property
    def verdict(self) -> str:
        if self.fixable is None:
            return "Whether a variable can be fixed is not known, as not every output has a good surrogate."
        if not self.fixable:
            return f"No variable can be fixed: each may have a part in over {NEGLIGIBLE:.0%} of some output's variance."
        share = f"at most {NEGLIGIBLE:.0%} of any output's variance"
        subject = "It has" if len(self.fixable) == 1 else "Together they have"
        return f"Could be fixed: {', '.join(self.fixable)}. {subject} a part in {share}."


def every_output(run: Run) -> list[Response]:
    """The objectives come first, then the constrained outputs."""
    goals, found = {output.name: output for output in [*run.limited_outputs, *run.objectives]}, []
    for table in output_tables(run):
        if table.values is None or table.values.shape[1] > _MOST_ENTRIES:
            found += run.extremes(table.name)
        else:
            unit, columns = unit_of(run.history, table.name), zip(table.columns, table.values.T, strict=True)
            found += [Response(name, values, unit=unit) for name, values in columns]
    return [goals.get(output.name, output) for output in found]


def spreads(run: Run, outputs: list[Response]) -> list[Spread]:
    found = []
    for output in outputs:
        if len(values := output.values[run.ranked[output.ordinary[run.ranked]]]):
            quantiles = np.quantile(values, [0, 0.05, 0.5, 0.95, 1]).tolist()
            deviation = float(values.std(ddof=int(len(values) > 1))) if varies(values) else 0.0
            found.append(Spread(output, len(values), float(values.mean()), deviation, quantiles))
    return found


def screen(run: Run, outputs: list[Response], most: int | None = None) -> Screening:
    """Of the first `most` outputs that vary."""
    flat = [spread.output.name for spread in spreads(run, outputs) if spread.count > 1 and not spread.deviation]
    varying = [output for output in outputs if output.name not in flat]
    effects = [_effects(run, influence) for influence in influences(run, varying[:most])]
    known = {each.influence.output.name for each in effects}
    too_few = f"fewer than {FEWEST_SAMPLES} evaluations that lie apart gave it"
    unknown = {output.name: too_few for output in varying[:most] if output.name not in known}
    unknown |= {output.name: "only `msamt influence` shows so many" for output in varying[len(varying[:most]) :]}
    is_settled = effects and not unknown and all(each.influence.model.r_squared >= TRUSTED for each in effects)
    fixable = _fixable(run, [each.influence for each in effects]) if is_settled else None
    return Screening(effects, dict.fromkeys(flat, "it does not vary") | unknown, fixable)


def _fixable(run: Run, found: list[Influence]) -> list[str]:
    """Each is surely negligible in every output, and so is the sum of them: many small effects make a large one."""
    totals, highs = np.ones((2, len(run.free_columns), len(found)))  # nothing is known of one that was not varied
    for place, influence in enumerate(found):
        rows = list(map(run.free_columns.index, influence.columns))
        totals[rows, place], highs[rows, place] = influence.indices.total.estimate, influence.indices.total.high
    chosen: list[int] = []
    for at in np.argsort(totals.max(axis=1), kind="stable").tolist():
        if max(highs[at].max(), totals[[*chosen, at]].sum(axis=0).max()) <= NEGLIGIBLE:
            chosen.append(at)
    return [run.free_columns[at].name for at in sorted(chosen)]


def _effects(run: Run, influence: Influence) -> Effects:
    varied, model = list(map(run.free_columns.index, influence.columns)), influence.model
    if (indices := influence.indices).first is not None:
        first = indices.first.estimate
    else:
        points = swapped_points(run, varied, [()], 2 * _DESIGNS)[0]
        values = model.estimate(points)
        first = np.array([correlation_ratio(points[:, run.spans[at]], values) for at in varied])
    return Effects(influence, first, _interactions(run, influence, varied) if model.r_squared >= TRUSTED else [])


def _interactions(run: Run, influence: Influence, varied: list[int]) -> list[Interaction]:
    """Among the variables that act most with others. Those that an equality ties cannot move one at a time."""
    total, first = influence.indices.total, influence.indices.first
    shared = np.where(total.low > 0, total.estimate - (first.estimate if first else 0), 0)
    tied = [run.columns[place] for place in np.flatnonzero(run.rules.equalities[0].any(axis=0))]
    order = [
        at for at in np.argsort(-shared) if shared[at] >= _LEAST_INTERACTION / 2 and influence.columns[at] not in tied
    ]
    if len(partners := sorted(varied[at] for at in order[:_MOST_PARTNERS])) < 2:
        return []
    groups = [(), *((at,) for at in partners), *combinations(partners, 2)]
    points = swapped_points(run, varied, groups, _DESIGNS)
    values = dict(zip(groups, map(influence.model.estimate, points), strict=True))
    found = [
        Interaction(
            (run.free_columns[i].name, run.free_columns[j].name),
            interaction_index(values[()], values[i,], values[j,], values[i, j]),
        )
        for i, j in combinations(partners, 2)
    ]
    least = max(_LEAST_INTERACTION, 1 - influence.model.r_squared)  # a smaller one may be the model's own error
    return sorted((pair for pair in found if pair.share >= least), key=lambda pair: -pair.share)[:_MOST_INTERACTIONS]
