"""A front, a fit and a noisy run in format 2 must open, whole, in every later release. Never regenerate them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import curve_fit

from msamt_dist import Optimizer, run_study
from msamt_dist.analysis.standard_errors import fit_errors
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.status import read_with_state, status_of

FORMAT_2 = Path(__file__).parent / "format-2"
RESULTS = {
    "front": lambda x, rng: [x[0] + x[1] ** 2, 1 / x[0] + 1 / x[1]],
    "fit": lambda x, rng: [x[0] - 2, x[0] * x[1] - 3, 0.5],
    "noisy": lambda x, rng: rng.normal((x[0] - 2) ** 2 + (x[1] - 1) ** 2, 0.2),
}


def status(kind):
    found = status_of(*read_with_state(RunFolder(FORMAT_2 / kind)))
    assert json.loads((FORMAT_2 / kind / "start.json").read_text())["format"] == 2
    assert (found["state"], found["damaged_lines"], found["evaluations"]["ok"]) == ("finished", [], 20)
    return found


def test_a_front():
    found = status("front")
    assert [design["id"] for design in found["front"]] == [9, 12, 14, 18, 8, 7, 11, 17, 5, 4, 6, 19, 1, 10, 13]
    assert (found["best"]["id"], found["best"]["value"]) == (11, [1.7434208434353264, 2.159798741971594])


def test_a_fit():
    found, data = status("fit"), np.loadtxt(FORMAT_2 / "decay.csv", delimiter=",", skiprows=1).T
    best, covariance = curve_fit(lambda t, a, b: a * np.exp(-b * t), *data, sigma=[0.02] * 4, absolute_sigma=True)
    assert list(found["best"]["variables"].values()) == pytest.approx(best, rel=1e-4)
    errors = fit_errors(RunFolder(FORMAT_2 / "fit").read()).as_json()["errors"]
    assert list(errors.values()) == pytest.approx(covariance.diagonal() ** 0.5, rel=0.05)


def test_a_noisy_run():
    best = status("noisy")["best"]
    assert best["estimate"] == {"basis": "repeats", "confirmed": True, "evaluations": [16, 17, 18, 19]}
    assert best["value"] == pytest.approx(0.006922241978851773) and 0.03 < best["error"] < 0.15


@pytest.mark.parametrize("kind", RESULTS)
def test_a_folder_resumes(kind, tmp_path, shared_ray):
    before = RunFolder(FORMAT_2 / kind).read().in_order()
    folder = shutil.copytree(FORMAT_2 / kind, tmp_path / "run")
    result = run_study(FORMAT_2 / f"{kind}.yaml", folder, resume=True, evaluations=22)
    assert [entry["outputs"] for entry in result.history[:20]] == [old.outputs for old in before]
    assert (result.nfev, result.success) == (22, True)


@pytest.mark.parametrize("kind", RESULTS)
def test_a_state_with_a_pending_trial_goes_on(kind):
    state, rng = json.loads((FORMAT_2 / f"{kind}-state.json").read_text()), np.random.default_rng(1)
    optimizer, pending = Optimizer.from_state(state), state["trials"][-1]
    assert (state["format"], pending["id"]) == (2, 8)
    optimizer.tell(8, RESULTS[kind](pending["x"], rng))
    for _ in range(31):
        (trial,) = optimizer.ask()
        optimizer.tell(trial, RESULTS[kind](trial.x, rng))
    assert trial.id == 39
    if kind == "front":
        assert len(optimizer.front) > 20
    else:
        assert optimizer.best.x == pytest.approx([2, 1.5 if kind == "fit" else 1], abs=0.3)
