"""A noisy front and a noisy fit in format 3 must open, whole, in every later release. Never regenerate them."""

import json
import os
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from msamt_dist import Optimizer, least_squares, minimize
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.status import read_with_state, status_of

FORMAT_3 = Path(__file__).parent / "format-3"
BOX = [(0, 1)] * 2
MEANS = {
    "noisy-front": lambda x: [x[0] ** 2 + (x[1] - 0.5) ** 2, (1 - x[0]) ** 2 + (x[1] - 0.5) ** 2],
    "noisy-fit": lambda x: [x[0] - 0.3, x[1] - 0.6, x[0] + x[1] - 0.9],
}
SEARCHES = {"noisy-front": partial(minimize, objectives=2), "noisy-fit": least_squares}


def search(kind, folder, budget, **options):
    def simulate(x):
        return np.random.default_rng(int(os.environ["MSAMT_EVAL_SEED"])).normal(MEANS[kind](x), 0.05).tolist()

    return SEARCHES[kind](simulate, BOX, budget, seed=1, noisy=True, run_dir=folder, **options)


def status(kind):
    history, state = read_with_state(RunFolder(FORMAT_3 / kind))
    found = status_of(history, state)
    assert (history.start.format, state, found["damaged_lines"], found["evaluations"]["ok"]) == (3, "finished", [], 30)
    return found


def test_a_front():
    front = status("noisy-front")["front"]
    assert [design["id"] for design in front] == [11, 27, 24, 26, 23, 1, 7]
    for design in front:
        assert (
            abs(np.subtract(design["value"], MEANS["noisy-front"](design["variables"])))
            < np.multiply(4, design["error"])
        ).all()


def test_a_fit():
    best, results = status("noisy-fit")["best"], RunFolder(FORMAT_3 / "noisy-fit").read().in_order()
    assert best["estimate"] == {"basis": "repeats", "confirmed": True, "evaluations": list(range(24, 30))}
    assert best["value"] == pytest.approx(
        (np.mean([one.outputs["residuals"] for one in results[24:]], axis=0) ** 2).sum()
    )


@pytest.mark.parametrize("kind", MEANS)
def test_a_folder_resumes(kind, tmp_path):
    before = RunFolder(FORMAT_3 / kind).read().in_order()
    result = search(kind, shutil.copytree(FORMAT_3 / kind, tmp_path / "run"), 32, resume=True)
    assert [entry["outputs"] for entry in result.history[:30]] == [old.outputs for old in before]
    assert (result.nfev, result.success) == (32, True)


@pytest.mark.parametrize("kind", MEANS)
def test_a_state_with_a_pending_trial_goes_on(kind):
    state, rng = json.loads((FORMAT_3 / f"{kind}-state.json").read_text()), np.random.default_rng(1)
    optimizer, pending = Optimizer.from_state(state), state["trials"][-1]
    assert (state["format"], pending["id"]) == (3, 18)
    optimizer.tell(18, rng.normal(MEANS[kind](pending["x"]), 0.05))
    for _ in range(11):
        (trial,) = optimizer.ask()
        optimizer.tell(trial, rng.normal(MEANS[kind](trial.x), 0.05))
    assert (trial.id, trial.info["source"]) == (29, "confirmation") and np.min(optimizer.best.error) > 0
