"""The commands, on a study with a coarse model."""

import json
import re
import signal
from pathlib import Path

import pytest

from msamt_dist import run_study
from tests.cli.test_commands import launch  # noqa: F401

KILLED = Path(__file__).parents[1] / "runs" / "format-3" / "coarse"


@pytest.fixture
def cheap(bowl):
    def write(total, **settings):
        text = f"def evaluate(v):\n    return {{'cost': 0.5 * (v['a'] - 0.2) ** 2 + 0.08, 'total': {total}}}\n"
        bowl.path.with_name("cheap.py").write_text(text)
        coarse = {"simulator": {"function": "cheap.py:evaluate"}, "cost": 0.2}
        bowl.write(coarse=coarse, method="adaptive", constraints={"total": {"max": 1}}, **settings)
        return bowl

    return write


def test_check_shows_both_side_by_side_and_refuses_another_length(cheap, msamt_here, shared_ray):
    done = msamt_here("check", cheap("[v['a']] * 2", workers=1).path, status=1)
    assert re.search(r"real +coarse +difference\n +cost +0.25 +0.1 +-60.0%\n.*\n +run time .* s .* s", done.stdout)
    assert "in the coarse model, the output 'total' has 2 value(s) in place of 1" in done.stderr


def test_status_says_what_was_spent_and_how_well_they_agree(msamt_here):
    said = msamt_here("status", KILLED).stdout
    assert "3 ok, 0 failed, 1 pending of 12; 13 coarse, which count as 1.30" in said
    assert re.search(r"\n +coarse +13 +0 +0 +1.30 ", said) and re.search(r"\n +stress +2 +-9.6% +10.0% +-\n", said)
    assert json.loads(msamt_here("status", KILLED, "--json").stdout)["coarse"]["agreement"]["mass"]["pairs"] == 2


@pytest.mark.slow
def test_kill_9_resumes_to_the_unbroken_history(cheap, launch, wait_until, shared_ray):  # noqa: F811
    bowl = cheap("v['a'] + v['b']", schedule="sync", batch=3, budget=10)
    bowl.hold_after(1)
    driver = launch("run", bowl.path, "--out", bowl.run)
    wait_until(lambda: any(bowl.home.glob("held-*")))
    driver.kill()
    assert driver.wait() == -signal.SIGKILL
    bowl.release()
    resumed, unbroken = (run_study(bowl.path, folder, resume=True) for folder in (bowl.run, bowl.home / "unbroken"))
    assert any(entry["coarse"] for entry in resumed.history)
    assert [(e["x"], e["coarse"]) for e in resumed.history] == [(e["x"], e["coarse"]) for e in unbroken.history]
