"""Picking rows with `where`, sigmas as shares, priors, and a fit's warnings."""

import numpy as np
import openpyxl
import pytest
import yaml

from msamt_dist.cli.check_fit import describe_comparison, describe_data
from msamt_dist.errors import InputError
from msamt_dist.execution.changes import describe_changes, has_other_goal
from msamt_dist.runs.records import format_for
from msamt_dist.study.load import load_study
from msamt_dist.study.schema import Study

TESTS = """Rig,Oven temperature (C),Stroke,Force
old,20,1,2.5
old,20,2,4.5
new,85,1,1.5
new,85,2,
new,85,3,5.0
spare,,1,-9999
"""
CURVE = {"data": "test.csv", "column": "Force", "along": {"travel": "Stroke"}, "sigma": 0.5}
LINE = {"travel": [0, 3], "force": [0, 6]}
VARIABLES = {"k": {"low": 0, "high": 5}, "v": {"low": 0, "high": 5, "size": 2}, "g": 9.8, "c": {"choices": ["a", "b"]}}
X = {"k": 1.0, "v": [2.0, 3.0], "g": 9.8, "c": "a"}


@pytest.fixture
def load(tmp_path):
    (tmp_path / "model.py").write_text("def run(x): ...")

    def load_(table=TESTS, priors=None, loss=None, **keys):
        (tmp_path / "test.csv").write_text(table)
        objective = {"fit": {"force": CURVE | keys, **(priors or {})}, "loss": loss}
        study = {"variables": VARIABLES, "simulator": {"function": "model.py:run"}, "objective": objective}
        (tmp_path / "study.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
        return load_study(tmp_path / "study.yaml")

    return load_


def misfit(study, outputs=LINE):
    return study.scoring.score(study.scoring.with_derived(X, outputs))[0]


@pytest.mark.parametrize(
    ("where", "lines"),
    [
        ("`Oven temperature` == 85", [4, 6]),
        ("oven_temperature < 50", [2, 3]),
        ("Rig == 'new'", [4, 6]),
        ("Rig == 'NEW' and Stroke > 1", [6]),
        ("Rig in ['old', 'spare']", [2, 3, 7]),
        ("Rig != 'broken' and Force != -9999", [2, 3, 4, 6]),
        ("3 <= line <= 4", [3, 4]),
        ("`3` == 3", [6]),
        ("Stroke > 0.5 * max(Stroke)", [3, 6]),
    ],
)
@pytest.mark.parametrize("table", [TESTS, TESTS.upper().replace(",", ";").replace(".", ",")])
def test_where_picks_rows(load, table, where, lines):
    measured = load(table, where=where).objective.fit["force"].measured
    assert measured.lines == lines
    assert measured.values == [float(TESTS.splitlines()[line - 1].split(",")[-1]) for line in lines]


def test_where_reads_a_workbook_and_a_column_of_both_numbers_and_words(load, tmp_path):
    book = openpyxl.Workbook()
    for row in (["Celsius", "Stroke", "Force"], ["RT", 1, 2], ["RT", 2, 3], [85.5, 1, 4], [85.5, 2, 5]):
        book.active.append(row)
    book.save(tmp_path / "lab.xlsx")
    for where, values in (("Celsius == 'RT'", [2, 3]), ("Celsius == 85.5", [4, 5]), ("row > 4", [5])):
        assert load(data="lab.xlsx", where=where).objective.fit["force"].measured.values == values
    assert "`where: row <= 3`" in load(data="lab.xlsx").warnings[0]


@pytest.mark.parametrize("force", [[1, 4], [1, 0, 4], [0, 0, 1, 0, 4, 0]])
def test_without_an_axis_entries_match_the_picked_rows_or_the_whole_table(load, force):
    study = load(along={}, where="Rig == 'new'")
    assert misfit(study, {"force": force}) == pytest.approx(1 + 4)
    said = next(describe_data(study.objective.fit))
    assert "2 measured value(s) from test.csv, of the 6 rows those with Rig == 'new'; 1 row(s) with an empty" in said


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"where": "Rig = 'new'"}, "where: .* cannot be read; write a comparison"),
        ({"where": "Rig == new"}, "has no column `new` .text needs quotes"),
        ({"where": "Strok > 1"}, "no column `Strok`.* did you mean `Stroke`"),
        ({"where": "Rig in ['old', 'nwe']"}, "no row has 'nwe'"),
        ({"where": "oven_temperature == 80"}, "no row of test.csv has .* holds 20, 85"),
        ({"where": "Rig > 1"}, "`Rig` is text"),
        ({"where": "Stroke"}, "not a condition"),
        ({"where": "max(Stroke) > 1"}, "not a condition on each row"),
        ({"where": "1 < 2"}, "names no column"),
        ({"where": "line == 5"}, "no row with line == 5 has a number"),
        ({"sigma": "0%"}, "it must be above 0"),
        ({"sigma": "2%", "table": "Stroke,Force\n0,0\n1,2\n"}, "line 2, column Force: a sigma of 2% of the value 0"),
        ({"loss": "l1"}, "objective.loss: found 'l1'; write soft_l1, huber or cauchy"),
        ({"priors": {"loss": "huber"}}, "`loss` belongs beside `fit`"),
        ({"priors": {"k": {"value": 2}}}, "for a prior, write"),
        ({"priors": {"k": {"value": 0, "sigma": "5%"}}}, "5% of the value 0 is 0"),
        ({"priors": {"v": {"value": [1, 2, 3], "sigma": 1}}}, "3 value.s., but `v` has 2"),
        ({"priors": {"g": {"value": 9, "sigma": 1}}}, "`g` is a constant"),
        ({"priors": {"c": {"value": 1, "sigma": 1}}}, "`c` is not a number"),
    ],
)
def test_what_is_refused(load, keys, message):
    with pytest.raises(InputError, match=rf"study.yaml, line \d+: .*{message}"):
        load(**keys)


