"""What the report says, against answers known in advance."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from msamt_dist import minimize
from msamt_dist.analysis.contributions import contributions
from msamt_dist.analysis.influence import influences
from msamt_dist.analysis.margins import margins
from msamt_dist.analysis.run_table import Run
from msamt_dist.cli.report import report
from msamt_dist.errors import InputError, RunError
from msamt_dist.problems import get_problem
from msamt_dist.report import design, page
from msamt_dist.report.convergence import convergence
from msamt_dist.report.failures import causes
from msamt_dist.report.influence_charts import influence_views
from msamt_dist.report.page import write_report
from msamt_dist.report.parallel import parallel_coordinates
from msamt_dist.report.timeline import timeline
from msamt_dist.report.truss import structure
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.status import read_with_state
from msamt_dist.space import Rules, Space

UNIT = {"low": 0, "high": 1}
LINE = {"variables": {"a": UNIT}, "objective": {"minimize": "cost"}}


def given(make_run, simulate, values, **settings):
    return Run(make_run(simulate, len(values), [{"a": a} for a in values], **LINE | settings).read())


def page_of(folder):
    path = folder.path / "report.html"
    write_report(folder, *read_with_state(folder), path)
    text, data = re.match(
        r'(.*)<script type="application/json" id="data">(.*?)</script>', path.read_text(), re.S
    ).groups()
    return text, json.loads(data)


def test_margins_and_active_constraints(make_run):
    outputs = {"cost": 1.0, "stress": [50.0, 199.0, -202.0], "pitch": 440.2, "gap": 1002.0, "leak": -1e-9}
    constraints = {
        "stress": {"min": -200, "max": 200},
        "pitch": {"equals": 440, "tolerance": 0.5},
        "gap": {"min": 1000, "max": 1004},  # within 1% of its limits, but in the middle of its band
        "leak": {"max": 0},  # tiny, but so are its units
    }
    found = margins(given(make_run, lambda x: outputs, [0.5], constraints=constraints))
    assert [(entry.name, entry.state, entry.margin) for entry in found] == [
        ("stress[2]", "broken", -2),
        ("stress[1]", "active", 1),
        ("pitch", "active", pytest.approx(0.3)),
        ("gap", "met", 2),
        ("stress[0]", "met", 150),
        ("leak", "met", 1e-9),
    ]


def test_variables_sit_within_their_ranges(make_run):
    variables = {
        "log": {"low": 1e-3, "high": 10, "scale": "log"},
        "gauge": {"values": [2.5, 1.0, 1.5]},
        "offset": {"low": 1e6, "high": 1e6 + 1},
        "fixed": {"low": 3, "high": 3},
    }
    point = {"log": 0.1, "gauge": 2.5, "offset": 1e6 + 0.25, "fixed": 3.0}
    run = Run(make_run(lambda x: {"cost": 1.0}, 1, [point], **LINE | {"variables": variables}).read())
    assert [(row.value, row.position, row.at_bound) for row in design.settings(run)] == [
        ("0.1", pytest.approx(0.5), False),
        ("2.5", 1, True),
        ("1000000.25", 0.25, False),
        ("3", None, False),
    ]


def test_convergence_and_contributions_put_feasibility_first(make_run):
    def simulate(x):
        if x["a"] == 1:
            raise RuntimeError("diverged")
        return {"gain": x["a"], "size": x["a"]}

    goals = {"objective": {"maximize": "gain"}, "constraints": {"size": {"max": 0.6}}}
    run = given(make_run, simulate, [0.9, 0.1, 0.2, 1, 0.5, 0.7], **goals)
    traces = {trace["name"]: trace for trace in convergence(run)[0].data}
    assert [traces[name]["x"] for name in ("feasible", "infeasible", "failed")] == [[1, 2, 4], [0, 5], [3]]
    assert traces["best feasible"]["y"] == [0.1, 0.2, 0.5, 0.5]
    assert [(part.source, part.records, round(part.gain, 9), part.failed) for part in contributions(run)] == [
        ("initial design", 2, 0, 0),
        ("local", 1, 0.75, 0),
        ("region 1", 0, 0, 0),
        ("region 2", 1, 0.25, 0),
        ("region 10", 0, 0, 1),
    ]


def test_importance_and_slices_match_a_closed_form(make_run):
    def simulate(x):
        diverged = 0.5 < x["idle"] < 0.53
        return {"cost": 1e30 if diverged else 2 * x["a"] + np.log10(x["b"])}

    variables = {"idle": UNIT, "b": {"low": 1, "high": 10, "scale": "log"}, "a": UNIT}
    run = Run(make_run(simulate, 120, **LINE | {"variables": variables}).read())
    assert np.sum(run.objective.values == 1e30) >= 1
    [influence] = influences(run)
    np.testing.assert_allclose(influence.indices.shares.estimate, [0, 0.2, 0.8], atol=1e-3)
    grid, curve = influence.slices[2].values, influence.slices[2].band.estimate
    assert len(grid) > 35
    np.testing.assert_allclose(curve, 2 * np.array(grid) + np.log10(run.history.best.x["b"]), atol=1e-3)
    assert not influence_views(run, [influence])[0].warning
    assert convergence(run)[0].layout["yaxis"]["range"][1] < 4


def test_a_run_that_converged_early_keeps_its_start_in_view(make_run):
    run = given(make_run, lambda x: {"cost": x["a"]}, [*np.linspace(1, 0.5, 8), *np.linspace(2e-12, 1e-12, 60)])
    assert run.objective.ordinary.all()


def test_noise_gets_a_warning(make_run):
    noise = np.random.default_rng(0)
    run = Run(make_run(lambda x: {"cost": noise.normal()}, 60, **LINE).read())
    assert "do not rely" in influence_views(run, influences(run))[0].warning


def test_failures_are_grouped_by_cause(make_run):
    messages = iter(
        ["12 bad cells in /tmp/a", "no licence", "7 bad cells in /tmp/b", "1.5e3 bad cells in /tmp/c\nsee log"]
    )

    def simulate(x):
        raise RuntimeError(next(messages))

    run = given(make_run, simulate, [0.1, 0.2, 0.3, 0.4])
    assert [cause.ids for cause in causes(run)] == [[0, 2, 3], [1]]
    for result, status in zip(run.results, (1, 139, 1, 1), strict=True):
        result.kind, result.error = "exit code", f"exit status {status}"
    assert [cause.ids for cause in causes(run)] == [[0, 2, 3], [1]]


def test_the_timeline_leaves_out_the_wait_for_a_resume(make_run):
    run = given(make_run, lambda x: {"cost": 1.0}, [0.1, 0.2, 0.3])
    for result, start in zip(run.results, (100, 112, 100_000), strict=True):
        result.start, result.seconds = start, 10
    [view] = timeline(run)
    assert (view.data[0]["base"], view.data[0]["x"]) == ([0, 12, 22], [10, 10, 10]) and "pauses" in view.caption


@pytest.mark.parametrize("name", ["truss15", "truss200"])
def test_bars_are_drawn_by_area_and_coloured_by_stress(make_run, name):
    truss = get_problem(name)
    parts = {key: getattr(truss, key) for key in ("variables", "objective", "constraints")}
    run = Run(make_run(truss.evaluate, 1, simulator={"builtin": name}, **parts).read())
    analysis, mesh = truss.analyse(run.history.best.x), structure(run)[-1].data[0]
    rings = np.column_stack([mesh[letter] for letter in "xyz"]).reshape(len(analysis.areas), 2, -1, 3)
    sections = np.square(rings - rings.mean(axis=2, keepdims=True)).sum(axis=3).mean(axis=(1, 2))
    np.testing.assert_allclose(sections / sections.max(), analysis.areas / analysis.areas.max(), atol=2e-3)
    colours = np.reshape(mesh["intensity"], (len(sections), -1))[:, 0]
    np.testing.assert_allclose(colours, analysis.stresses[-1], rtol=1e-5)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "cost",
    [lambda a: 0.0, lambda a: 1e-18 * a, lambda a: 1e6 + a, lambda a: 1.7e308 * (2 * a - 1), lambda a: 10 ** (40 * a)],
)
def test_any_scale_of_objective_is_reported(make_run, cost):
    folder = make_run(lambda x: {"cost": cost(x["a"]), "spare": [float("nan")]}, 30, **LINE)
    _, data = page_of(folder)
    low, high = data["charts"]["convergence"][0]["layout"]["yaxis"]["range"]
    cells = next(column["cells"] for column in data["table"]["columns"] if column["name"] == "cost")
    assert low is None or low < high
    assert len(set(cells)) == len({result.value for result in folder.read().results.values()})


@pytest.mark.parametrize(("rule", "best"), [("a >= 0.5", "0.5"), ("a >= 2", "none")])
def test_a_design_that_breaks_a_rule_is_not_shown_as_the_best(make_run, rule, best):
    points = [{"a": at / 20} for at in range(21)]
    folder = make_run(lambda x: {"cost": x["a"]}, 21, points, rules=[rule], **LINE)
    folder.journal.write_text(re.sub(r'"source": ?"[^"]+"', '"source":"imported"', folder.journal.read_text()))
    text, data = page_of(folder)
    assert re.search(r'id="best">(\S+)', text)[1] == best and ("every design breaks" in text) == (best == "none")
    assert data["table"]["columns"][-1]["cells"][0] == f"breaks the rule {rule}"


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("variables", "rules"),
    [
        ({"a": UNIT, "b": UNIT}, []),
        ({"a": 0.5, "b": 0.25}, []),
        ({"a": UNIT, "b": UNIT}, ["a + b == 1", "a == b"]),
        ({"a": UNIT | {"step": 0.1}, "b": UNIT | {"step": 0.1}}, ["a + b == 1"]),
        ({"a": {"low": 0.01, "high": 1, "scale": "log"}, "b": UNIT, "c": {"choices": [*"xyz"]}}, ["a + b == 1"]),
        ({"a": {"values": [0.1, 0.3, 0.6]}, "b": UNIT, "c": UNIT}, ["a + b + c == 1"]),
    ],
)
@pytest.mark.parametrize("scale", [1e-200, 1, 1e140])
def test_any_space_and_scale_of_constraints_is_reported(make_run, variables, rules, scale):
    def simulate(x):
        size = scale * (x["a"] + 2 * x["b"])
        return {"cost": x["a"] - x["b"], "size": [size, size, scale, 0.0], "flat": [1.0, 1.0]}

    space = Rules(rules, Space(variables))
    cube = space.space.snap(np.random.default_rng(0).random((60, space.space.dim)))
    points = [space.space.decode(point) for point in cube[space.holds(cube)]]
    limit = np.median([simulate(x)["size"][0] for x in points])
    constraints = {"size": {"min": 0, "max": float(limit)}, "flat": {"max": 1}}
    settings = LINE | {"variables": variables, "rules": rules, "constraints": constraints}
    text, _ = page_of(make_run(simulate, len(points), points, **settings))
    assert "What easing a limit" in text and not re.search(r">-?(nan|inf)\b", text)


def test_a_gain_that_is_not_known_is_said_to_be(make_run):
    constraints = {"size": {"min": 0.5}}
    folder = make_run(lambda x: {"cost": x["a"], "size": x["a"]}, 1, [{"a": 0.5}], constraints=constraints, **LINE)
    assert "Not known: too few evaluations" in page_of(folder)[0]


def test_a_run_of_minimize_with_a_damaged_line(tmp_path):
    minimize(lambda x: (x @ x, [3 - x[0]]), [(-1, 1)] * 2, max_evals=3, seed=1, run_dir=tmp_path / "run")
    folder = RunFolder(tmp_path / "run")
    folder.journal.write_text(folder.journal.read_text() + "garbage\n")
    text, _ = page_of(folder)
    assert "No design meets every constraint" in text and "1 damaged line" in text and 'title="x[1]"' in text


def test_the_command_adds_one_file_and_changes_none(make_run, tmp_path):
    def msamt_report(*arguments):
        command = [sys.executable, "-m", "msamt_dist", "report", *arguments]
        return subprocess.run(command, capture_output=True, text=True)

    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    folder = make_run(lambda x: {"cost": x["a"]}, 3, **LINE)
    before, path = files(), folder.path / "report.html"
    done, slip = msamt_report(folder.path), msamt_report(folder.path, "--out", folder.journal)
    assert (done.returncode, done.stdout.strip()) == (0, str(path))
    assert slip.returncode == 2 and ".html" in slip.stderr
    after = files()
    assert str(tmp_path).encode() not in after.pop(path) and after == before


@pytest.mark.parametrize("objective", ["cost", ["cost", "size"]])
def test_a_table_of_designs_is_not_shown_as_a_search(make_run, objective):
    folder = make_run(lambda x: {"cost": x["a"], "size": -x["a"]}, 5, **LINE | {"objective": {"minimize": objective}})
    start, *rest = folder.journal.read_text().splitlines(keepends=True)
    assert "method adaptive" in page_of(folder)[0]
    folder.journal.write_text("".join([json.dumps(json.loads(start) | {"table": True}), "\n", *rest]))
    text, data = page_of(folder)
    assert "a table of designs" in text and "method adaptive" not in text and "part of the search" not in text
    assert not {"convergence", "hypervolume", "sources"} & data["charts"].keys()


def test_designs_of_one_rank_share_a_colour(make_run):
    def simulate(x):
        return {"cost": x["a"], "size": abs(x["a"] - 0.3)}

    run = given(make_run, simulate, [0.1, 0.2, 0.3, 0.45, 0.9], objective={"minimize": ["cost", "size"]})
    [trace] = parallel_coordinates(run, run.free_columns)[0].data
    colours = dict(zip(trace["dimensions"][0]["values"], trace["line"]["color"], strict=True))
    assert colours[0.1] == colours[0.2] == colours[0.3] == 1 > colours[0.45] > colours[0.9]


def test_an_error_names_the_file_that_is_at_fault(make_run, tmp_path, monkeypatch):
    folder = make_run(lambda x: {"cost": x["a"]}, 3, **LINE)
    with pytest.raises(InputError, match=r"cannot write .*nowhere"):
        report(folder.path, tmp_path / "nowhere" / "report.html")
    shutil.copytree(Path(page.__file__).with_name("assets"), tmp_path / "assets")
    (tmp_path / "assets" / "sections" / "design.html.j2").unlink()
    monkeypatch.setattr(page, "files", lambda package: tmp_path)
    with pytest.raises(RunError, match=r"cannot read .*design\.html\.j2.*install"):
        report(folder.path)
