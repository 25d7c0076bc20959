import numpy as np
import pytest

from msamt_dist.errors import InputError
from msamt_dist.execution.study_optimizer import StudyOptimizer
from msamt_dist.execution.warm_start import read_warm_start
from msamt_dist.simulators.outcome import Failure
from msamt_dist.study.load import load_study

MODEL = """
def evaluate(design):
    a = design["angle"]
    return {"cl": 0.1 * a, "cd": 0.01 + 0.0004 * a * a, "curve": [a, 2 * a, 3 * a], "tip": {"force": a}}

def opaque(design):
    return dict(evaluate(design))
"""
X = {"angle": 5.0, "span": 2}
OUTPUTS = {"cl": 0.5, "cd": 0.02, "curve": [5.0, 10.0, 15.0], "tip.force": 5.0}


@pytest.fixture
def load(tmp_path):
    def load(text, function="evaluate"):
        (tmp_path / "model.py").write_text(MODEL)
        head = f"variables: {{angle: {{low: 0, high: 10}}, span: 2}}\nsimulator: {{function: model.py:{function}}}\n"
        (tmp_path / "study.yaml").write_text(head + text)
        return load_study(tmp_path / "study.yaml")

    return load


@pytest.mark.parametrize(
    ("text", "value", "g"),
    [
        ("derived: {ratio: cl / cd}\nobjective: {maximize: ratio}", -25, []),
        ("objective: {maximize: cl / cd}", -25, []),
        ("derived: {b: a + angle * span, a: max(curve)}\nobjective: {minimize: b}", 25, []),
        ("objective: {minimize: 'curve[-1] - tip.force'}\nconstraints: {cl - 20 * cd: {min: 0}}", 10, [-0.1]),
        ("objective: {minimize: 'sum((curve - [4, 8, 12]) ** 2) + sum(curve > 7)'}", 16, []),
        ("objective: {minimize: cd}\nconstraints: {curve: {max: [4, 10, 20]}}", 0.02, [0.25, 0, -0.25]),
        (
            "objective: {minimize: cd}\nconstraints: {'curve[1:] * cl': {min: [8, 5], max: 10}}",
            0.02,
            [0.375, -0.5, -0.5, -0.25],
        ),
        ("objective: {minimize: cd}\nderived: {unused: 1 / (angle - 5)}", 0.02, []),
    ],
)
def test_formulas_are_scored(load, text, value, g):
    study = load(text)
    assert study.scoring.score(study.scoring.with_derived(X, OUTPUTS)) == (pytest.approx(value), pytest.approx(g))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("derived: {r: cl / cdd}", "line 4: derived.r: the simulator has no output `cdd`; did you mean `cd`?"),
        ("derived: {r: cl / angel}", "did you mean `angle`?"),
        ("derived: {ratio: cl}\nconstraints: {rato: {max: 1}}", "did you mean `ratio`?"),
        ("derived: {r: 'curve[9] + sqr(cl)'}", "did you mean `sqrt`?"),
        ("derived: {r: cl ^ 2}", "**"),
        ("derived: {a: b + 1, b: a}", "defined by itself"),
        ("derived: {cl: 2 * cd}", "has an output `cl` too"),
        ("derived: {angle: 2 * cd}", "both an output and one of the variables"),
        ("constraints: {cl: {min: 20 * cd}}", "limit a `derived` output"),
        ("rules: [cl >= 20 * cd]", "limit a `derived` output"),
        ("constraints: {curve: {min: [1, 2], max: [3, 4, 5]}}", "one for each entry"),
        ("constraints: {curve: {min: [1, 9], max: [3, 4]}}", "9 is above `max` (4)"),
        ("constraints: {curve: {max: [3, 4 mm]}}", "found '4 mm'"),
    ],
)
def test_a_mistake_is_refused_before_any_simulation(load, text, words):
    with pytest.raises(InputError) as caught:
        load(f"objective: {{minimize: cd}}\n{text}")
    assert words in str(caught.value)


def test_a_fitted_output_cannot_read_the_misfit(load):
    with pytest.raises(InputError, match="a fitted output reads `misfit`"):
        load("derived: {r: cl + misfit}\nobjective: {fit: {r: {value: 1}}}")


def test_a_vector_is_no_objective(load):
    with pytest.raises(InputError, match=r"holds 3; .*`max\(curve\)`"):
        load("objective: {minimize: curve}")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("derived: {r: cl / cdd, s: 2 * r}\nobjective: {minimize: s}", "`r = cl / cdd` needs the output 'cdd'"),
        ("objective: {minimize: cl / (angle - 5)}", "not a finite number at angle = 5.0, cl = 0.5"),
        ("objective: {minimize: 'curve[3]'}", "from 0 to 2"),
        ("objective: {minimize: cl}\nconstraints: {curve: {max: [1, 2]}}", "has 3 value(s), but 2 limits"),
    ],
)
def test_what_only_a_simulation_shows_fails_with_its_cause(load, text, words):
    study = load(text, "opaque")
    with pytest.raises(Failure) as caught:
        study.scoring.score(study.scoring.with_derived(X, OUTPUTS))
    assert words in str(caught.value)


def test_an_output_whose_name_looks_like_a_formula_stays_that_output(load):
    study = load("objective: {maximize: cl/cd}", "opaque")
    assert study.scoring.score(study.scoring.with_derived(X, OUTPUTS | {"cl/cd": 7.0}))[0] == -7
    assert "cl/cd" in study.used_outputs


def test_any_name_can_be_read_and_only_a_limited_vector_must_keep_its_length(load):
    text = "derived:\n  r: max(`von Mises`) / yield if mode == 'full' else 0\nobjective: {minimize: r}"
    study = load(text, "opaque")
    outputs = study.scoring.with_derived(X, {"von Mises": [1.0, 6.0], "yield": 3.0, "mode": "full"})
    assert study.scoring.score(outputs, like=outputs | {"von Mises": [1.0]}) == (2, [])


def test_formulas_apply_to_many_designs_at_once(load):
    study = load("derived: {a: curve * cl, b: max(a) + angle, unused: cd}\nobjective: {minimize: b}")
    assert sorted(study.used_outputs) == sorted(study.formulas.sources(["b"])) == ["cl", "curve"]
    values = {"cl": np.array([1.0, 2]), "curve": np.array([[1.0, 2, 3], [6, 5, 4]]), "angle": np.array([0.5, 1])}
    assert study.formulas.calculate(["b"], values, 2)["b"].tolist() == [[3.5], [13]]


@pytest.mark.parametrize(("link", "value"), [("{0} + 1", 1515), ("abs({0})", 15), ("max({0}, {0} - 1)", 15)])
def test_a_long_chain_of_formulas_is_searched_and_imported(load, tmp_path, link, value):
    (tmp_path / "old.csv").write_text("angle,curve[0],curve[1],curve[2]\n5,5,10,15\n")
    chain = "".join(f"  d{at + 1}: {link.format(f'd{at}')}\n" for at in range(1500))
    study = load(f"objective: {{minimize: d1500}}\nwarm_start: old.csv\nderived:\n  d0: max(curve)\n{chain}")
    [row], _, _ = read_warm_start(study)
    optimizer = StudyOptimizer(study)
    optimizer.tell_result(optimizer.adopt(row.id, row.x, row.info), row)
    assert row.value == optimizer.best.value == value
