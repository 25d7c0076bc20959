"""A fit's section of the study file: its tables, its misfit, and what is refused."""

import shutil

import numpy as np
import openpyxl
import pytest
import yaml

from msamt_dist.cli.check_fit import describe_comparison, describe_data
from msamt_dist.errors import InputError
from msamt_dist.execution.amendments import describe_outdated_misfits
from msamt_dist.execution.changes import describe_changes, has_other_goal
from msamt_dist.execution.submission import parcel
from msamt_dist.execution.submission.order import Order
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.history import History
from msamt_dist.runs.records import Result, Start
from msamt_dist.simulators.outcome import Failure
from msamt_dist.study.curve import interpolated
from msamt_dist.study.load import load_study

CLEAN = "Stroke,Force,Error\n0.5,1.25,0.5\n1,,0.5\n1.5,3.5,0.25\n2,4,2\n"
CURVE = {"data": "test.csv", "column": "Force", "along": {"travel": "Stroke"}, "sigma": "Error"}
LINE = {"travel": [0, 3], "force": [0, 6]}
MISFIT_OF_LINE = 0.5**2 + 2**2


@pytest.fixture
def load(tmp_path):
    (folder := tmp_path / "study").mkdir()
    (folder / "model.py").write_text("def run(x): ...")

    def load_(table=CLEAN, encoding="utf-8", **fit):
        (folder / "test.csv").write_text(table, encoding)
        sections = {"variables": {"k": {"low": 0, "high": 5}}, "simulator": {"function": "model.py:run"}}
        (folder / "study.yaml").write_text(yaml.safe_dump(sections | {"objective": {"fit": fit or {"force": CURVE}}}))
        return load_study(folder / "study.yaml")

    return load_


def misfit(study, outputs):
    return study.scoring.score(study.scoring.with_derived({"k": 1}, outputs))[0]


@pytest.mark.parametrize(
    ("table", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace(",", "\t").upper(), "utf-16"),
        ("Prüfung 3\n\nStroke;Force;Error\nmm;kN;kN\n0,5;1,25;0,5\n1;;0,5\n\n1,5;3,5;0,25\n2;4;2\n;;\n", "cp1252"),
        ("Note,Error,Force (kN),Stroke [mm]\nend,2,4,2\n,0.25,3.5,1.5\n,0.5,NaN,1\n,0.5,1.25,0.5\n", "utf-8"),
    ],
)
def test_a_table_reads_the_same_however_the_lab_saved_it(load, table, encoding):
    study = load(table, encoding)
    assert misfit(study, LINE) == pytest.approx(MISFIT_OF_LINE)
    said = next(describe_data(study.objective.fit))
    assert said == "force: 3 measured value(s) from test.csv; 1 row(s) with an empty cell skipped"


