import json
import math
import os
import resource
import signal
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, OptimizeResult

from msamt_dist import InputError, Optimizer, RunError, minimize
from msamt_dist.runs.folder import RunFolder

QUICK = {"name": "paper", "population": 12, "generations": 3}
BOX = [(-1, 1)] * 2


def bowl(x):
    return float(((x - 0.3) ** 2).sum())


def trace(result):
    return [(entry["id"], entry["status"], entry["x"].tolist(), entry["value"]) for entry in result.history]


def test_it_finds_the_minimum_in_exactly_the_budget_as_the_ask_tell_loop_does():
    calls = []
    result = minimize(lambda x: calls.append(x) or bowl(x), Bounds([-1, -1], [1, 1]), max_evals=30, seed=1)
    assert isinstance(result, OptimizeResult) and result.success
    assert result.nfev == len(calls) == len(result.history) == 30
    assert result.fun == bowl(result.x) == min(map(bowl, calls)) < 1e-3

    optimizer = Optimizer(BOX, max_evals=30, seed=1)
    for x in calls:
        (trial,) = optimizer.ask(1)
        assert trial.x.tolist() == x.tolist()
        optimizer.tell(trial, bowl(x))


def test_the_drawn_seed_repeats_the_run():
    first = minimize(bowl, BOX, 8, method=QUICK)
    assert trace(minimize(bowl, BOX, np.int64(8), seed=first.seed, method=QUICK)) == trace(first)


def test_named_variables_constraints_rules_and_x0():
    variables = {"width": {"low": 0, "high": 4}, "ribs": {"low": 1, "high": 5, "type": "integer"}}
    x0 = {"width": 0.25, "ribs": 1}
    result = minimize(
        lambda v: (v["width"] + v["ribs"], [1 - v["width"]]), variables, 15, 1, method=QUICK, x0=x0, rules=["ribs <= 3"]
    )
    assert result.history[0]["x"] == x0 and not result.history[0]["feasible"]
    assert result.feasible and result.x["width"] >= 1
    assert all(entry["x"]["ribs"] <= 3 for entry in result.history)
    frame = result.history.to_dataframe()
    assert frame["eval_id"].tolist() == list(range(15))
    assert frame["value"].tolist() == (frame["width"] + frame["ribs"]).tolist()
    assert frame["value"][frame["eval_feasible"]].min() == result.fun
    assert frame["eval_start"].dt.year.min() >= 2025


def test_an_infeasible_end_is_no_success():
    result = minimize(lambda x: (bowl(x), [2 - x[0]]), BOX, 8, 1, method=QUICK)
    assert not result.success and "No feasible" in result.message
    assert result.x[0] == max(entry["x"][0] for entry in result.history)


def test_exceptions_and_nan_cost_one_evaluation_each():
    fates = iter([1.0, math.nan, None, math.inf, 2.0, 0.5])
    result = minimize(lambda x: 1 * next(fates), BOX, 6, 1, method=QUICK)
    assert [entry["value"] for entry in result.history] == [1.0, None, None, None, 2.0, 0.5]
    assert "TypeError" in result.history[2]["error"] and result.success


@pytest.mark.parametrize(("budget", "spent"), [(3, 3), (100, 20)])
def test_a_function_that_always_fails_is_reported_with_its_cause(budget, spent):
    with pytest.warns(RuntimeWarning, match="ZeroDivisionError"):
        result = minimize(lambda x: 1 / 0, BOX, budget, method=QUICK)
    assert (result.success, result.x, result.nfev) == (False, None, spent)


def test_a_small_discrete_space_ends_the_run_when_it_is_used_up():
    result = minimize(lambda v: v["n"], {"n": {"values": [1, 2, 4]}, "c": {"choices": ["a", "b"]}}, 50, method=QUICK)
    assert (result.nfev, result.fun, result.success) == (6, 1, True) and "used up" in result.message


def test_the_target_ends_the_run_at_the_first_value_that_reaches_it():
    result = minimize(bowl, BOX, 100, 1, method=QUICK, target=0.01)
    assert [entry["value"] <= 0.01 for entry in result.history] == [False] * (result.nfev - 1) + [True]


