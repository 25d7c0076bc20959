"""Real simulators take real memory. Only the machine is made small, since other tests share the real one."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from types import SimpleNamespace

import psutil
import pytest

from msamt_dist import InputError
from msamt_dist.simulators import memory
from msamt_dist.simulators.outcome import Failure
from msamt_dist.simulators.processes import processes_by_worker

MODEL = """
import pathlib, time

def evaluate(v):
    hoard = b"x" * int(v["a"] * 1e7)
    gate = pathlib.Path(GATE)
    gate.with_name(f"holds-{v['a']}").touch()
    while gate.exists():
        time.sleep(0.02)
    return v["a"]
"""


@pytest.fixture
def gate(tmp_path):
    (tmp_path / "gate").touch()
    return tmp_path / "gate"


@pytest.fixture
def start(function_runner, gate):
    """Evaluate a design that takes `a` times 10 MB, on a worker of its own."""
    with ThreadPoolExecutor() as threads:

        def begin(a, **options):
            runner = function_runner(MODEL.replace("GATE", repr(str(gate))), timeout=120, **options)
            runner.start()
            return threads.submit(runner.evaluate, 0, {"a": a})

        yield begin
        gate.unlink(missing_ok=True)


@pytest.fixture
def small_machine(monkeypatch, tmp_path):
    def own_workers():
        return {name: found for name, found in processes_by_worker().items() if name.startswith(str(tmp_path))}

    def virtual_memory():
        used = 0
        for process in (process for found in own_workers().values() for process in found):
            with suppress(psutil.Error):
                used += process.memory_info().rss - process.memory_info().shared
        return SimpleNamespace(total=700e6, available=700e6 - used)

    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr(psutil, "virtual_memory", virtual_memory)
    monkeypatch.setattr(memory, "processes_by_worker", own_workers)
    monkeypatch.setenv(memory.RAYS_MONITOR_VARIABLE, "0")


def test_a_greedy_design_fails_alone(small_machine, start, gate, wait_until):
    neighbour = start(15)
    wait_until(gate.with_name("holds-15").exists)
    greedy = start(70).result()
    assert greedy.kind == "memory" and "of memory" in greedy.error
    gate.unlink()
    assert neighbour.result().outputs == {"value": 15}


def test_of_like_designs_that_do_not_fit_together_one_makes_way_and_is_not_blamed(
    small_machine, start, gate, wait_until
):
    larger = start(36)
    wait_until(gate.with_name("holds-36").exists)
    smaller = start(32)
    assert larger.result().kind == "lost" and "resources.memory" in larger.result().error
    gate.unlink()
    assert smaller.result().status == "ok"


@pytest.mark.parametrize("first_room", [300e6, 660e6], ids=["began later", "began together"])
def test_a_shortage_that_ended_a_neighbour_ends_no_other_unless_it_lasts(monkeypatch, first_room):
    node = SimpleNamespace(time=0.0, room=first_room, workers={"larger": [360e6]})
    monkeypatch.setattr(memory, "time", SimpleNamespace(monotonic=lambda: node.time))
    monkeypatch.setattr(memory.MemoryWatch, "_room", lambda _: node.room)
    monkeypatch.setattr(memory, "processes_by_worker", lambda: node.workers)
    monkeypatch.setattr(memory, "family_of", lambda *_: [320e6])
    monkeypatch.setattr(memory, "_resident", sum)
    watch = memory.MemoryWatch("smaller", None, minds_node=True)

    def watch_until(moment):
        while node.time < moment:
            node.time += 0.25
            watch.look(None)

    node.room = -20e6
    watch_until(3)
    node.workers = {}  # its memory has not come back yet
    watch_until(5)
    with pytest.raises(Failure, match="320 MB"):
        watch_until(7)


def test_memory_is_a_limit_only_if_asked(start, gate, wait_until):
    limited = {"memory": "200MB", "limit_memory": True}
    reserving, within = start(30, resources={"memory": "200MB"}), start(10, resources=limited)
    wait_until(lambda: gate.with_name("holds-30").exists() and gate.with_name("holds-10").exists())
    over = start(31, resources=limited).result()
    assert over.kind == "memory" and "limit of 200 MB" in over.error
    gate.unlink()
    assert (reserving.result().status, within.result().status) == ("ok", "ok")


def test_the_limit_covers_all_processes_and_counts_shared_pages_once(script_runner):
    limited = {"memory": "300MB", "limit_memory": True}
    hold = "python -c 'import os, time; hoard = b\"x\" * 200_000_000; {}'"
    forked = hold.format("os.fork() and os.wait(); time.sleep(0.6)") + "; echo '{\"value\": 1}' > results.json"
    assert script_runner(forked, resources=limited).evaluate(0, {"a": 1}).status == "ok"
    apart = f"{hold.format('time.sleep(60)')} & {hold.format('time.sleep(60)')}"
    assert script_runner(apart, resources=limited).evaluate(0, {"a": 1}).kind == "memory"


def test_a_limit_needs_an_amount(function_runner):
    with pytest.raises(InputError, match="no `memory` to make a limit of"):
        function_runner("def evaluate(v): return 1", resources={"limit_memory": True})


@pytest.mark.parametrize("version", ["", "memory"])
def test_a_jobs_control_group_is_the_limit_and_its_cached_files_do_not_count(monkeypatch, tmp_path, version):
    _, limit, usage, prefix = memory._GROUP_FILES[version]
    monkeypatch.setattr(memory, "_GROUP_FILES", dict.fromkeys(memory._GROUP_FILES, (tmp_path, limit, usage, prefix)))
    monkeypatch.setattr(memory, "LOOK_SECONDS", 0)
    monkeypatch.setattr(memory, "processes_by_worker", dict)
    monkeypatch.setattr(memory, "_resident", lambda _: 800e6)
    monkeypatch.setenv(memory.RAYS_MONITOR_VARIABLE, "0")

    def use(megabytes, cached):
        (tmp_path / usage).write_text(f"{megabytes}000000\n")
        (tmp_path / "memory.stat").write_text(f"{prefix}inactive_file {cached}000000\n{prefix}active_file 0\n")

    (tmp_path / limit).write_text("1000000000\n")
    use(100, cached=0)
    watch = memory.MemoryWatch("worker", None, minds_node=True)
    use(990, cached=90)
    watch.look(psutil.Process())
    use(990, cached=10)
    with pytest.raises(Failure, match="it took 800 MB"):
        watch.look(psutil.Process())
