"""A run with cases, killed before the last case of design 9, must open in every later release. Never regenerate it."""

import shutil
from pathlib import Path

from msamt_dist import run_study
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.status import read_with_state, status_of

FORMAT_3 = Path(__file__).parent / "format-3"


def test_it_opens():
    history, state = read_with_state(RunFolder(FORMAT_3 / "cases"))
    found = status_of(history, state)
    assert (history.start.format, state, found["damaged_lines"]) == (3, "interrupted", [])
    assert [found["evaluations"][key] for key in ("ok", "failed", "pending")] == [8, 1, 1]
    assert (found["best"]["id"], found["best"]["outputs"]["heavy.stress"]) == (8, 1.4999204268315776)
    assert found["deciding_cases"] == {"stress": "heavy"}
    assert found["last_failure"]["error"] == "case heavy: ValueError: it buckles"


def test_it_resumes_with_the_one_case_that_is_missing(tmp_path, shared_ray):
    folder = RunFolder(shutil.copytree(FORMAT_3 / "cases", tmp_path / "run"))
    before = len(folder.read().simulations)
    result = run_study(FORMAT_3 / "cases.yaml", folder.path, resume=True)
    assert [(each.id, each.case) for each in folder.read().simulations[before:]] == [(9, "spare")]
    assert result.outputs["stress"] == [1.186262301784453, 1.4999990016616922, 1.4999985015225963]
