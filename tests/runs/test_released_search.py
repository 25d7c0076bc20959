"""Searches that release 0.1.0 left after 12 evaluations of `valley` go on. Never regenerate their files."""

import json
import shutil
from pathlib import Path

import pytest

from msamt_dist import Optimizer, minimize
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.summary import summary

FOLDER = Path(__file__).parent / "format-1-adaptive"
STATE = Path(__file__).parent / "format-1-state.json"
BOUNDS = [(-2, 2)] * 2
LEAST = 1.04  # at (0.5, 0.25), on the constraint
PARTS = ["walk", "metric", "warp", "log_axes", "coordinate", "survey", "restarts", "regions", "gmfea", "multitask"]


def valley(x):
    return 1 + (x[0] - 0.3) ** 2 + 10 * (x[1] - x[0] ** 2) ** 2, [0.5 - x[0]]


def test_a_folder_with_its_snapshot_goes_on_to_converge(tmp_path):
    folder = RunFolder(shutil.copytree(FOLDER, tmp_path / "run"))
    before = folder.read()
    assert before.best.value > 1.001 * LEAST and folder.snapshot.stat().st_size
    assert "converged" not in summary(folder, before, "finished").replace(folder.name, "")
    result = minimize(valley, BOUNDS, max_evals=80, run_dir=folder.path, resume=True)
    assert [entry["value"] for entry in result.history[:12]] == [old.value for old in before.in_order()]
    assert (result.nfev, result.converged) == (80, True) and result.fun == pytest.approx(LEAST, rel=1e-4)


def test_a_state_with_pending_trials_goes_on_to_converge():
    state = json.loads(STATE.read_text())
    optimizer = Optimizer.from_state(state)
    assert optimizer.best.value > 1.001 * LEAST and not optimizer.converged
    for pending in state["trials"][12:]:
        optimizer.tell(pending["id"], *valley(pending["x"]))
    for number in range(14, 80):
        (trial,) = optimizer.ask()
        assert trial.id == number
        optimizer.tell(trial, *valley(trial.x))
    assert optimizer.converged and optimizer.best.value == pytest.approx(LEAST, rel=1e-4)


@pytest.mark.parametrize("without", [*([part] for part in PARTS), PARTS], ids=[*PARTS, "all"])
def test_each_part_that_the_release_could_leave_out_still_can_be(without):
    result = minimize(valley, BOUNDS, max_evals=12, seed=1, method={"name": "adaptive", "without": without})
    assert (result.nfev, result.success) == (12, True)
