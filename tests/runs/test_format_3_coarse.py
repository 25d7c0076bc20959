"""A run that was killed between the cases of a coarse design must open in every later release. Never regenerate it."""

import shutil
from pathlib import Path

import pytest

from msamt_dist import run_study
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.status import read_with_state, status_of

FORMAT_3 = Path(__file__).parent / "format-3"


def test_it_opens_with_a_real_best_design_though_coarse_ones_are_lighter():
    history, state = read_with_state(RunFolder(FORMAT_3 / "coarse"))
    found = status_of(history, state)
    assert (history.start.format, state, found["damaged_lines"]) == (3, "interrupted", [])
    assert [found["evaluations"][key] for key in ("ok", "failed", "pending")] == [3, 0, 1]
    assert (found["best"]["id"], found["best"]["value"]) == (15, 2.683277117389126)
    assert min(one.value for one in history.coarse_results if one.violation == 0) < found["best"]["value"]
    assert [found["coarse"]["spent"]["coarse"][key] for key in ("ok", "cost")] == [13, 1.3]
    assert found["coarse"]["agreement"]["stress"]["difference"] == pytest.approx(0.1)


def test_it_resumes_with_the_coarse_case_that_is_missing(tmp_path, shared_ray):
    folder = RunFolder(shutil.copytree(FORMAT_3 / "coarse", tmp_path / "run"))
    before = len(folder.read().simulations)
    result = run_study(FORMAT_3 / "coarse.yaml", folder.path, evaluations=6, resume=True)
    first = folder.read().simulations[before]
    assert (first.id, first.case, first.is_coarse, result.history[16]["value"]) == (
        16,
        "heavy",
        True,
        2.183277117389126,
    )
    assert result.nfev == 4 and result.coarse["outdated"] == 0
