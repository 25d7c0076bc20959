"""A folder written by the first release must open, whole, in every later one. Never regenerate it."""

import csv
import io
import json
import shutil
from pathlib import Path

import pytest

from msamt_dist import InputError, run_study
from msamt_dist.execution.launch import resume_run
from msamt_dist.execution.session import Options
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.status import read_with_state, status_of
from msamt_dist.tables.export import export_csv

FORMAT_1 = Path(__file__).parent / "format-1"
STUDY = Path(__file__).parent / "format-1-study" / "study.yaml"


def test_status():
    status = status_of(*read_with_state(RunFolder(FORMAT_1)))
    assert (status["state"], status["damaged_lines"]) == ("finished", [])
    assert status["evaluations"] == {"ok": 7, "failed": 3, "pending": 0, "budget": 10, "imported": 1}
    best = status["best"]
    assert (best["id"], best["value"], best["feasible"]) == (5, 117.2463953432237, True)
    assert (best["variables"]["alloy"], best["outputs"]["mass"]) == ("aluminium", 35.173918602967106)
    assert status["utilisation"] == pytest.approx(0.49, abs=0.005)


def test_export():
    export_csv(RunFolder(FORMAT_1).read(), stream := io.StringIO(newline=""))
    rows = list(csv.DictReader(io.StringIO(stream.getvalue())))
    assert [row["eval_status"][0] for row in rows] == list("oofoootooof")
    assert [row["eval_id"] for row in rows if row["eval_feasible"] == "false"] == ["2", "6", "7", "10"]
    assert list(rows[1].values()) == [
        *("1", "ok", "0.005", "6", "1.0", "steel", "0.0", "0.0", "30.0", "39.0", "100.0", "-100.0", "true", "start"),
        *("node1", "2026-12-21T07:18:38.498556+00:00", "0.0014745310000989775", ""),
    ]


def test_resume_with_the_study_in_a_new_place_and_an_option_that_no_longer_exists(tmp_path, shared_ray):
    folder = RunFolder(shutil.copytree(FORMAT_1, tmp_path / "run"))
    folder.journal.write_bytes(folder.journal.read_bytes().replace(b'"rmp"', b'"retired_option"'))
    with pytest.raises(InputError, match="--study"):
        resume_run(folder, Options())
    result = run_study(STUDY, folder.path, resume=True, evaluations=11)
    assert [entry["id"] for entry in result.history] == list(range(12))
    assert result.history[5]["value"] == 117.2463953432237
    assert json.loads(folder.journal.read_text().splitlines()[-1])["state"] == "finished"