def test_a_workbook_is_read_from_the_sheet_that_has_the_columns_or_is_named(load, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Specimens of May"])
    for name, force in (("first", 2.5), ("second", 5)):
        sheet = book.create_sheet(name)
        for row in (["Tensile test"], ["Stroke", "Force", "Error"], ["mm", "kN", "kN"], [1, force, 0.5], [2, None, 1]):
            sheet.append(row)
    book.save(tmp_path / "study" / "lab.xlsx")
    assert misfit(load(force=CURVE | {"data": "lab.xlsx"}), LINE) == pytest.approx(1)
    assert misfit(load(force=CURVE | {"data": "lab.xlsx", "sheet": "second"}), LINE) == pytest.approx(36)


def test_series_and_single_values_add_up_each_with_its_sigma_or_its_own_size(load):
    study = load(force=CURVE, frequency={"value": 440, "sigma": 2}, modes={"value": [1, 7]})
    outputs = LINE | {"frequency": 446, "modes": [6, -3]}
    assert misfit(study, outputs) == pytest.approx(MISFIT_OF_LINE + 3**2 + 1**2 + 2**2)
    shown = [line.split() for line in describe_comparison(study.objective.fit, outputs)]
    assert ["travel", "measured", "simulated", "miss", "/", "sigma"] in shown
    assert ["1.5", "3.5", "3", "-2"] in shown and ["0", "440", "446", "3"] in shown


def test_without_along_entries_match_rows_with_or_without_the_empty_ones(load):
    study = load(force={"data": "test.csv", "sigma": 1})
    assert misfit(study, {"force": [1.25, 99, 3.5, 6]}) == misfit(study, {"force": [1.25, 3.5, 6]}) == 4
    with pytest.raises(Failure, match=r"has 5 value\(s\), but test.csv has 4 row\(s\).*give `along`"):
        misfit(study, {"force": [1, 2, 3, 4, 5]})


@pytest.mark.parametrize("travel", [[0.5, 2], [3, 1, 0], [0, 1, 1, 4], [0.500001, 1.999999], np.linspace(0, 2, 777)])
def test_a_curve_of_any_length_and_direction_is_interpolated(load, travel):
    outputs = {"travel": list(travel), "force": [2 * at for at in travel]}
    assert misfit(load(), outputs) == pytest.approx(MISFIT_OF_LINE, rel=1e-4)


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        ({"travel": [0, 1.9], "force": [0, 1]}, "ends early, at 1.9, and the data go on to 2"),
        ({"travel": [3, 0.7], "force": [0, 1]}, "ends early, at 0.7, and the data go on to 0.5"),
        ({"travel": [0.6, 3], "force": [0, 1]}, "starts late, at 0.6, and the data start at 0.5"),
        ({"travel": [0, 1.2, 1.1, 3], "force": [0, 1, 2, 3]}, "turns back at 1.2"),
        ({"travel": [0, 3], "force": [0, 1, 2]}, "'force' has 3 value.*'travel' has 2"),
        ({"travel": [], "force": []}, "'force' is empty"),
        ({"force": [0, 1]}, "'travel' is missing"),
        ({"travel": [0, 3], "force": [0, 1e200]}, "too large"),
    ],
)
def test_a_curve_that_does_not_cover_the_data_fails_its_evaluation(load, outputs, message):
    with pytest.raises(Failure, match=message):
        misfit(load(), outputs)


def compared(at, curve, measured):
    return interpolated("v", np.array(curve, float), "t", np.array(at, float), np.array(measured, float)).tolist()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("at", "measured", "is_covered"),
    [
        ([1, 1e6], [0.1, 1, 10, 1e5], False),
        ([1, 1e6], [0.1, 1e5], False),
        ([1, 1e6], [0.5], False),
        ([1e-3, 1e4], [0, 1e-2, 1, 1e4], False),
        ([3600.5, 1e5], [3600, 3600.1, 3601, 1e5], False),
        ([1.7e9 + 1, 1.7e9 + 100], [1.7e9, 1.7e9 + 100], False),
        ([0.177828, 1e6], [0.1778, 0.3162, 1e6], True),
        ([1e-11, 1e-3], [0, 1e-6, 1e-3], True),
        ([2e-16, 1], [1e-17, 0.5, 1], True),
        ([0, 999.999], [0, 999.998, 999.999, 1000], True),
    ],
)
def test_only_rounding_may_part_a_curves_end_from_the_data(at, measured, is_covered, order, sign):
    at, measured = sign * np.array(at[::order]), sign * np.array(measured)
    if is_covered:
        assert compared(at, at, measured) == pytest.approx(measured, rel=1e-3, abs=1e-10)
    else:
        with pytest.raises(Failure, match="starts late" if order == 1 else "ends early"):
            compared(at, at, measured)


@pytest.mark.parametrize("curve_order", [1, -1])
@pytest.mark.parametrize("table_order", [1, -1])
@pytest.mark.parametrize(
    ("jump", "measured", "expected"),
    [
        ([0.3, 0.3], [0, 0.3, 0.3, 1], [0, 3, 13, 20]),
        ([0.3, 0.3], [0.3, 0.3, 1], [3, 13, 20]),
        ([0.1 + 0.2, 0.3], [0, 0.3, 0.3, 1], [0, 3, 13, 20]),
        ([0.3, 0.3 + 1e-9], [0, 0.3, 0.3, 1], [0, 3, 13, 20]),
        ([0.3000004, 0.3000004], [0, 0.3, 0.3, 1], [0, 3, 13, 20]),
        ([0.3, 0.3], [0, 0.3, 0.3, 1, 0, 0.3, 0.3, 1], [0, 3, 13, 20] * 2),
        ([0.3, 0.3], [0.1, 0.1, 0.2999999, 0.3000001], [1, 1, 3, 13]),
    ],
)
def test_the_rows_at_a_jump_are_compared_with_its_two_sides(jump, measured, expected, table_order, curve_order):
    found = compared([0, *jump, 1][::curve_order], [0, 3, 13, 20][::curve_order], measured[::table_order])
    assert found == pytest.approx(expected[::table_order], rel=1e-5)


