"""Runs with several objectives, from a study file and from `minimize`."""

import csv
import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize

from msamt_dist import InputError, minimize, run_study
from msamt_dist.problems import get_problem
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.status import status_of
from msamt_dist.runs.summary import summary
from msamt_dist.tables.export import export_csv
from tests.search.test_front import distances, undominated

BOTH = {"objective": {"maximize": "total", "minimize": "cost"}, "method": "adaptive"}
TRUSS = Path(__file__).parents[2] / "configs" / "truss72-front.yaml"


def true_front(history, signs):
    feasible = [entry for entry in history if entry["feasible"]]
    return undominated(
        {e["id"]: np.array([sign * e["outputs"][name] for name, sign in signs.items()]) for e in feasible}
    )


def ids(entries):
    return sorted(entry["id"] for entry in entries)


def exported(folder, **options):
    export_csv(RunFolder(folder).read(), stream := io.StringIO(newline=""), **options)
    return stream.getvalue()


def test_minimize_gives_the_front_and_its_best_compromise():
    def fun(x):
        assert x[0] < 1.5
        return distances(x)

    result = minimize(fun, [(-1, 3)] * 2, objectives=2, max_evals=40, seed=1)
    assert any(entry["status"] == "failed" for entry in result.history) and result.success
    assert ids(result.front) == undominated({e["id"]: np.array(e["value"]) for e in result.history if e["feasible"]})
    f = np.array([entry["value"] for entry in result.front])
    assert (np.diff(f[:, 0]) >= 0).all()
    nearest = result.front[np.linalg.norm((f - f.min(axis=0)) / np.ptp(f, axis=0), axis=1).argmin()]
    assert (result.fun, result.x.tolist()) == (nearest["value"], nearest["x"].tolist())


def test_a_function_that_gives_too_few_objectives_says_so():
    with pytest.warns(RuntimeWarning, match=r"1 number\(s\) for 2 objectives"):
        result = minimize(lambda x: [x[0]], [(0, 1)], objectives=2, max_evals=30)
    assert (result.success, result.front) == (False, [])


def test_status_export_and_the_kept_folders_hold_the_front(bowl, shared_ray):
    bowl.model("pathlib.Path('deck.txt').write_text(repr(v['a'])); assert v['a'] > -0.3")
    bowl.settings["variables"]["b"] = {"values": [-1, -0.5, 0, 0.5, 1]}
    bowl.path.with_name("earlier.csv").write_text("a,b,cost,total\n0.3,-0.5,0.01,-0.2\n0.95,0,0.58,0.95\n")
    bowl.write(
        simulator={"function": "model.py:evaluate", "keep": "failed"},
        derived={"revenue": "1e6 * total", "reach": "max(abs(a), cost)"},
        objective={"maximize": "revenue", "minimize": "cost"},
        constraints={"reach": {"max": 1}},
        rules=["a <= 0.9"],
        warm_start="earlier.csv",
        method="adaptive",
        budget={"evaluations": 30},
    )
    result, folder = run_study(bowl.path, bowl.run), RunFolder(bowl.run)
    front = true_front(result.history, {"revenue": -1, "cost": 1})
    assert ids(result.front) == front and len(front) > 5 and 1 not in front, "that row breaks the rule"
    assert result.fun == [result.outputs["revenue"], result.outputs["cost"]]

    status = status_of(folder.read(), "finished")
    assert ids(status["front"]) == front and status["best"] in status["front"]
    assert [entry["direction"] for entry in status["objectives"]] == ["maximize", "minimize"]
    text = summary(folder, folder.read(), "finished")
    assert f"Front: {len(front)} feasible" in text and f"It is {status['compromise_rule']}." in text
    command = [sys.executable, "-m", "msamt_dist", "export", bowl.run, "--front"]
    rows = list(csv.DictReader(io.StringIO(subprocess.run(command, capture_output=True, text=True).stdout)))
    assert [(int(row["eval_id"]), float(row["revenue"])) for row in rows] == [
        (entry["id"], entry["value"][0]) for entry in result.front
    ]

    failed = [entry["id"] for entry in result.history if entry["status"] == "failed"]
    decks = {int(path.parent.name): path.read_text() for path in bowl.run.glob("evaluations/*/deck.txt")}
    assert decks == {number: repr(result.history[number]["x"]["a"]) for number in {*front, *failed} - {0}}

    bowl.path.with_name("earlier.csv").write_text(exported(bowl.run, only_front=True))
    again = run_study(bowl.path, bowl.home / "second", evaluations=1)
    assert [entry["value"] for entry in again.history[: len(front)]] == [entry["value"] for entry in result.front]


