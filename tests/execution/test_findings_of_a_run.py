"""Alternatives, convergence, patience and failing models, as a user meets them."""

import json
import subprocess
import sys

import numpy as np
import pytest

from msamt_dist import InputError, minimize
from msamt_dist.runs.folder import RunFolder
from msamt_dist.search.descent import region
from tests.execution.test_driver import SimulatedPool, drive

BOX = [(-2, 2), (-1, 2)]
WELLS = np.sort(np.roots([4, 0, -4, 0.3]))[[0, 2]]  # where the slope of `wells` along x[0] is 0; the deeper first


def wells(x):
    return 2 + (x[0] ** 2 - 1) ** 2 + 0.3 * x[0] + (x[1] - 0.2) ** 2


def msamt(*arguments):
    command = [sys.executable, "-m", "msamt_dist", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return minimize(wells, BOX, max_evals=120, seed=1, run_dir=tmp_path_factory.mktemp("wells"))


def test_the_result_has_the_other_well_and_says_since_when_it_has_converged(finished):
    assert finished.converged and finished.x[0] == pytest.approx(WELLS[0], abs=0.01)
    other = finished.alternatives[0]
    assert other["x"][0] == pytest.approx(WELLS[1], abs=0.1) and other["differs"][0] == "x[0]"
    assert other["value"] == finished.history[other["id"]]["value"] > finished.fun
    values, since = [entry["value"] for entry in finished.history], finished.converged_since
    assert values[since] == pytest.approx(finished.fun, rel=1e-6) and values[since] < min(values[:since])
    assert f"has converged: there has been no gain that matters since evaluation {since}." in finished.message


def test_status_and_the_report_say_the_same(finished):
    status, other = json.loads(msamt("status", finished.run_dir, "--json")), finished.alternatives[0]
    assert (status["converged"], status["converged_since"]) == (True, finished.converged_since)
    assert [entry["id"] for entry in status["alternatives"]] == [entry["id"] for entry in finished.alternatives]
    assert set(status["alternatives"][0]) == {*status["best"], "differs"}
    msamt("report", finished.run_dir)
    for text in (msamt("status", finished.run_dir), (finished.run_dir / "report.html").read_text("utf-8")):
        assert f"no gain that matters since evaluation {finished.converged_since}." in text
        assert f"x[0] = {other['x'][0]:.6g} (best: {finished.x[0]:.6g})" in text


def test_findings_are_journaled_as_they_change_so_that_a_killed_run_has_them(finished, tmp_path):
    lines = RunFolder(finished.run_dir).journal.read_text().splitlines(keepends=True)
    assert sum('"type":"findings"' in line for line in lines) < 20
    (tmp_path / "journal.jsonl").write_text("".join(lines[:-8]))
    status = json.loads(msamt("status", tmp_path, "--json"))
    assert (status["state"], status["converged"]) == ("interrupted", True) and status["alternatives"]


@pytest.mark.parametrize(("method", "said"), [("adaptive", True), ("paper", False)])
def test_a_short_run_has_not_converged_and_the_paper_s_method_makes_no_claim(method, said):
    result = minimize(wells, BOX, max_evals=6, seed=1, method=method)
    assert (result.converged, result.converged_since, result.alternatives) == (False, None, [])
    assert ("has not converged" in result.message, "converged" in result.message) == (said, said)


def test_a_space_that_is_used_up_has_converged():
    assert minimize(lambda x: x["n"], {"n": {"values": [1, 2, 4]}}, seed=1).converged


def test_a_smaller_tolerance_gives_more_digits_also_on_resume(tmp_path):
    def run(evaluations, tolerance):
        method = {"name": "adaptive", "tolerance": tolerance, "without": ["regions"]}
        fun = lambda x: 1 + abs(x[0] - 0.3) ** 3 + (x[1] - x[0] ** 2) ** 2  # noqa: E731
        return minimize(fun, BOX, evaluations, seed=1, method=method, run_dir=tmp_path, resume=True)

    coarse = run(40, 0.01)
    assert coarse.converged and not run(40, 1e-10).converged and not run(41, 1e-10).converged
    assert run(80, 1e-10).fun - 1 < 0.01 * (coarse.fun - 1)


def test_patience_ends_a_run_holds_across_resumes_and_can_be_raised(tmp_path):
    def run(patience, **options):
        values = lambda x: 5.0 if calls.append(x) or len(calls) != 4 else 1.0  # noqa: E731
        return minimize(values, BOX, 100, seed=1, patience=patience, run_dir=tmp_path, resume=True, **options)

    calls = []
    assert run(6, callback=lambda now: now.nfev == 7).nfev == 7
    result = run(6)
    assert (result.nfev, result.success) == (10, True)
    assert "The patience of 6 is used: the 6 evaluation(s) after evaluation 3 brought no gain" in result.message
    assert (run(6).nfev, run(9).nfev, len(calls)) == (10, 13, 13)


def test_under_patience_the_last_digits_do_not_wait_for_the_end_of_the_budget():
    result = minimize(wells, BOX, max_evals=1000, seed=1, x0=[-1.5, 1], patience=40)
    assert result.converged and result.nfev == result.converged_since + 41
    assert result.fun == pytest.approx(wells([WELLS[0], 0.2]), rel=1e-5)


def test_patience_without_a_feasible_design():
    result = minimize(lambda x: (x[0], [1.0]), BOX, seed=1, patience=5)
    assert (result.nfev, result.success) == (6, False) and "no closer to a feasible design" in result.message


@pytest.mark.parametrize("patience", [0, -1, 2.5, "long"])
def test_a_bad_patience_is_refused(patience):
    with pytest.raises(InputError, match="patience"):
        minimize(wells, BOX, patience=patience)


def test_a_gain_from_an_evaluation_that_was_still_running_renews_the_patience():
    pool = SimulatedPool(2, lambda number, _: (50 if number == 1 else 1, "ok"))
    submit = pool.submit
    pool.submit = lambda number, x, _: submit(number, [0.3] if number == 1 else x)
    ending, history = drive(pool, latency=0, budget={"patience": 3}, evaluations=100)
    arrivals = list(history.results)
    assert arrivals[:5] == [0, 2, 3, 4, 1] and len(arrivals) >= 8 and "after evaluation 1 " in ending.message


@pytest.fixture
def failing_models(monkeypatch):
    def fail(*_):
        raise np.linalg.LinAlgError("Matrix is\nsingular")

    monkeypatch.setattr(region, "fit_and_learn", fail)


def test_a_numerical_failure_ends_no_run(failing_models):
    with pytest.warns(RuntimeWarning, match="A model of the search failed .LinAlgError"):
        result = minimize(wells, BOX, max_evals=30, seed=1, rules=["x[0] + x[1] <= 1"])
    points = np.array([entry["x"] for entry in result.history])
    assert result.success and len(np.unique(points, axis=0)) == 30 and (points.sum(axis=1) <= 1).all()


def test_with_progress_shown_the_failure_is_one_plain_line(failing_models, capsys):
    assert minimize(wells, BOX, max_evals=30, seed=1, progress=True).nfev == 30  # a Python warning would be an error
    (line,) = [line for line in capsys.readouterr().err.splitlines() if "model" in line]
    assert line.endswith(" A model of the search failed (LinAlgError: Matrix is singular). It explores instead.")
