"""The `cases` section, and what names mean in the formulas of a study that has it."""

import numpy as np
import pytest
import yaml

from msamt_dist.errors import InputError
from msamt_dist.runs.deciding_cases import deciding_cases, deciding_remarks
from msamt_dist.runs.records import Result, Start
from msamt_dist.simulators.outcome import Failure
from msamt_dist.study.cases import MAX_CASES
from msamt_dist.study.load import load_study
from msamt_dist.study.modelled_outputs import ModelledOutputs

X = {"wall": 2.0, "area": [1.0, 2.0, 4.0], "load": 10.0, "alloy": "steel", "share": [0.25, 0.75]}
OUTPUTS = {
    **{"cold.mass": 5.0, "cold.sag": 1.0, "cold.stress": [30.0, 10.0, 20.0], "cold.verdict": "fine"},
    **{"hot.mass": 5.0, "hot.sag": 3.0, "hot.stress": [8.0, 40.0, 4.0], "hot.verdict": "slow"},
}


@pytest.fixture
def load(tmp_path):
    def study_with(**sections):
        (tmp_path / "model.py").write_text("def evaluate(v): return dict(v)")
        variables = {"wall": {"low": 1, "high": 8}, "area": {"low": 1, "high": 9, "size": 3}}
        study = {
            "variables": variables | {"load": 10.0, "alloy": "steel", "share": {"value": [0.25, 0.75]}},
            "cases": {"cold": None, "hot": {"load": 4, "alloy": "brass"}},
            "simulator": {"function": "model.py:evaluate"},
            "objective": {"minimize": "hot.sag"},
        }
        (tmp_path / "study.yaml").write_text(yaml.safe_dump(study | sections, sort_keys=False))
        return load_study(tmp_path / "study.yaml")

    return study_with


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("hot.sag - cold.sag", 2),
        ("sag", [1, 3]),
        ("stress", [30, 10, 20, 8, 40, 4]),
        ("sum(mass)", 10),
        ("sag[1]", 3),
        ("load", [10, 4]),
        ("hot.load + cold.load + hot.wall", 16),
        ("stress / load", [3, 1, 2, 2, 10, 1]),
        ("max(stress / load)", 10),
        ("stress * area / mass", [6, 4, 16, 1.6, 16, 3.2]),
        ("stress - cold.stress", [0, 0, 0, -22, 30, -16]),
        ("stress / max(sag * load)", [2.5, 10 / 12, 20 / 12, 8 / 12, 40 / 12, 4 / 12]),
        ("sum(share * sag)", 2.5),
        ("sag / [2, 6] * load", [5, 2]),
        ("sag / (2 if alloy == 'steel' else 3)", [0.5, 1]),
        ("sum(verdict == 'fine')", 1),
        ("sum(alloy in ['brass'] and sag > 2)", 1),
        ("hot.peak", 10),
        ("cold.peak + peak", 13),
        ("hot.twice", [4, 20, 2]),
        ("twice * sag", [6, 2, 4, 12, 60, 6]),
        ("hot.volume", 14),
        ("relative * load", [10 / 3, 4]),
    ],
)
def test_what_a_formula_means(load, formula, value):
    derived = {"used": "stress / load", "twice": "2 * used", "peak": "max(used)", "volume": "wall * sum(area)"}
    derived |= {"relative": "sag / max(sag)"}
    for sections, name in [({"derived": derived | {"it": formula}}, "it"), ({"derived": derived}, formula)]:
        if name != "load":
            study = load(constraints={name: {"max": 1}}, **sections)
            assert study.scoring.with_derived(X, OUTPUTS)[name] == pytest.approx(value)


@pytest.mark.parametrize(("scatter", "hot"), [("5%", 4.4), (0.5, 5), ({"lognormal": "8%"}, 4.4), ({"uniform": 2}, 5)])
def test_a_formula_reads_a_constant_that_scatters_as_the_simulator_gets_it(load, scatter, hot):
    variables = {"wall": {"low": 1, "high": 8}, "load": {"value": 10.0, "scatter": scatter}}
    variables["share"] = {"value": [0.25, 0.0], "scatter": 0.1}
    cases = {"cold": {}, "hot": {"load": 4, "share": [1, 2]}}
    study = load(variables=variables, cases=cases, derived={"seen": "[load, hot.share]"})
    built = {"wall": 2.0, "load": 11.0, "share": [0.5, -0.5]}
    inputs = [study.sampling.inputs(number, built) for number in (0, 1)]
    given = [inputs[0]["load"], inputs[1]["load"], *inputs[1]["share"]]
    assert study.scoring.with_derived(built, OUTPUTS)["seen"] == pytest.approx(given) == [11, hot, 1.25, 1.5]


def test_an_objective_takes_an_output_that_all_cases_share_as_one_number(load):
    study = load(objective={"minimize": "cost"}, derived={"cost": "mass + max(sag) + (100 if sag * load > 11 else 0)"})
    assert study.scoring.score(study.scoring.with_derived(X, OUTPUTS | {"hot.mass": 5 + 1e-12}))[0] == 8
    with pytest.raises(Failure, match=r"'mass' as one number.*5.0 in cold, 5.1 in hot.*`hot.mass`.*`max\(mass\)`"):
        study.scoring.with_derived(X, OUTPUTS | {"hot.mass": 5.1})


