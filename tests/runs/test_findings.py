"""What readers make of a journal's gains and findings, on staged facts."""

import pytest

from msamt_dist.execution.endings import out_of_patience
from msamt_dist.runs.findings import alternatives, converged_since, convergence_sentence
from msamt_dist.runs.history import History
from msamt_dist.runs.records import Findings, Result, Retry, Start
from msamt_dist.study.schema import Study

VARIABLES = {
    "a": {"low": 0, "high": 10, "unit": "mm"},
    "b": {"low": 1e-6, "high": 1, "scale": "log"},
    "c": {"choices": ["x", "y", "z"]},
}


def study(**fields):
    return Study.for_callable(VARIABLES, **fields)


def start(**fields):
    return Start(version="0", time=0, study=study(**fields).model_dump(mode="json"), budget=100, fingerprint="")


def result(number, value, violation=0.0, source="local", **x):
    scores = {"status": "failed"} if value is None else {"status": "ok", "value": value, "violation": violation}
    return Result(id=number, x={"a": 1.0, "b": 1e-6, "c": "x"} | x, info={"source": source}, time=0, **scores)


def replay(*facts, **fields):
    history = History(start(**fields))
    for fact in facts:
        history.apply(fact)
        assert history.gains is not None  # as a driver asks after each, and must get what a later reader gets
    return history


def results(*values):
    return [result(number, *value if isinstance(value, tuple) else [value]) for number, value in enumerate(values)]


@pytest.mark.parametrize(
    ("values", "fields", "last", "fruitless"),
    [
        ([300, 200, 100, 100 - 1e-7, 150, None], {}, 2, 3),
        ([300, 200, 100, 100 - 6e-5, 100 - 12e-5, 150], {}, 4, 1),  # small gains add up
        ([300, 200, 100, 99.5], {"method": {"tolerance": 0.01}}, 2, 1),
        ([300, 200, 100, 100 - 1e-7], {"budget": {"target": 100 - 1e-6}}, 3, 0),
        ([1e9 + 3, 1e9 + 2, 1e9 + 1], {}, 2, 0),
        ([(1, 2.0), (5, 1.0), (0, 1 - 1e-9)], {}, 1, 1),
        ([(1, 1e-15), (5, 0.0), (0, 1e-15)], {}, 1, 1),
        ([None, None, 7], {}, 2, 0),
    ],
)
def test_the_last_gain_that_matters(values, fields, last, fruitless):
    gains = replay(*results(*values), **fields).gains
    assert (gains.last.id, gains.fruitless) == (last, fruitless)


def test_a_late_result_counts_when_it_arrives_unless_the_run_is_sync():
    facts = [result(0, 5), result(2, 6), result(3, 7), result(1, 1)]
    assert replay(*facts).gains.fruitless == 0
    assert replay(*facts, schedule="sync").gains.fruitless == 2


def test_patience_counts_failures_until_they_are_retried_and_never_imported_results():
    fields = {"budget": {"patience": 2}}
    imported = [result(number, 1 + number, source="imported") for number in range(5)]
    assert out_of_patience(study(**fields), replay(*results(None, None, None), **fields)) is None
    history = replay(*imported, result(5, 9), **fields)
    assert out_of_patience(study(**fields), history) is None
    history.apply(result(6, None))
    assert "2 evaluation(s) after evaluation 0 (1 failed)" in out_of_patience(study(**fields), history).message
    history.apply(Retry(time=0, ids=[6]))
    assert out_of_patience(study(**fields), history) is None


FOUND = [
    result(0, 30, a=9.0, c="z"),
    result(1, 20, a=1.01, b=1e-4),
    result(2, 10),
    result(3, 10 - 1e-9, a=1.001),
    Findings(time=0, converged=True, best=3, alternatives=[1, 0]),
]


def test_alternatives_say_where_they_differ_on_each_variable_s_own_scale():
    history = replay(*FOUND)
    found = [(other.id, [(d.name, d.value, d.in_best) for d in where]) for other, where in alternatives(history)]
    assert found == [(1, [("b", 1e-4, 1e-6)]), (0, [("a", 9.0, 1.001), ("c", "z", "x")])]
    assert converged_since(history).id == 2 and "since evaluation 2" in convergence_sentence(history)


@pytest.mark.parametrize(
    ("later", "since", "others"),
    [
        (result(4, 10 - 2e-9), 2, [1, 0]),
        (result(4, 5, a=9.01, c="z"), None, [1]),
        (start(rules=["a < 9.5", "a < 5"]), 2, [1]),
        (start(rules=["a < 9.5", "b > 1e-5"]), None, []),
        (start(rules=["a < 9.5", "b > 0.5"]), None, []),
        (start(), None, [1, 0]),
        (start(rules=["a < 9.5"], budget=200), 2, [1, 0]),
        (start(rules=["a < 9.5"], method={"tolerance": 1e-12}), None, [1, 0]),
        (start(rules=["a < 9.5"], method="paper"), None, []),
    ],
)
def test_later_facts_outdate_the_findings(later, since, others):
    history = replay(*FOUND, later, rules=["a < 9.5"])
    assert getattr(converged_since(history), "id", None) == since
    assert [other.id for other, _ in alternatives(history)] == others


def test_findings_about_results_on_damaged_lines_claim_nothing():
    history = replay(FOUND[2], FOUND[-1])
    assert converged_since(history) is None and alternatives(history) == []
