"""Tables that other programs wrote, as a `warm_start`."""

import re

import openpyxl
import optuna
import pytest

from msamt_dist.errors import InputError
from msamt_dist.execution.warm_start import read_warm_start
from msamt_dist.study.load import load_study

STUDY = """
variables:
  width: {low: 0.01, high: 0.1, unit: m}
  height: {low: 0.02, high: 2}
  alloy: {choices: [steel, aluminium]}
  load: 5000
simulator: {function: model.py:evaluate}
objective: {minimize: mass}
constraints: {stress: {max: 100e6}}
"""
ROW = "0.04,0.12,steel,37.68,5.2e7\n"
IMPORTED = [({"width": 0.04, "height": 0.12, "alloy": "steel", "load": 5000}, {"mass": 37.68, "stress": 5.2e7})]


@pytest.fixture
def start(tmp_path):
    def start(table=None, line="warm_start: old", study=STUDY):
        if table is not None:
            (tmp_path / "old").write_text(table)
        (tmp_path / "model.py").write_text("def evaluate(design): ...")
        (tmp_path / "study.yaml").write_text(f"{study}\n{line}")
        results, first, notes = read_warm_start(load_study(tmp_path / "study.yaml"))
        return [(result.x, result.outputs if result.ok else None) for result in results], first, "\n".join(notes)

    return start


@pytest.mark.parametrize(
    "table",
    [
        "width [m],height [m],alloy,mass [kg],stress [Pa]\n" + ROW,
        'Width (m),Height in m,alloy,"mass, kg",stress (N/m^2)\n' + ROW,
        "width_m,height,alloy,mass,stress\n" + ROW,
        "Beams of March\nwidth,height,alloy,mass,stress\nm,m,-,kg,Pa\n" + ROW,
        "%eval_id interface   width\theight alloy mass stress \n1 NO_ID\t0.04  0.12 steel 37.68 5.2e7 \n",
        "# width [m]  height [m]  alloy  mass (kg)  stress\n" + ROW.replace(",", " "),
    ],
)
def test_units_and_dakota(start, table):
    assert start(table)[0] == IMPORTED


@pytest.mark.parametrize("head", ["width [mm],height,alloy,mass,stress\n", "width,height,alloy,mass,stress\nmm,,,,\n"])
def test_another_unit_than_the_study_has_is_refused(start, head):
    with pytest.raises(InputError, match="`width` is in mm here but in m in the study"):
        start(head + ROW)


@pytest.mark.parametrize(
    "table",
    [
        "width,height,alloy,total mass,max von Mises stress\n" + ROW,
        "run,stress_Pa,mass_kg,width,height,alloy\n1,5.2e7,37.68,0.04,0.12,steel",
        'width,height,alloy,"m: total, wet",sigma #1\n' + ROW,
        "%eval_id interface width height alloy obj_fn nln_ineq_con_1\n1 NO_ID 0.04 0.12 steel 37.68 5.2e7 \n",
        "width,height,alloy,mass,sigma\n" + ROW,
        "width,height,alloy,mass (predicted),stress/limit\n" + ROW,
        "Beams\nb,h,material,mass,stress\n" + ROW,
    ],
)
def test_results_under_other_names_are_named_with_the_line_that_imports_them(start, table):
    try:
        imported, first, said = start(table)
        assert not imported and len(first) == 1 and "ignored" in said
    except InputError as error:
        said = str(error)
    [line] = re.findall("`(warm_start: .*?)`", said)
    assert start(table, line) == (IMPORTED, [], "Learning from 1 row(s) of old.")


def test_the_units_of_results_are_pointed_out(start):
    said = start("width,height,alloy,mass/kg,stress (MPa)\n" + ROW)[2]
    assert "`mass` in kg, `stress` in MPa. Nothing is converted" in said


def test_a_table_of_designs_alone_gets_no_remark(start):
    assert start("id,width,height,alloy,note\n1,0.04,0.12,steel,try it") == ([], [IMPORTED[0][0]], "")


@pytest.mark.parametrize(
    ("columns", "said"),
    [
        ("mass: totl", "no column `totl`; did you mean `total`?"),
        ("total: mass", "write `mass: total`"),
        ("mas: total", "did you mean `mass`?"),
        ("width: [total, stress]", "needs 1 column(s)"),
    ],
)
def test_a_slip_in_columns_is_refused(start, columns, said):
    with pytest.raises(InputError, match=re.escape(said)):
        start("width,height,alloy,total,stress\n" + ROW, f"warm_start: {{file: old, columns: {{{columns}}}}}")


def test_the_table_that_optuna_writes(start):
    def objective(trial):
        trial.suggest_float("width", 0.04, 0.04)
        if trial.number == 3:
            raise ValueError
        trial.suggest_float("height", 0.12, 0.12), trial.suggest_categorical("alloy", ["steel"])
        trial.set_user_attr("stress", [5.2e7, 1.0])
        if trial.number == 1:
            trial.report(0.5, step=0)
            raise optuna.TrialPruned
        return 37.68 if trial.number == 0 else float("nan")

    study = optuna.create_study()
    study.optimize(objective, n_trials=4, catch=ValueError)
    imported, first, said = start(study.trials_dataframe().to_csv())
    x = IMPORTED[0][0]
    assert imported == [(x, {"mass": 37.68, "stress": [5.2e7, 1]}), (x, None)] and not first
    assert "`value` is read as `mass`" in said and "2 trial(s)" in said