def test_cases_that_agree_by_chance_change_neither_a_sum_nor_the_number_of_constraints(load):
    study = load(objective={"minimize": "sum(sag)"}, constraints={"sag": {"max": 2}})
    first = study.scoring.with_derived(X, OUTPUTS | {"hot.sag": 1.0})
    assert study.scoring.score(first) == (2, [-0.5, -0.5])
    assert study.scoring.score(study.scoring.with_derived(X, OUTPUTS), like=first) == (4, [-0.5, 0.5])


def test_the_search_gets_each_cases_outputs_and_not_their_kinked_maximum(load):
    study = load(objective={"minimize": "max(sag * load)"}, constraints={"max(stress)": {"max": 20}})
    modelled = ModelledOutputs(study)
    outputs, value, g = modelled.of(X, study.scoring.with_derived(X, OUTPUTS))
    assert (sorted(outputs), value, g) == ([1, 3], 12, pytest.approx([0.5, -0.5, 0, -0.6, 1, -0.8]))
    assert modelled.goal.terms(outputs[None], np.full((1, 4), 0.5)).tolist() == [[10, 12]]


def test_a_fit_runs_along_its_own_case_and_counts_a_shared_output_once(load, tmp_path):
    (tmp_path / "test.csv").write_text("Stroke,stress\n0.5,25\n1.5,20\n")
    series = {"data": "test.csv", "along": {"travel": "Stroke"}, "sigma": 1}
    fit = {"hot.stress": series, "mass": {"value": 4, "sigma": 1}, "weight": {"value": 47, "sigma": 1}}
    study = load(objective={"fit": fit}, derived={"weight": "10 * mass"})
    travel = {"cold.travel": [0.0, 10.0, 20.0], "hot.travel": [0.0, 1.0, 2.0]}
    assert (
        study.changed(seed=1).scoring.with_derived(X, OUTPUTS | travel)["misfit"]
        == (24 - 25) ** 2 + (22 - 20) ** 2 + 1 + 9
    )


def test_a_case_needs_only_the_outputs_that_the_study_reads_of_it(load):
    study = load(constraints={"mass": {"max": 9}})
    study.scoring.require_of_case("cold", {"mass": 1.0})
    with pytest.raises(Failure, match="'sag' is missing"):
        study.scoring.require_of_case("hot", {"mass": 1.0})


def test_a_case_may_have_a_name_that_a_formula_would_take_apart(load):
    study = load(cases={"low-load": {"load": 1}, "85": {}}, objective={"minimize": "low-load.sag"})
    assert study.scoring.with_derived(X, {"low-load.sag": 1.0, "85.sag": 2.0})["sag"] == [1, 2]
    assert study.used_outputs == ["low-load.sag"]


def test_which_case_decides(load):
    limits = {"stress": {"max": 30.2}, "sag": {"min": 0}, "min(stress / load)": {"max": 9}, "cold.sag": {"max": 2}}
    limits |= {"mass": {"max": 9}, "mean(sag)": {"max": 9}, "stress / load": {"min": 0, "max": 30}}
    study = load(objective={"minimize": "max(stress) / mass"}, constraints=limits)
    start = Start(version="0", time=0, study=study.model_dump(mode="json"), budget=1, fingerprint="")
    outputs = study.scoring.with_derived(X, OUTPUTS | {"hot.stress": [8.0, 40.0, 2.0]})
    result = Result(id=0, x=X, info={}, time=0, status="ok", outputs=outputs)
    remarks = deciding_remarks(start, result)
    assert (remarks["stress"], remarks["sag"]) == (
        "the case hot decides (also at or beyond the limit: cold)",
        "the case cold decides",
    )
    assert deciding_cases(start, result) == {
        **dict.fromkeys(["max(stress) / mass", "stress", "min(stress / load)", "stress / load"], "hot"),
        **dict.fromkeys(["sag", "cold.sag"], "cold"),
    }


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"cases": {"hot": {"laod": 1}}}, r"line \d+: cases.hot.laod: .*did you mean `load`"),
        ({"cases": {"hot": {"wall": 2}}}, "cases.hot.wall: `wall` is a design variable"),
        ({"cases": {"hot": 85}}, "cases.hot: found .85.; write the constants"),
        ({"cases": ["hot", "cold"]}, "name each case"),
        ({"cases": {"a.b": {}}}, "cannot name a case"),
        ({"cases": {"../up": {}}}, "cannot name a case"),
        ({"cases": {"hot": {}, "Hot": {}}}, "cannot tell it from the case `hot`"),
        ({"cases": {f"c{at}": {} for at in range(MAX_CASES + 1)}}, "limit of 1,000"),
        ({"rules": ["wall <= load"]}, "cases set `load`"),
        ({"objective": {"minimize": "mass * load"}}, "reads `load`, which the cases set"),
        ({"derived": {"a": "hot.a + sag"}}, "defined by itself"),
        (
            {
                "simulator": {"command": ["true"], "outputs": {"sag": {"pattern": "(.)"}}},
                "objective": {"minimize": "hto.sag"},
            },
            "no output `hto.sag`; did you mean `hot.sag`",
        ),
    ],
)
def test_a_mistake_is_refused_before_the_run(load, sections, message):
    with pytest.raises(InputError, match=message):
        load(**sections)
