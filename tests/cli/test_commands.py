"""The `msamt` command as a user runs it: real processes, real signals, and a Ray of each run's own."""

import csv
import io
import ipaddress
import json
import os
import pty
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import msamt_dist
from msamt_dist import run_study
from msamt_dist.runs.folder import RunFolder

MSAMT = [sys.executable, "-m", "msamt_dist"]
FORMAT_1 = Path(__file__).parents[1] / "runs" / "format-1"


def msamt(*arguments, status=0, **options):
    done = subprocess.run([*MSAMT, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def status_of(folder):
    return json.loads(msamt("status", folder, "--json").stdout)


@pytest.fixture
def launch():
    """Start a command in a process group of its own, as a shell does."""
    started = []

    def start(*arguments, **options):
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
        started.append(subprocess.Popen([*MSAMT, *map(str, arguments)], text=True, process_group=0, **streams))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def processes_of(driver, bowl):
    simulators = [psutil.Process(call["pid"]) for call in bowl.calls()[-2:]]
    return [psutil.Process(driver.pid), *psutil.Process(driver.pid).children(recursive=True), *simulators]


def alive(processes):
    found = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            found += [process] if process.is_running() and process.status() != psutil.STATUS_ZOMBIE else []
    return found


def both_workers_held(bowl, calls):
    """`calls` evaluations have begun, and all but the two that are held have been journaled."""
    return lambda: (
        len(bowl.calls()) >= calls
        and len(list(bowl.home.glob("held-*"))) >= 2
        and RunFolder(bowl.run).read().spent == len(bowl.calls()) - 2
    )


@pytest.mark.slow
def test_kill_9_in_a_sync_batch_leaves_no_process_and_resumes_to_the_unbroken_history(
    bowl, launch, wait_until, shared_ray
):
    bowl.write(schedule="sync", batch=6, budget={"evaluations": 18})
    bowl.hold_after(8)
    driver = launch("run", bowl.path, "--out", bowl.run)
    wait_until(both_workers_held(bowl, 9))
    assert status_of(bowl.run)["state"] == "running"
    assert f"process {driver.pid}" in msamt("resume", bowl.run, status=2).stderr

    family = processes_of(driver, bowl)
    (ray_folder,) = {found for p in alive(family) for found in re.findall(r"=(/\S+?)/session_", " ".join(p.cmdline()))}
    driver.kill()
    wait_until(lambda: not alive(family) and not os.path.exists(ray_folder), seconds=45)  # Ray's own wait is 60 s
    killed = status_of(bowl.run)
    assert killed["state"] == "interrupted"
    assert killed["evaluations"]["ok"] + killed["evaluations"]["pending"] == 12

    bowl.release()
    resumed = run_study(bowl.path, bowl.run, resume=True, workers=1)
    assert len(bowl.calls()) == 18 + 2
    unbroken = run_study(bowl.path, bowl.home / "unbroken")
    assert [(e["x"], e["value"]) for e in resumed.history] == [(e["x"], e["value"]) for e in unbroken.history]


def test_ctrl_c_lets_evaluations_finish_and_the_run_stays_on_this_machine(bowl, launch, wait_until):
    scratch = bowl.home / ("long-" * 30)
    scratch.mkdir()
    bowl.hold_after(3)
    driver = launch("run", bowl.path, "--out", bowl.run, env=os.environ | {"TMPDIR": str(scratch)})
    wait_until(both_workers_held(bowl, 4))
    family, begun = processes_of(driver, bowl), len(bowl.calls())
    pids = {process.pid for process in alive(family)}
    sockets = [socket for socket in psutil.net_connections() if socket.pid in pids]
    hosts = {end.ip.removeprefix("::ffff:") for socket in sockets for end in (socket.laddr, socket.raddr) if end}
    assert hosts and all(ipaddress.ip_address(host).is_loopback for host in hosts)
    assert not any("dashboard.py" in " ".join(p.cmdline()) for p in alive(family)), "it probes cloud metadata"

    os.killpg(driver.pid, signal.SIGINT)
    lines = []
    while not lines or "Stopping when" not in lines[-1]:
        lines.append(driver.stderr.readline())
        assert lines[-1]
    bowl.release()
    out, err = driver.communicate(timeout=120)
    assert driver.returncode == 130
    assert all(re.match(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d [^\x1b]*$", line) for line in lines + err.splitlines())
    assert out.startswith("bowl: interrupted.") and f"msamt resume {bowl.run}" in out
    assert RunFolder(bowl.run).read().real.ok == len(bowl.calls()) == begun
    wait_until(lambda: not alive(family) and not list(scratch.iterdir()))


@pytest.mark.slow
def test_sigterm_and_stop_now_end_evaluations_that_a_resume_runs_again(bowl, launch, wait_until):
    bowl.hold_after(0)
    driver = launch("run", bowl.path, "--out", bowl.run)
    wait_until(both_workers_held(bowl, 2))
    family = processes_of(driver, bowl)
    os.killpg(driver.pid, signal.SIGTERM)  # Ray's processes get it too, as under a batch system
    out, _ = driver.communicate(timeout=120)
    assert driver.returncode == 130 and "Stopped by SIGTERM" in out
    wait_until(lambda: not alive(family))

    driver = launch("resume", bowl.run)
    wait_until(lambda: len(bowl.calls()) == 4)
    family = processes_of(driver, bowl)
    assert "will stop" in msamt("stop", bowl.run).stderr
    assert driver.poll() is None
    msamt("stop", bowl.run, "--now")
    assert driver.wait(timeout=120) == 130
    wait_until(lambda: not alive(family))
    designs = [tuple(call["x"].values()) for call in bowl.calls()]
    assert set(designs[:2]) == set(designs[2:])
    assert status_of(bowl.run)["evaluations"] == {"ok": 0, "failed": 0, "pending": 2, "budget": 12, "imported": 0}
    assert "not running" in msamt("stop", bowl.run).stderr


@pytest.mark.slow
def test_on_a_terminal_the_view_is_live_and_the_summary_gives_the_best_design(bowl, launch):
    bowl.model("time.sleep(0.15); assert v['a'] > -0.4, '[bold]mesh\\x1b[2J'")
    bowl.write(constraints={"total": {"min": 0.2}})
    screen, terminal = pty.openpty()
    driver = launch("run", bowl.path, stderr=terminal, cwd=bowl.home, env=os.environ | {"TERM": "xterm"})
    os.close(terminal)
    shown = b""
    with suppress(OSError), open(screen, "rb", buffering=0) as reader:
        while piece := reader.read(4096):
            shown += piece
    out, _ = driver.communicate(timeout=120)
    assert driver.returncode == 0
    for expected in (b"/12 evaluations", b"left", b"of 2 busy", b"[bold]mesh?[2J"):
        assert expected in shown

    (folder,) = bowl.home.glob("runs/bowl-*")
    rows = list(csv.DictReader(io.StringIO(msamt("export", folder).stdout)))
    feasible = [row for row in rows if row["total"] and float(row["total"]) >= 0.2]
    best = min(feasible, key=lambda row: float(row["cost"]))
    assert [row["eval_id"] for row in rows] == [str(number) for number in range(12)]
    assert status_of(folder)["best"]["variables"] == {"a": float(best["a"]), "b": float(best["b"])}
    assert f"cost = {float(best['cost']):.8g} (feasible, evaluation {best['eval_id']})" in out
    assert f"{float(best['total']):.6g} (min 0.2): met" in out


def test_bad_input_exits_2_and_leaves_things_as_they_were(bowl):
    shutil.copytree(FORMAT_1, bowl.run)
    assert "already holds a run" in msamt("run", bowl.path, "--out", bowl.run, status=2).stderr
    assert (bowl.run / "journal.jsonl").read_bytes() == (FORMAT_1 / "journal.jsonl").read_bytes()
    assert "holds no run" in msamt("status", bowl.path.parent, status=2).stderr
    bowl.write(wrkers=3)
    assert "'workers'" in msamt("run", bowl.path, "--out", bowl.home / "new", status=2).stderr.replace("`", "'")
    assert not (bowl.home / "new").exists()


def test_an_address_where_no_cluster_listens_fails_at_once(bowl):
    assert "127.0.0.1:9" in msamt("run", bowl.path, "--out", bowl.run, "--address", "127.0.0.1:9", status=1).stderr
    assert status_of(bowl.run)["state"] == "failed"


@pytest.mark.parametrize("arguments", [["--help"], ["status", FORMAT_1], ["export", FORMAT_1]], ids=lambda a: a[0])
def test_reading_commands_load_neither_ray_nor_the_search(arguments):
    imports = msamt(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    loaded = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    assert "typer" in loaded and not loaded & {"ray", "sklearn", "msamt_dist.search.optimizer"}


def test_version_schema_and_completion():
    assert msamt("--version").stdout == f"msamt-dist {msamt_dist.__version__}\n"
    assert {"variables", "simulator", "budget"} <= set(json.loads(msamt("schema").stdout)["properties"])
    completing = {"_MSAMT_COMPLETE": "complete_bash", "COMP_WORDS": "msamt res", "COMP_CWORD": "1"}
    assert msamt(env=os.environ | completing).stdout.split() == ["resume"]