@pytest.mark.parametrize("second", ["total", "twice"])
def test_a_finished_run_goes_on_with_a_second_objective_that_it_recorded(bowl, shared_ray, second):
    bowl.write(method="adaptive", workers=1)
    first = run_study(bowl.path, bowl.run)
    journal = RunFolder(bowl.run).journal.read_bytes()
    bowl.write(objective={"minimize": ["cost", "mass"]})
    with pytest.raises(InputError, match="the simulator has no output `mass`"):
        run_study(bowl.path, bowl.run, resume=True)
    assert RunFolder(bowl.run).journal.read_bytes() == journal

    bowl.write(derived={"twice": "2 * total"}, objective={"maximize": second, "minimize": "cost"})
    result = run_study(bowl.path, bowl.run, resume=True, evaluations=30)
    assert len(bowl.calls()) == result.nfev == 30
    assert [entry["value"][1] for entry in result.history[:12]] == [entry["value"] for entry in first.history]
    assert ids(result.front) == true_front(result.history, {second: -1, "cost": 1})
    assert min(ids(result.front)) < 12 and max(entry["outputs"]["total"] for entry in result.front) > 1.9
    assert ids(status_of(RunFolder(bowl.run).read(), "finished")["front"]) == ids(result.front)


@pytest.mark.slow
@pytest.mark.parametrize("schedule", [{"schedule": "sync", "batch": 4}, {"schedule": "async"}], ids=["sync", "async"])
def test_a_run_goes_on_after_kill_9(bowl, shared_ray, wait_until, schedule):
    bowl.write(**BOTH, **schedule, budget={"evaluations": 32})
    bowl.hold_after(21)
    command = [sys.executable, "-m", "msamt_dist", "run", bowl.path, "--out", bowl.run]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as driver:
        try:
            wait_until(lambda: len(bowl.calls()) > 21 and RunFolder(bowl.run).read().spent >= 20)
        finally:
            driver.kill()
    before = RunFolder(bowl.run).read()
    assert before.end is None and len(before.front) > 2
    bowl.release()
    resumed = run_study(bowl.path, bowl.run, resume=True)
    assert resumed.nfev == 32 and len(bowl.calls()) <= 32 + 2
    assert all(resumed.history[old.id]["outputs"] == old.outputs for old in before.in_order())
    assert ids(resumed.front) == true_front(resumed.history, {"total": -1, "cost": 1})
    if "batch" in schedule:
        unbroken = run_study(bowl.path, bowl.home / "unbroken")
        assert [entry["x"] for entry in resumed.history] == [entry["x"] for entry in unbroken.history]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"objective": {"minimize": list("uvw"), "maximize": list("xyz")}}, r"6 objectives \(u, v, w, x, y, z\)"),
        ({"objective": {"minimize": ["cost", "cost"]}}, "`cost` is named twice"),
        ({"objective": {"minimize": "cost", "maximize": ["total", "cost"]}}, "`cost` is named twice"),
        ({"objective": {"minimize": ["cost", ["total"]]}}, "write the name of an output"),
        ({"objective": ["cost", "total"]}, "say which way"),
        ({"method": "paper"}, "method: `paper` takes one objective"),
        ({"budget": {"evaluations": 9, "target": 0}}, "budget.target: a `target` is one objective's value"),
    ],
)
def test_a_study_that_has_no_meaning_is_refused_before_the_run(bowl, change, message):
    bowl.write(**BOTH | change)
    with pytest.raises(InputError, match=message):
        run_study(bowl.path, bowl.run)
    assert not bowl.run.exists()


def lightest_truss(limit):
    truss = get_problem("truss72")

    def outputs(area):
        return truss.evaluate({"area": area})

    def room(area):
        found = outputs(area)
        return np.r_[1 - np.array(found["stress"]) / 25, 1 - np.array(found["displacement"]) / limit]

    options = {"bounds": [(0.1, 5)] * 16, "constraints": {"type": "ineq", "fun": room}, "tol": 1e-7}
    found = scipy.optimize.minimize(lambda area: outputs(area)["weight"] / 1000, [2] * 16, method="SLSQP", **options)
    assert found.success
    return 1000 * found.fun


@pytest.mark.slow
def test_the_truss_example_comes_within_2_percent_of_slsqp(shared_ray, tmp_path):
    """In the median of three seeds: about one run in five leaves a dent, and the processor's rounding decides which."""
    (study := tmp_path / "study.yaml").write_text(TRUSS.read_text() + "schedule: sync\nbatch: 4\n")
    limits, lines = [0.05, 0.1, 0.25, 0.5, 1.0], []
    for seed in (1, 2, 3):
        result = run_study(study, tmp_path / f"run-{seed}", workers=2, seed=seed)
        weights, displacements = np.array([entry["value"] for entry in result.front[::-1]]).T
        assert result.nfev == 400 and displacements[0] < limits[0] and limits[-1] < displacements[-1]
        lines.append(np.interp(limits, displacements, weights))
    best = list(map(lightest_truss, limits))
    assert best[2] == pytest.approx(379.61, abs=0.05)
    np.testing.assert_allclose(np.median(lines, axis=0), best, rtol=0.02)
