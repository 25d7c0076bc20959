import pytest

from msamt_dist.errors import InputError
from msamt_dist.simulators.outcome import Failure
from msamt_dist.study.schema import Study


def study_with(**constraints):
    return Study.model_validate(
        {
            "variables": {"a": {"low": 0, "high": 1}},
            "simulator": {"function": "model.py:f"},
            "objective": {"maximize": "gain"},
            "constraints": constraints,
        }
    )


@pytest.mark.parametrize(
    ("constraint", "output", "g"),
    [
        ({"max": 200}, [100.0, 200.0, 250.0], [-0.5, 0, 0.25]),
        ({"min": -4}, -5.0, [0.25]),
        ({"max": 0}, 3.0, [3]),
        ({"min": 0, "max": 10}, -1.0, [0.1, -1.1]),
        ({"max": 100, "tolerance": 1}, 101.0, [0]),
        ({"equals": 50, "tolerance": 1}, 52.0, [-0.06, 0.02]),
    ],
)
def test_constraints_are_shares_of_their_limits(constraint, output, g):
    assert study_with(s=constraint).scoring.score({"gain": 2.0, "s": output}) == (-2, pytest.approx(g))


@pytest.mark.parametrize(
    ("outputs", "words"),
    [
        ({"s": [1.0, 2.0]}, "'gain' is missing; the simulator gave s"),
        ({"gain": 1.0}, "'s' is missing"),
        ({"gain": float("nan"), "s": [1.0, 2.0]}, "NaN"),
        ({"gain": "*****", "s": [1.0, 2.0]}, "overflowed"),
        ({"gain": 1.0, "s": [1.0, float("inf")]}, "infinite"),
        ({"gain": 1.0, "s": [1.0]}, "'s' changed its length from 2 to 1"),
    ],
)
def test_unusable_outputs_say_which(outputs, words):
    with pytest.raises(Failure, match=words):
        study_with(s={"max": 1}).scoring.score(outputs, like={"gain": 1.0, "s": [1.0, 2.0]})


def test_a_callable_need_not_give_constraints_but_must_not_change_its_mind():
    study = Study.for_callable([(0, 1)])
    assert study.scoring.score({"value": 1.0}, like={"value": 2.0}) == (1, [])
    with pytest.raises(Failure, match="from 1 to 0"):
        study.scoring.score({"value": 1.0}, like={"value": 2.0, "constraints": [0.0]})


def test_overrides_are_checked():
    study = study_with().changed(budget={"evaluations": 5, "time": "1m"}).changed(budget={"evaluations": 7}, seed=None)
    assert (study.max_evals, study.budget.time) == (7, 60)
    with pytest.raises(InputError, match=r"budget\.evaluations: .*limit of 100,000"):
        study.changed(budget={"evaluations": 10**6})
