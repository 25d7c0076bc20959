import os
import pickle
import shutil
import subprocess
import sys
import threading

import numpy as np
import pytest

from msamt_dist.errors import InputError
from msamt_dist.execution.packing import pack_simulator
from msamt_dist.simulators.folders import unpack
from msamt_dist.simulators.function import call_in_process
from msamt_dist.simulators.outcome import Failure
from msamt_dist.simulators.outputs import named_outputs
from msamt_dist.simulators.runner import Runner
from msamt_dist.study.load import load_study
from msamt_dist.study.schema import Study

MISBEHAVING = """
    import ctypes, os, signal, sys, time

    def evaluate(v):
        print("solving", v["a"])
        match v["a"]:
            case 1: raise ValueError("mesh is inverted")
            case 2: return float("nan")
            case 3: ctypes.string_at(0)
            case 4: os._exit(7)
            case 5: sys.exit("giving up")
            case 6: return None
            case 7: input()
            case 8: os.killpg(0, signal.SIGKILL)
            case 9: open("table.csv")
            case 10: os.kill(os.getpid(), signal.SIGINT); time.sleep(60)
        return {"value": v["a"], "pid": os.getpid()}
"""


def test_each_way_to_fail_costs_that_evaluation_alone(function_runner):
    runner = function_runner(MISBEHAVING)
    expected = {
        1: ("exception", "ValueError: mesh is inverted"),
        2: ("output", "NaN"),
        3: ("signal", "SIGSEGV"),
        4: ("exit code", "exit code 7"),
        5: ("exception", "giving up"),
        6: ("output", "returned None"),
        7: ("exception", "EOFError"),
        8: ("signal", "SIGKILL"),
        9: ("exception", "simulator.files"),
        10: ("exception", "KeyboardInterrupt"),
    }
    for a, (kind, words) in expected.items():
        outcome = runner.evaluate(a, {"a": a})
        assert (outcome.status, outcome.kind, outcome.outputs) == ("failed", kind, {})
        assert words in outcome.error
        assert outcome.log.startswith(f"solving {a}")
        assert runner.evaluate(99, {"a": 50}).outputs["value"] == 50


def test_a_traceback_shows_the_users_lines_and_none_of_ours(function_runner):
    log = function_runner(MISBEHAVING).evaluate(0, {"a": 1}).log
    assert 'model.py", line 7' in log
    assert "msamt_dist" not in log


def test_the_child_lives_on_between_evaluations(function_runner):
    runner = function_runner(MISBEHAVING)
    first, second = (runner.evaluate(number, {"a": 50}).outputs["pid"] for number in range(2))
    assert first == second != os.getpid()


def test_the_simulators_own_files_are_flushed_at_the_end(function_runner, home):
    source = """
        from pathlib import Path
        NOTES = Path(__file__).with_name("notes.txt").open("w")
        def evaluate(v): return NOTES.write("done")
    """
    with function_runner(source) as runner:
        runner.evaluate(0, {"a": 1})
    assert (home / "notes.txt").read_text() == "done"


def test_a_timeout_keeps_the_log_and_does_not_count_the_import(function_runner):
    source = """
        import time
        time.sleep(1.1)
        def evaluate(v):
            print("iteration 1")
            time.sleep(v["a"])
            return 1
    """
    runner = function_runner(source, timeout=1)
    assert runner.evaluate(0, {"a": 0}).status == "ok"
    outcome = runner.evaluate(1, {"a": 100})
    assert (outcome.status, outcome.kind, outcome.log) == ("timeout", "timeout", "iteration 1")


def test_an_import_error_is_no_fault_of_the_design(function_runner):
    runner = function_runner("import no_such_solver\ndef evaluate(v): return 1")
    runner.start()
    for number in range(2):
        outcome = runner.evaluate(number, {"a": 1})
        assert outcome.kind == "setup"
        assert "no_such_solver" in outcome.error
        assert "line 1" in outcome.log


PROJECT = {
    "src/model.py": """
        from pathlib import Path
        from helper import double
        import lib.deep
        def evaluate(v):
            data = Path(__file__).parents[1] / "data/offset.txt"
            return double(v["a"]) + lib.deep.ONE + int(data.read_text()) + int(open("data/offset.txt").read())
    """,
    "src/helper.py": "def double(x): return 2 * x",
    "lib/__init__.py": "",
    "lib/deep.py": "from .deeper import ONE",
    "lib/deeper.py": "ONE = 1",
    "data/offset.txt": "100",
    "plot.py": "print('unrelated')",
}
PROJECT_SIMULATOR = {"function": "src/model.py:evaluate", "files": ["data/"]}


def test_modules_and_files_reach_a_node_that_cannot_see_the_study(write_study, home):
    sent = pickle.dumps(pack_simulator(load_study(write_study(PROJECT_SIMULATOR, PROJECT))))
    shutil.rmtree(home)
    with Runner(pickle.loads(sent)) as runner:
        assert runner.evaluate(0, {"a": 3}).outputs == {"value": 207}


