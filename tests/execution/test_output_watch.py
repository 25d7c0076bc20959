import pytest

from msamt_dist import run_study
from msamt_dist.execution.output_watch import OutputWatch
from msamt_dist.runs.records import Result
from msamt_dist.simulators.outcome import Notes
from msamt_dist.study.schema import Study

STUDY = {
    "variables": {"a": {"low": 0, "high": 9}},
    "simulator": {"function": "model.py:evaluate"},
    "constraints": {"stress": {"max": 1}},
}


def warnings(evaluations, **sections):
    """(the number of the evaluation, the text) for each, from (a, outputs, notes)."""
    watch = OutputWatch(Study.model_validate(STUDY | sections))
    return [
        (number, text)
        for number, (a, outputs, notes) in enumerate(evaluations)
        for text in watch.warnings(Result(id=number, x={"a": a}, info={}, time=0, status="ok", outputs=outputs), notes)
    ]


def test_only_a_used_output_that_stays_the_same_for_different_designs_is_named():
    ((number, text),) = warnings((a, {"value": a, "stress": [1, 2], "cells": 7}, Notes()) for a in (0, 0, 1, 2, 3, 4))
    assert number == 4
    assert text.startswith("Warning: `stress` did not change")
    assert warnings((a, {"value": a, "stress": int(a == 1)}, Notes()) for a in range(9)) == []


def test_the_axis_of_a_fitted_curve_may_stay_the_same():
    objective = {"fit": {"force": {"data": "test.csv", "along": "travel"}}}
    evaluations = [(a, {"force": [1, 2], "travel": [0, 1], "stress": a}, Notes()) for a in range(5)]
    ((_, text),) = warnings(evaluations, objective=objective)
    assert text.startswith("Warning: `force` did not change")


@pytest.mark.parametrize(("units", "at"), [("mV mV V kV", [2]), ("ms us", [1]), ("mm mm", []), ("at after", [])])
def test_a_unit_that_changes_its_prefix(units, at):
    found = warnings((a, {"value": a}, Notes(units={"value": {unit}})) for a, unit in enumerate(units.split()))
    assert [number for number, _ in found] == at


def test_an_output_without_a_value_is_mentioned_once():
    ((_, text),) = warnings((a, {"value": a}, Notes(unread={"gap": "it is NaN"})) for a in range(3))
    assert "`gap`" in text and "it is NaN" in text


def test_a_case_with_an_old_log_warns_and_is_mended_by_leaving_it_out(shared_ray, tmp_path, capsys):
    (tmp_path / "case").mkdir()
    (tmp_path / "case" / "drag").write_text("0.55")
    for name, files in (("stale", "[case]"), ("clean", "[case, '!drag']")):
        (tmp_path / "study.yaml").write_text(f"""
            variables: {{r: {{low: 0, high: 1}}}}
            simulator:
              command: [sh, -c, 'cat case/drag || echo {{{{ r }}}}']
              files: {files}
              outputs: {{value: {{column: 1}}}}
            budget: 5
        """)
        result = run_study(tmp_path / "study.yaml", tmp_path / name, seed=1, workers=1, progress=True)
        warned = "`value` did not change with the design" in capsys.readouterr().err
        assert warned == (result.fun == 0.55) == (name == "stale")
