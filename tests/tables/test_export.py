"""A run with units, formulas and ragged outputs, as `status` and `export` show it and `warm_start` reads it back."""

import pytest

from msamt_dist.execution.warm_start import read_warm_start
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.history import History
from msamt_dist.runs.records import Result, Start
from msamt_dist.runs.summary import summary
from msamt_dist.study.schema import Study
from msamt_dist.tables.export import export_csv

STUDY = Study.model_validate(
    {
        "variables": {"z": {"low": [-1, 0], "high": 5, "unit": "mm"}, "load": 2000},
        "simulator": {"function": "m.py:f"},
        "derived": {"peak": "max(stress)"},
        "objective": {"minimize": "peak"},
        "constraints": {"curve": {"max": [4, 9]}, "curve[1]": {"min": 1}, "z[0]": {"max": 3}},
    }
)


@pytest.fixture
def history():
    history = History(Start(version="", time=0, study=STUDY.model_dump(mode="json"), budget=9, fingerprint=""))
    for number, more in enumerate([{"stress": [1.0, 2.0, 3.0], "log": [1.0, 2.0]}, {"stress": [7.0], "log": "none"}]):
        x = {"z": [0.5, float(number)], "load": 2000}
        outputs = STUDY.scoring.with_derived(x, {"curve": [1.0, 8.5]} | more)
        value = STUDY.scoring.score(outputs)[0]
        history.apply(Result(id=number, x=x, info={}, time=0, status="ok", outputs=outputs, value=value, violation=0))
    return history


def test_status_shows_units_and_the_tightest_entry(history, tmp_path):
    text = summary(RunFolder(tmp_path), history, "finished")
    assert "[0.5, 0] mm" in text and "8.5 (max 9) at entry 1, the tightest of 2: met" in text


def test_an_export_names_each_column_once_and_reads_back(history, tmp_path):
    with (path := tmp_path / "t.csv").open("w", newline="") as stream:
        export_csv(history, stream)
    titles = path.read_text().splitlines()[0].split(",")
    assert len(set(titles)) == len(titles) and "peak" in titles
    results = read_warm_start(STUDY.changed(warm_start=str(path)))[0]
    expected = history.in_order()
    assert [(r.x, r.outputs | {"log": 0}) for r in results] == [(r.x, r.outputs | {"log": 0}) for r in expected]
