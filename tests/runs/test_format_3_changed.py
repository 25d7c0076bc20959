"""A run whose study has changed must open in every later release. Never regenerate it.

After 8 evaluations its load rose. After 13, a range was narrowed, a limit lowered and a variable added.
"""

import shutil
from pathlib import Path

import pytest

from msamt_dist import run_study
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.status import read_with_state, status_of

FORMAT_3 = Path(__file__).parent / "format-3"


def test_it_opens():
    history, state = read_with_state(RunFolder(FORMAT_3 / "changed"))
    found, results = status_of(history, state), history.all_in_order()
    assert (history.start.format, state, found["damaged_lines"], len(results)) == (3, "finished", [], 18)
    assert [result.stale for result in results] == [True] * 8 + [False] * 10
    assert found["outside"] == sum(result.x["a"] > 4 for result in results[8:]) > 0
    assert all(result.x["rib"] == 0 for result in results[:13])
    allowed = [one for one in results[8:] if one.x["a"] <= 4 and one.outputs["stress"] <= 0.9]
    assert [one for one in results if one.feasible] == allowed
    assert found["best"]["value"] == min(one.outputs["cost"] for one in allowed)


def test_it_resumes(tmp_path, shared_ray):
    folder = shutil.copytree(FORMAT_3 / "changed", tmp_path / "run")
    result = run_study(FORMAT_3 / "changed.yaml", folder, resume=True, evaluations=30)
    assert result.fun == pytest.approx(4 + 5 / 0.9, rel=1e-3)
