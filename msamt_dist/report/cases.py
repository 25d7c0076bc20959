"""The best design in each of its cases."""

from dataclasses import dataclass

from msamt_dist.analysis.run_table import Run
from msamt_dist.report.design import values_text
from msamt_dist.runs.deciding_cases import deciding_cases
from msamt_dist.simulators.numbering import in_case
from msamt_dist.study.case_outputs import entries_of, set_by_cases

_MOST_COLUMNS = 12  # of constants, and of outputs


@dataclass(frozen=True)
class CaseTable:
    titles: list[str]
    rows: dict[str, list[str]]
    decides: dict[str, list[str]]
    left_out: int


def case_table(run: Run) -> CaseTable:
    best, cases = run.best, run.study.get("cases", {})
    assert best is not None
    constants = set_by_cases(run.study)
    owners = (name.partition(".") for name in best.outputs)
    found = dict.fromkeys(own for case, _, own in owners if own and case in cases)
    outputs = sorted(found, key=lambda name: name not in run.constraints)
    left_out = len(constants[_MOST_COLUMNS:]) + len(outputs[_MOST_COLUMNS:])
    constants, outputs, deciding = (
        constants[:_MOST_COLUMNS],
        outputs[:_MOST_COLUMNS],
        deciding_cases(run.history.start, best),
    )
    rows = {}
    for case, own in cases.items():
        values = [own.get(name, run.study["variables"][name]["value"]) for name in constants]
        values += [best.outputs.get(in_case(case, name), []) for name in outputs]
        rows[case] = [values_text(entries_of(value)) for value in values]
    decides = {case: [name for name in deciding if deciding[name] == case] for case in cases}
    return CaseTable([*constants, *map(run.label_of, outputs)], rows, decides, left_out)