def test_an_edit_during_the_run_does_not_change_the_simulator(write_study, home):
    bundle = pack_simulator(load_study(write_study(PROJECT_SIMULATOR, PROJECT)))
    (home / "src/helper.py").write_text("def double(x): return 0 * x")
    with Runner(bundle) as runner:
        assert runner.evaluate(0, {"a": 3}).outputs == {"value": 207}


def test_the_fingerprint_follows_what_decides_the_outputs(write_study):
    def fingerprint(options, changes):
        return pack_simulator(load_study(write_study(PROJECT_SIMULATOR | options, PROJECT | changes))).fingerprint

    original = fingerprint({}, {})
    assert fingerprint({"timeout": 5, "resources": {"cpus": 2}, "keep": "all"}, {"plot.py": ""}) == original
    assert fingerprint({}, {"lib/deeper.py": "ONE = 2"}) != original
    assert fingerprint({}, {"data/offset.txt": "101"}) != original
    assert fingerprint({"env": {"MODE": "fine"}}, {}) != original


@pytest.mark.parametrize("reference", ["signal.py:f", "my-model.py:f", "pkg.inner:f", "pkg/inner.py:f"])
def test_ways_to_name_a_function(runner_for, reference):
    plain = "def f(v): return 5"
    files = {"pkg/__init__.py": "", "pkg/inner.py": "from .other import f", "pkg/other.py": plain}
    runner = runner_for({"function": reference}, files | {"signal.py": plain, "my-model.py": plain})
    assert runner.evaluate(0, {"a": 1}).outputs == {"value": 5}


def test_each_evaluation_has_a_fresh_folder_and_the_studys_environment(function_runner, tmp_path, monkeypatch):
    monkeypatch.setenv("RAY_AUTH_TOKEN", "not for logs")
    source = """
        import os
        def evaluate(v):
            found = os.listdir()
            open("mesh.txt", "w").write("nodes")
            return {"value": len(found), "threads": os.environ["OMP_NUM_THREADS"], "mode": os.environ["MODE"],
                    "token": "RAY_AUTH_TOKEN" in os.environ}
    """
    runner = function_runner(source, env={"MODE": "fine"}, resources={"cpus": 3})
    for number in range(2):
        outcome = runner.evaluate(number, {"a": 1})
        assert outcome.outputs == {"value": 0, "threads": 3, "mode": "fine", "token": 0}
    unpack(outcome.folder, tmp_path / "kept")
    assert sorted(os.listdir(tmp_path / "kept")) == ["mesh.txt", "params.json"]


def test_a_callable_gives_the_same_outputs_in_process_and_in_a_child():
    offset = 10

    def fun(x):
        return np.float32(x.sum() + offset), x - 1

    study = Study.for_callable([(0, 1), (0, 1)])
    with Runner(pack_simulator(study, fun)) as runner:
        outputs = runner.evaluate(0, [0.5, 0.25]).outputs
    assert outputs == call_in_process(fun, [0.5, 0.25], True).outputs == {"value": 10.75, "constraints": [-0.5, -0.75]}
    assert study.scoring.score(outputs) == (10.75, [-0.5, -0.75])


def test_in_process_failures_are_outcomes():
    assert call_in_process(lambda x: 1 / 0, {"a": 1}, False).error.startswith("ZeroDivisionError")
    assert "must be one number" in call_in_process(lambda x: np.ones(3), [1], True).error


def test_a_callable_that_cannot_travel_is_named():
    lock = threading.Lock()
    with pytest.raises(InputError, match="cannot be sent"):
        pack_simulator(Study.for_callable([(0, 1)]), lambda x: lock.locked())


def test_returned_values_become_plain_json():
    returned = {"a": 2, "n": np.int64(3), "field": np.eye(2), "tip": {"u": "1.5D0"}, "ok": True, "mode": "buckling"}
    expected = {"n": 3.0, "field": [1.0, 0.0, 0.0, 1.0], "tip.u": 1.5, "ok": 1.0, "mode": "buckling"}
    assert named_outputs(returned, {"a": 2}, (), {}) == expected


@pytest.mark.parametrize(
    ("returned", "words"),
    [
        ({"s": [1, float("inf")]}, r"'s\[1\]' is infinite"),
        ({"s": None}, "None"),
        ({"s": 1j}, r"complex number.*abs\(\)"),
        ({"s": 10**5000}, "not a usable number"),
        ({"a": 3}, "another column"),
        ({"eval_id": 3}, "another column"),
        ({"s": np.zeros(100_001)}, "limit of 100,000"),
        ((1, [2]), "named outputs"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_return_values_are_named(returned, words):
    with pytest.raises(Failure, match=words):
        named_outputs(returned, {"a": 2}, {"s", "a", "eval_id"}, {})


@pytest.mark.parametrize(
    ("module", "heavy"),
    [
        ("simulators.runner", ["ray", "sklearn", "scipy", "pydantic", "msamt_dist.search"]),
        ("study.load", ["ray", "sklearn", "scipy"]),
    ],
)
def test_imports_stay_light(module, heavy):
    code = f"import sys, msamt_dist.{module}; print([name for name in {heavy} if name in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