@pytest.mark.parametrize("sigma", ["20%", "20 %", "2e1%"])
def test_a_sigma_may_be_a_share_of_each_measured_value(load, sigma):
    assert misfit(load("Stroke,Force\n1,-2.5\n2,5\n", sigma=sigma)) == pytest.approx((4.5 / 0.5) ** 2 + 1)


def test_a_prior_is_one_more_residual_and_a_loss_applies_to_each(load):
    priors = {"k": {"value": 2, "sigma": "25%"}, "v": {"value": 2, "sigma": 2}}
    squares = np.array([1, 1, 2, 0, 0.5]) ** 2
    plain, robust = (load(where="Rig == 'old'", priors=priors, loss=loss) for loss in ("linear", "cauchy"))
    assert (misfit(plain), misfit(robust)) == pytest.approx((squares.sum(), np.log1p(squares).sum()))
    assert misfit(Study.model_validate(robust.model_dump(mode="json"))) == misfit(robust)
    assert "k adds 1.60944 to the misfit" in describe_comparison(robust.objective.fit, LINE, X, "cauchy")
    assert has_other_goal(plain, robust) and describe_changes(plain, robust) == [
        "objective.loss is now cauchy (was not set)."
    ]


def test_only_a_fit_that_an_older_release_would_misread_has_format_3(load):
    changes = [
        {},
        {"sigma": "1%"},
        {"loss": "huber"},
        {"priors": {"k": {"value": 1, "sigma": 1}}},
        {"where": "row < 4"},
    ]
    assert [format_for(load(**keys).model_dump(mode="json")) for keys in changes] == [2, 2, 3, 3, 3]


@pytest.mark.parametrize(
    ("strokes", "line"),
    [
        ([0, 1, 2, 3, 2.5, 2], 5),
        ([3, 2, 1, 1, 2, 3], 5),
        ([0, 1, 2, 0, 1, 2], 4),
        ([1, 2, 1, 0, -1, -2], 3),
        ([0, 0, 1, 1, 2, 2], None),
        ([0, -0.01, 1, 0.99, 2, 3], None),
        ([1, 1], None),
    ],
)
def test_data_that_turn_back_draw_a_warning(load, strokes, line):
    table = "Stroke,Force\n" + "".join(f"{stroke},1\n" for stroke in strokes)
    assert [f"`where: line <= {line}`" in text for text in load(table).warnings] == [True] * bool(line)
    assert not load(table, where=f"line <= {line or 9}").warnings


@pytest.mark.parametrize("keys", [{"loss": "huber"}, {"priors": {"k": {"value": 1, "sigma": 1}}}])
def test_a_loss_and_a_prior_ask_for_sigmas(load, keys):
    (warning,) = load(where="Rig == 'old'", sigma=None, **keys).warnings
    assert "`sigma`" in warning