@pytest.mark.parametrize("measured", [[0, 1, 2], [0, 1, 1, 1, 2], [1, 0, 2, 1], [0, 1, 1, 0]])
def test_data_that_do_not_say_their_side_of_a_jump_fail_but_not_at_a_mere_repeat(measured):
    with pytest.raises(Failure, match="jumps from 1 to 5 at 1, and the data do not say on which side"):
        compared([0, 1, 1, 2], [0, 1, 5, 6], measured)
    assert compared([0, 1, 1, 2], [0, 1, 1.00001, 2], measured) == pytest.approx(measured, rel=1e-4)


@pytest.mark.parametrize(
    ("table", "series", "message"),
    [
        (CLEAN, CURVE | {"column": "Forse"}, "no column `Forse`; did you mean `Force`"),
        (CLEAN, CURVE | {"along": {"travel": "Time"}}, "no column `Time`"),
        (CLEAN, CURVE | {"data": "tset.csv"}, "tset.csv"),
        (CLEAN, CURVE | {"sigma": 0}, "found 0; it must be above 0"),
        (CLEAN, CURVE | {"sigma": -1}, "found -1; it must be above 0"),
        (CLEAN, CURVE | {"along": {"travel": "Stroke", "time": "Error"}}, "along one output"),
        (CLEAN, CURVE | {"value": 3}, "either `data`"),
        (CLEAN, {"value": 3, "sigma": "Error"}, "must be a number"),
        (CLEAN, {"value": []}, "at least one number"),
        (CLEAN.replace("0.25", "0"), CURVE, "line 4, column Error: found 0; a sigma must be above 0"),
        (CLEAN.replace("3.5", "high"), CURVE, "line 4.*'high'"),
        ("Stroke,Force,Error\n", CURVE, "no number below `Force`"),
        ("Stroke,Force,Error\n1,,2\n", CURVE, "no row has a number under `Force`"),
    ],
)
def test_what_cannot_be_fitted_is_refused_before_the_run(load, table, series, message):
    with pytest.raises(InputError, match=message):
        load(table, force=series)


def test_a_resume_notices_other_numbers_but_not_another_form_of_the_table(load):
    before = load()
    assert not has_other_goal(before, load("Saved again\n" + CLEAN.replace(",", ";")))
    for old, new in (("3.5", "3.6"), ("0.25", "0.3"), ("1.5,", "1.4,"), ("1,,", "1,2,")):
        now = load(CLEAN.replace(old, new))
        assert has_other_goal(before, now) and describe_changes(before, now) == [
            "The measured data of force have changed."
        ]


def test_a_resume_says_if_earlier_misfits_compared_other_points(load):
    study = load()
    history = History(Start(version="0.2.0", time=0, study=study.model_dump(), budget=9, fingerprint=""))

    def add(number, outputs, value):
        facts = {"outputs": outputs | {"misfit": value}, "value": value, "violation": 0}
        history.apply(Result(id=number, x={"k": 1}, info={}, time=0, status="ok", **facts))

    add(0, LINE, MISFIT_OF_LINE)
    assert describe_outdated_misfits(study, history.in_order()) == []
    add(1, LINE, 1)
    add(2, LINE | {"travel": [1, 3]}, 1)
    assert "misfit of 2 earlier evaluation(s)" in describe_outdated_misfits(study, history.in_order())[0]


def test_the_data_travel_with_a_submitted_study(load, tmp_path):
    study = load()
    order = parcel.pack_study(study, Order("run", str(study.folder / "study.yaml")), tmp_path / "parcel")
    shutil.rmtree(study.folder)
    arrived = parcel.unpack_study(tmp_path / "parcel", order, RunFolder(tmp_path / "run"))
    assert misfit(load_study(arrived.study), LINE) == pytest.approx(MISFIT_OF_LINE)
