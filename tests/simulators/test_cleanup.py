"""No process and no temporary file outlives its evaluation."""

import os
import pickle
import signal
import subprocess
import sys
import tempfile

import psutil
import pytest

from msamt_dist.execution.packing import pack_simulator
from msamt_dist.simulators.runner import Runner
from msamt_dist.study.load import load_study

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="orphans are adopted on Linux only")

# A child that ignores SIGTERM, and an orphan in a session of its own.
SPAWN = """
    trap '' TERM
    sleep 600 & echo $! >> "$PIDS"
    (setsid sleep 600 & echo $! >> "$PIDS")
"""


@pytest.fixture
def pids(tmp_path, monkeypatch):
    path = tmp_path / "pids"
    path.touch()
    monkeypatch.setenv("PIDS", str(path))
    return lambda: [int(word) for word in path.read_text().split()]


def alive(pids):
    found = []
    for pid in pids:
        try:
            if psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
                found.append(pid)
        except psutil.NoSuchProcess:
            pass
    return found


@pytest.mark.parametrize(
    ("ending", "status"),
    [("echo 1 > results.json", "ok"), ("echo value 1", "ok"), ("exit 1", "failed"), ("sleep 600", "timeout")],
)
def test_a_command_leaves_no_process(script_runner, pids, ending, status):
    options = {"outputs": {"value": {"pattern": r"value (\S+)"}}} if "value" in ending else {}
    runner = script_runner(f"{SPAWN}\n{ending}", timeout=1.5 if status == "timeout" else 60, **options)
    assert runner.evaluate(0, {"a": 1}).status == status
    assert len(pids()) == 2
    assert alive(pids()) == []


@pytest.mark.parametrize(("ending", "status"), [("return 1", "ok"), ("os.abort()", "failed")])
def test_a_function_leaves_no_process(function_runner, pids, ending, status):
    runner = function_runner(f"import os\ndef evaluate(v):\n    os.system({SPAWN!r})\n    {ending}")
    for number in range(2):
        assert runner.evaluate(number, {"a": 1}).status == status
        assert len(pids()) == 2 * number + 2
        assert alive(pids()) == []


def test_a_function_may_keep_a_process_pool(function_runner):
    source = """
        import multiprocessing
        if multiprocessing.current_process().name == "MainProcess":
            POOL = multiprocessing.get_context("spawn").Pool(1)
        def square(x): return x * x
        def evaluate(v): return POOL.apply(square, (v["a"],))
    """
    runner = function_runner(source, timeout=60)
    assert [runner.evaluate(a, {"a": a}).outputs for a in (2, 3)] == [{"value": 4}, {"value": 9}]


def test_a_solver_that_goes_to_the_background_gets_a_hint(script_runner):
    assert "make it wait" in script_runner("sleep 600 &").evaluate(0, {"a": 1}).error


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_worker_leaves_nothing(write_study, pids, tmp_path, wait_until, ending):
    bundle = pack_simulator(
        load_study(write_study({"command": ["sh", "solve.sh"]}, {"solve.sh": f"{SPAWN}\nsleep 600"}))
    )
    (temporary := tmp_path / "tmp").mkdir()
    code = """
import pickle, signal, sys
from msamt_dist.simulators.runner import Runner
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.pthread_sigmask(signal.SIG_SETMASK, [])
Runner(pickle.load(sys.stdin.buffer)).evaluate(0, {"a": 1})
"""
    environment = {**os.environ, "TMPDIR": str(temporary)}
    with subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE, env=environment) as worker:
        worker.stdin.write(pickle.dumps(bundle))
        worker.stdin.close()
        wait_until(lambda: len(pids()) == 2)
        assert os.listdir(temporary)
        for child in psutil.Process(worker.pid).children(recursive=True):  # As Ray does.
            child.kill()
        worker.send_signal(ending)
    wait_until(lambda: not alive(pids()) and not os.listdir(temporary))


def test_a_child_or_guard_that_is_killed_while_idle_costs_nothing(function_runner, wait_until):
    runner = function_runner("import os\ndef evaluate(v): return {'value': os.getpid(), 'guard': os.getppid()}")
    for victim in ("value", "guard"):
        before = runner.evaluate(0, {"a": 1}).outputs
        os.kill(int(before[victim]), signal.SIGKILL)
        wait_until(runner._child.ended)
        assert runner.evaluate(1, {"a": 1}).status == "ok"
        wait_until(lambda before=before: not alive(map(int, before.values())))


def test_workers_of_a_node_share_one_copy_which_the_last_removes(write_study, tmp_path, monkeypatch):
    (temporary := tmp_path / "tmp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    script = "mkdir locked; touch locked/file; chmod 500 locked; echo 1 > results.json"
    bundle = pack_simulator(load_study(write_study({"command": ["sh", "solve.sh"]}, {"solve.sh": script})))
    with Runner(bundle) as second:
        with Runner(bundle) as first:
            assert first.evaluate(0, {"a": 1}).status == "ok"
            assert len(list(temporary.rglob("solve.sh"))) == 1
        assert second.evaluate(1, {"a": 1}).status == "ok"
    assert os.listdir(temporary) == []
