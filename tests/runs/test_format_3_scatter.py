"""A run with scatter must open in every later release. Never regenerate it."""

import shutil
from pathlib import Path

import pytest
from scipy import stats

from msamt_dist import run_study
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.status import read_with_state, status_of

FORMAT_3 = Path(__file__).parent / "format-3"


def test_it_opens():
    history, state = read_with_state(RunFolder(FORMAT_3 / "scatter"))
    found = status_of(history, state)
    best, area = found["best"], found["best"]["variables"]["area"]
    assert (history.start.format, state, found["damaged_lines"], found["evaluations"]["ok"]) == (3, "finished", [], 20)
    assert best["feasible"] and best["yield_checked"] and area == pytest.approx(3.736, rel=0.01)
    assert 1 - best["chance_feasible"] == pytest.approx(stats.norm.cdf((300 - 100 * area) / 1000**0.5), rel=0.1)


@pytest.mark.slow
def test_it_resumes(tmp_path, shared_ray):
    folder = shutil.copytree(FORMAT_3 / "scatter", tmp_path / "run")
    result = run_study(FORMAT_3 / "scatter.yaml", folder, resume=True, evaluations=26)
    assert result.success and result.nfev == 26 and result.x["area"] == pytest.approx(3.736, rel=0.01)
