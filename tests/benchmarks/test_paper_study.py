import numpy as np
import pytest

from benchmarks.paper_study import plan, running, statistics, tables
from benchmarks.paper_study.results import Results
from benchmarks.paper_study.spreading import spread

CELL = plan.Cell("F1", 2, True, "paper generations=2")
LOW, HIGH = np.arange(5.0), np.arange(5.0) + 10


@pytest.mark.slow
def test_runs_on_ray_equal_those_in_this_process_and_a_torn_row_is_run_again(shared_ray, tmp_path):
    path = tmp_path / "results.csv"
    spread([(CELL, 1), (CELL, 2)], Results(path), 2, None)
    whole = Results(path).values(CELL)
    assert list(whole) == [float(running.run(CELL, seed)["best"]) for seed in (1, 2)]

    path.write_text(path.read_text()[:-12])
    results = Results(path)
    assert (results.has(CELL, 1), results.has(CELL, 2)) == (True, False)
    spread([(CELL, 2)], results, None, None)
    assert list(Results(path).values(CELL)) == list(whole)


def test_discarding_a_method_takes_its_variants_and_keeps_the_others(tmp_path):
    results, other = Results(tmp_path / "results.csv"), CELL._replace(method="random")
    results.rewrite()
    for cell in (CELL, other):
        results.add(cell, 1, {"best": "1"})
    results.discard(["paper"])
    assert [Results(tmp_path / "results.csv").has(cell, 1) for cell in (CELL, other)] == [False, True]


@pytest.mark.parametrize("method", ["random", CELL.method])
def test_a_run_spends_exactly_its_budget(method):
    points, values = running.search(running.problem_of(CELL), method, CELL.budget, 1)
    assert len(points) == len(values) == 22


def test_more_repeats_extend_the_same_runs():
    assert set(plan.runs()) < set(plan.runs(20))
    assert len(plan.runs(20)) == 20 * len(plan.cells())


def test_signs_say_which_is_lower():
    assert [statistics.sign(*pair) for pair in [(LOW, HIGH), (HIGH, LOW), (LOW, LOW + 0.5)]] == ["+", "-", "="]
    assert statistics.sign(np.zeros(5), np.zeros(5)) == "="


def test_pooling_adds_weak_evidence_and_cancels_opposite_evidence():
    weak = (LOW, LOW + 1.5)
    assert [statistics.pooled([weak] * count)[0] for count in (1, 4)] == ["=", "+"]
    assert statistics.pooled([weak] * 4, comparisons=3)[1] == pytest.approx(3 * statistics.pooled([weak] * 4)[1])
    assert statistics.pooled([(LOW, HIGH), (HIGH, LOW)]) == ("=", 1)


@pytest.mark.parametrize(
    ("found", "verdict"),
    [
        ("--=", "holds"),
        ("-==", "holds in part"),
        ("===", "is not confirmed"),
        ("-+=", "does not hold"),
        ("---", "does not hold"),
    ],
)
def test_verdicts(found, verdict):
    assert statistics.verdict(list("--="), list(found)) == verdict


@pytest.mark.parametrize(
    ("value", "text"), [(0, "0"), (-293.46, "-293.5"), (2.374e7, "2.37e7"), (3.3321e-7, "3.33e-7")]
)
def test_numbers_are_short(value, text):
    assert tables.number(value) == text
