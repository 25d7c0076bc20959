"""`msamt add`, and the verification of an import, with a real driver that is killed."""

import subprocess
import sys

import pytest

from msamt_dist import run_study
from msamt_dist.runs.folder import RunFolder

pytestmark = pytest.mark.slow


def test_added_designs_come_first_in_a_live_run_and_survive_a_kill(bowl, msamt_here, wait_until, shared_ray):
    rows = [(a, b, (a - 0.3) ** 2 + (b + 0.4) ** 2 - 1) for a in (-1, 0, 1) for b in (-1, 0, 1)]
    bowl.path.with_name("old.csv").write_text("a,b,cost\n" + "".join(f"{a},{b},{cost}\n" for a, b, cost in rows))
    bowl.write(method="adaptive", warm_start="old.csv", budget=24)
    bowl.hold_after(5)
    folder, table = RunFolder(bowl.run), bowl.home / "mine.csv"
    command = [sys.executable, "-m", "msamt_dist", "run", bowl.path, "--out", bowl.run]
    driver = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        wait_until(lambda: len(list(bowl.home.glob("held-*"))) == 2, seconds=300)
        table.write_text("a,b\n0.25,-0.5\n0.75,0.75\n")
        assert "The live run takes them next" in msamt_here("add", bowl.run, table).stderr
        wait_until(lambda: sum(point.source == "added" for point in folder.read().pending.values()) == 2)
        begun = len(bowl.calls())
        bowl.move_hold(begun)  # each worker keeps its next design, or a quick one could begin two before the other's
        wait_until(lambda: len(bowl.calls()) == begun + 2)
        assert {call["x"]["a"] for call in bowl.calls()[begun:]} == {0.25, 0.75}
        bowl.move_hold(begun + 2)
        wait_until(lambda: len(bowl.calls()) > begun + 2)
    finally:
        driver.kill()
        driver.wait()
    bowl.release()
    table.write_text("a,b\n-0.25,0.5\n")
    assert "msamt resume" in msamt_here("add", bowl.run, table).stderr
    assert "1 added design(s) wait for a resume" in msamt_here("status", bowl.run).stdout

    result = run_study(bowl.path, bowl.run, resume=True)
    sources = [entry["source"] for entry in result.history]
    assert (sources.count("verification"), sources.count("added"), result.nfev) == (1, 3, 24)
    assert [entry["stale"] for entry in result.history] == [True] * 9 + [False] * 24
    assert 0 <= result.fun < 1e-4