@pytest.mark.parametrize("stop", [lambda: True, lambda: next(iter([]))], ids=["True", "StopIteration"])
def test_a_callback_sees_each_evaluation_and_can_stop_the_run(stop):
    seen = []
    result = minimize(
        bowl, BOX, 50, 1, method=QUICK, callback=lambda now: seen.append(now) or (now.nfev > 4 and stop())
    )
    assert [now.latest["id"] for now in seen] == [0, 1, 2, 3, 4]
    assert (result.nfev, result.fun) == (5, seen[-1].fun) and "callback" in result.message


def test_progress_is_silent_unless_asked_for(capsys):
    minimize(bowl, BOX, 3, method=QUICK)
    assert capsys.readouterr() == ("", "")
    minimize(bowl, BOX, 3, method=QUICK, progress=True)
    shown = capsys.readouterr()
    assert "0/3 evaluations" in shown.err and not shown.out


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"fun": 3}, "fun"),
        ({"bounds": [(1, 0)]}, "low"),
        ({"max_evals": 0}, "evaluations|max_evals"),
        ({"workers": 0}, "workers"),
        ({"method": "papr"}, "paper"),
        ({"x0": [5, 5]}, "x0"),
        ({"callback": "print"}, "callback"),
    ],
)
def test_a_bad_argument_is_named_and_leaves_no_folder(tmp_path, arguments, named):
    with pytest.raises(InputError, match=named):
        minimize(**{"fun": bowl, "bounds": BOX, "run_dir": tmp_path / "run"} | arguments)
    assert not (tmp_path / "run").exists()


def test_ctrl_c_raises_with_the_result_and_a_resume_goes_on_as_if_unbroken(tmp_path):
    calls = []

    def interrupted_once(x):
        calls.append(x)
        if len(calls) == 7:
            signal.default_int_handler(signal.SIGINT, None)
        return bowl(x)

    arguments = {"max_evals": 12, "seed": 1, "method": QUICK}
    with pytest.raises(KeyboardInterrupt) as caught:
        minimize(interrupted_once, BOX, run_dir=tmp_path, **arguments)
    assert caught.value.result.nfev == 6
    with pytest.raises(InputError, match="already holds a run"):
        minimize(bowl, BOX, run_dir=tmp_path, **arguments)
    resumed = minimize(interrupted_once, BOX, run_dir=tmp_path, resume=True, **arguments)
    assert trace(resumed) == trace(minimize(bowl, BOX, **arguments)) and len(calls) == 13


def fragile(x):
    return bowl(x) if x[0] > -0.5 else math.nan


SYNC = {"bounds": BOX, "max_evals": 18, "seed": 2, "schedule": "sync", "batch": 4, "x0": [[0, 0], [-0.9, 0]]}


