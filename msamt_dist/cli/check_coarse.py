"""What `msamt check` shows of the coarse model: its outputs and its time beside the real simulator's."""

from collections.abc import Iterator, Mapping
from typing import Any

from msamt_dist.cli.check_display import describe_simulations, harmless, joined_outcome, shown
from msamt_dist.errors import RunError
from msamt_dist.runs.coarse_model import Agreement
from msamt_dist.runs.spending import as_cost
from msamt_dist.runs.summary import columns
from msamt_dist.simulators.outcome import Failure, Outcome
from msamt_dist.study.case_outputs import entries_of, shown_outputs
from msamt_dist.study.constants import with_constants
from msamt_dist.study.modelled_outputs import OneLength
from msamt_dist.study.schema import Study

_WORTH_IT = 0.3  # of a real simulation's time
_MISSTATED = 3  # times


def describe_coarse(
    study: Study, point: dict[str, Any], real: Outcome, by_case: Mapping[str, Outcome]
) -> Iterator[str]:
    """Raises RunError, after the last line, if the coarse evaluation is of no use to the search."""
    assert study.coarse is not None
    constants = ", ".join(f"{name} = {shown(value)}" for name, value in study.coarse.constants.items())
    yield ""
    yield harmless(f"The coarse model{constants and f', with {constants}'}")
    yield from describe_simulations(study, by_case, "coarse evaluation")
    coarse, scoring = joined_outcome(by_case), study.scoring
    simulated = with_constants(point, study.coarse.constants)
    wanted, found = scoring.calculated(point, real.outputs)[0], scoring.calculated(simulated, coarse.outputs)[0]
    ratio = coarse.seconds / real.seconds
    rows = [["", "real", "coarse", "difference"]]
    for name in shown_outputs({"cases": study.cases}, wanted):
        rows.append(
            [name, shown(wanted[name]), shown(found.get(name, "none")), _difference(wanted[name], found.get(name))]
        )
    rows.append(["run time", f"{real.seconds:.3g} s", f"{coarse.seconds:.3g} s", f"{ratio:.2g} of the real"])
    yield "\nSide by side"
    yield from map(harmless, columns(rows))
    try:
        scoring.score(scoring.with_derived(simulated, coarse.outputs))
        OneLength(study).require(found, wanted)
    except Failure as failure:
        raise RunError(f"in the coarse model, {failure}") from None
    if ratio > _WORTH_IT:
        yield "\nThe coarse model is hardly cheaper here, so it will save little or nothing."
    if (cost := study.coarse.cost) and not 1 / _MISSTATED < as_cost(ratio) / cost < _MISSTATED:
        yield f"\n`coarse.cost` is {cost:g}, but these run times say {as_cost(ratio):g}."


def _difference(real: Any, coarse: Any) -> str:
    """Of a vector, the root mean square."""
    rows = [entries_of(real), entries_of(coarse)]
    if not 0 < len(rows[0]) == len(rows[1]) or not all(isinstance(one, int | float) for row in rows for one in row):
        return ""
    pair = Agreement([0], rows[:1], rows[1:])
    share, form = (pair.difference, ".1%") if len(rows[0]) > 1 else (pair.bias, "+.1%")
    return "" if share is None else format(share, form)