@pytest.mark.parametrize("header", ["x_0,x_1", "x1,x2", "params_x[0],params_x[1]"])
def test_a_vector_as_other_programs_number_it(start, header):
    study = "variables: {x: {low: 0, high: [1, 9]}}\nsimulator: {function: model.py:evaluate}"
    assert start(f"{header},value\n0.5,7,3", study=study)[0] == [({"x": [0.5, 7]}, {"value": 3})]


def test_a_workbook(start, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on width"])
    for name, height in (("March", 0.12), ("April", 1.234)):
        sheet = book.create_sheet(name)
        for row in (["Beams"], [], [None, "Width", "Height", "Alloy", "Mass", "Stress"], [None, "m", "m", None, "kg"]):
            sheet.append(row)
        sheet.append([None, 0.04, height, "steel", "37,68", 5.2e7, None, "a remark"])
    book.save(tmp_path / "old")
    imported, _, said = start()
    assert imported == IMPORTED and "only the sheet March is read, not April" in said
    assert start(line="warm_start: {file: old, sheet: april}")[0][0][0]["height"] == 1.234
    with pytest.raises(InputError, match="did you mean `April`"):
        start(line="warm_start: {file: old, sheet: Aprl}")
    book["March"].append([None, 0.04, 0.1, "steel", "=B6*C6", "=1/B6"])
    book.save(tmp_path / "old")
    with pytest.raises(InputError, match=r"sheet March, row 6, column Mass: '=B6\*C6' is a formula without a result"):
        start()


def test_derived_outputs_are_calculated_afresh_or_else_taken_from_the_table(start):
    study = STUDY.replace("minimize: mass", "minimize: r") + "derived: {r: load / mass}"
    head = "width,height,alloy,stress,r"
    imported, _, said = start(f"{head},mass\n0.04,0.12,steel,1,7,50\n0.04,0.2,steel,1,7,0", study=study)
    assert [outputs for _, outputs in imported] == [{"mass": 50, "stress": 1, "r": 100}, None] and "old:3" in said
    assert start(f"{head}\n0.04,0.12,steel,1,7", study=study)[0][0][1] == {"stress": 1, "r": 7}


def test_rows_that_break_a_rule_are_named(start):
    said = start("width,height,alloy,mass,stress\n" + ROW, study=STUDY + "rules: [height <= 2 * width]")[2]
    assert "1 row(s) break a rule" in said and "line 2" in said


@pytest.mark.parametrize(
    ("again", "setting", "is_suggested"),
    [
        ("38.9,5.2e7", "", True),
        ("37.68,5.4e7", "", True),
        ("37.680001,5.2e7", "", False),
        ("38.9,5.2e7", "noisy: true", False),
    ],
)
def test_one_design_with_different_results_suggests_noisy(start, again, setting, is_suggested):
    table = f"width,height,alloy,mass,stress\n{ROW}0.05,0.12,steel,47.1,4e7\n0.04,0.12,steel,{again}\n"
    results, _, notes = start(table, f"warm_start: old\n{setting}")
    assert len(results) == 3 and ("Lines 2 and 4 of old" in notes and "`noisy: true`" in notes) == is_suggested


NEWER = STUDY.replace("  load:", "  rib: {low: 0, high: 4}\n  load:") + "derived: {cost: 2 * mass}"
OLDER = "width,height,alloy,mass,stress,cost,hours\n" + ROW.replace("\n", ",3,2\n")


def test_a_new_variable_is_not_taken_for_a_result(start):
    with pytest.raises(InputError, match=r"no column `rib`.*\{rib: COLUMN\}.*`was`"):
        start(OLDER, study=NEWER)
    for output in ("mass", "cost"):
        with pytest.raises(InputError, match=f"cannot be both the variable `rib` and the output `{output}`"):
            start(OLDER, f"warm_start: {{file: old, columns: {{rib: {output}}}}}", NEWER)


@pytest.mark.parametrize(
    ("rib", "value"),
    [
        ("low: 0, high: 4, was: 0", 0),
        ("low: 0, high: 4, size: 2, was: 1", [1, 1]),
        ("choices: [no, 010], was: no", "no"),
    ],
)
def test_older_designs_get_the_value_that_a_variable_was(start, rib, value):
    imported, _, said = start(OLDER, study=NEWER.replace("low: 0, high: 4", rib))
    assert imported[0][0] == IMPORTED[0][0] | {"rib": value} and "lacks a column for `rib`" in said


def test_was_yields_to_a_column_and_keeps_the_bounds(start):
    study = NEWER.replace("high: 4", "high: 4, was: 0")
    assert start(OLDER.replace("hours", "rib"), study=study)[0][0][0]["rib"] == 2
    with pytest.raises(InputError, match="`was`: -1 is outside the bounds"):
        start(OLDER, study=study.replace("was: 0", "was: -1"))