@pytest.fixture(scope="module", params=["adaptive", QUICK], ids=["adaptive", "paper"])
def unbroken(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    return request.param, folder, trace(minimize(fragile, run_dir=folder, method=request.param, **SYNC))


@settings(max_examples=12, deadline=None, derandomize=True)
@given(data=st.data())
def test_a_sync_run_cut_at_any_byte_resumes_to_the_same_history(unbroken, tmp_path_factory, data):
    """The snapshot is left whole, so it is ahead of the journal, as after a kill between the two."""
    method, whole, expected = unbroken
    folder = tmp_path_factory.mktemp("cut")
    for name in ("start.json", "search.snapshot"):
        (folder / name).write_bytes((whole / name).read_bytes())
    journal = (whole / "journal.jsonl").read_bytes()
    (folder / "journal.jsonl").write_bytes(journal[: data.draw(st.integers(0, len(journal)))])
    kept, calls = RunFolder(folder).read().spent, []
    resumed = minimize(lambda x: calls.append(x) or fragile(x), run_dir=folder, method=method, resume=True, **SYNC)
    assert trace(resumed) == expected
    assert len(calls) == 18 - kept


@pytest.mark.parametrize("snapshot", [None, b"rubbish\n", b'{"next_id":1,"memory":{"version":-1}}\n'])
def test_a_missing_or_foreign_snapshot_is_rebuilt(tmp_path, snapshot):
    before = trace(minimize(bowl, BOX, 8, 1, method=QUICK, run_dir=tmp_path))
    (tmp_path / "search.snapshot").unlink()
    if snapshot:
        (tmp_path / "search.snapshot").write_bytes(snapshot)
    after = trace(minimize(bowl, BOX, 12, 1, method=QUICK, run_dir=tmp_path, resume=True))
    assert after[:8] == before and len({tuple(x) for _, _, x, _ in after}) == 12


def test_a_full_disk_stops_the_run_and_a_resume_repeats_only_what_was_in_flight(tmp_path):
    limits, calls = resource.getrlimit(resource.RLIMIT_FSIZE), []

    def fills_the_disk(x):
        calls.append(x)
        if len(calls) == 7:
            resource.setrlimit(resource.RLIMIT_FSIZE, ((tmp_path / "journal.jsonl").stat().st_size + 25, limits[1]))
        return fragile(x)

    try:
        with pytest.raises(RunError, match=r"Could not write to .*File too large"):
            minimize(fills_the_disk, run_dir=tmp_path, method=QUICK, **SYNC)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    resumed = minimize(fills_the_disk, run_dir=tmp_path, method=QUICK, resume=True, **SYNC)
    assert trace(resumed) == trace(minimize(fragile, method=QUICK, **SYNC))
    assert len(calls) == 19 and not RunFolder(tmp_path).read().damaged_lines


def test_closures_run_on_workers_from_several_threads_and_a_crash_costs_one_evaluation(shared_ray):
    def run(centre):
        def fun(x):
            if x[0] == -1:
                os.kill(os.getpid(), signal.SIGSEGV)
            return float(((x - centre) ** 2).sum())

        return minimize(fun, BOX, 10, 1, workers=2, method=QUICK, x0=[-1, 0])

    with ThreadPoolExecutor() as threads:
        results = dict(zip((0.2, -0.2), threads.map(run, (0.2, -0.2)), strict=True))
    for centre, result in results.items():
        assert [entry["status"] for entry in result.history] == ["failed"] + ["ok"] * 9
        assert "SIGSEGV" in result.history[0]["error"]
        assert result.fun == ((result.x - centre) ** 2).sum()


@pytest.mark.slow
def test_a_script_with_modules_beside_it_with_no_ray_its_own_ray_and_ours(tmp_path):
    (tmp_path / "code").mkdir()
    (tmp_path / "home").mkdir()
    (tmp_path / "code" / "physics.py").write_text("def energy(x):\n    return float(sum(x * x))\n")
    script = """
        import json, os, signal, sys, threading
        import physics, psutil
        from msamt_dist import minimize

        def run(workers):
            return minimize(lambda x: physics.energy(x), [(-1, 1)], 4, workers=workers, method="paper").success

        seen = {"in process": run(1), "ray loaded": "ray" in sys.modules}
        import ray
        from msamt_dist.execution.ray.connection import _start_private
        before = dict(os.environ), signal.getsignal(signal.SIGTERM), signal.getsignal(signal.SIGINT)
        seen["on our ray"] = run(2)
        seen["restored"] = before == (dict(os.environ), *map(signal.getsignal, (signal.SIGTERM, signal.SIGINT)))
        seen["left running"] = ray.is_initialized() or bool(psutil.Process().children())
        seen["home"] = os.listdir(os.environ["HOME"])

        import pathlib, shutil, tempfile
        folder = tempfile.mkdtemp(dir="/tmp")
        _start_private(pathlib.Path(folder))  # a plain ray.init, but kept off the network
        seen["on their ray"] = run(2)
        seen["theirs still works"] = ray.get(ray.remote(lambda: True).remote())
        ray.shutdown()
        shutil.rmtree(folder, ignore_errors=True)
        print(json.dumps(seen))
    """
    (tmp_path / "code" / "script.py").write_text(textwrap.dedent(script))
    environment = os.environ | {"HOME": str(tmp_path / "home")}
    done = subprocess.run(
        [sys.executable, "code/script.py"], cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300
    )
    assert done.stderr == ""
    assert json.loads(done.stdout) == {
        "in process": True,
        "ray loaded": False,
        "on our ray": True,
        "restored": True,
        "left running": False,
        "home": [],
        "on their ray": True,
        "theirs still works": True,
    }
