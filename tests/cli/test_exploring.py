"""`msamt influence` and `predict`, and `load_run`, against closed forms."""

import csv
import io
import json
import pickle

import numpy as np
import pytest
from scipy.stats import qmc

from msamt_dist import InputError, load_run, minimize
from tests.report.conftest import write_run

UNIT, TURN = {"low": 0, "high": 1}, {"low": -np.pi, "high": np.pi}


def sample(path, simulate, variables, count, keep=lambda x: True, **settings):
    ends = [(entry["low"], entry["high"]) for entry in variables.values()]
    rows = qmc.scale(qmc.LatinHypercube(len(ends), rng=1).random(count), *np.transpose(ends)).tolist()
    points = list(filter(keep, (dict(zip(variables, row, strict=True)) for row in rows)))
    settings |= {"variables": variables, "objective_is_optional": True, "sample": True}
    return write_run(path / "run", simulate, len(points), points, **settings).path


@pytest.mark.slow
def test_indices_and_interactions_are_those_of_ishigamis_function(tmp_path, msamt_here):
    def simulate(x):
        y = np.sin(x["a"]) * (1 + 0.1 * x["c"] ** 4) + 7 * np.sin(x["b"]) ** 2
        return {"y": float(y), "z": x["a"] + 3 * x["d"], "cells": 5, "solver": "direct"}

    run = sample(tmp_path, simulate, {"a": TURN, "b": TURN, "c": TURN, "d": UNIT, "idle": UNIT}, 150, units={"y": "mm"})
    printed = msamt_here("influence", run, "--json")
    found, z = json.loads(printed.stdout), np.array([4 * np.pi**2, 0, 0, 9, 0]) / (4 * np.pi**2 + 9)
    exact = {"y": ([0.3139, 0.4424, 0, 0, 0], [0.5576, 0.4424, 0.2437, 0, 0]), "z": (z, z)}
    assert list(found) == ["y", "z"] and "cells is left out: it does not vary" in printed.stderr
    for name, (first, total) in exact.items():
        table = np.array([list(row.values()) for row in found[name].values()]).T
        np.testing.assert_allclose(table[:2], [first, total], atol=0.025)
        assert (table[2] <= total).all() and (total <= table[3]).all()

    text = msamt_here("influence", run).stdout
    [pairs] = [line for line in text.splitlines() if "interactions" in line]
    assert float(pairs.partition(": a with c ")[2].removesuffix("%")) == pytest.approx(24.37, abs=2.5)
    assert "Could be fixed: idle." in text and "y (mm)" in text


def test_under_a_rule_the_first_order_index_is_that_among_the_allowed_designs(tmp_path, msamt_here):
    # On the triangle, a and b have a variance of 1/18 and a correlation of -1/2.
    variables, allowed = dict.fromkeys("abc", UNIT), lambda x: x["a"] + x["b"] <= 1
    run = sample(tmp_path, lambda x: {"y": x["a"] + x["c"]}, variables, 60, allowed, rules=["a + b <= 1"])
    found = json.loads(msamt_here("influence", run, "--json").stdout)["y"]
    assert [found[name]["first"] for name in "abc"] == pytest.approx([0.4, 0.1, 0.6], abs=0.04)
    assert found["b"]["total"] < 0.001
    with pytest.raises(InputError, match="breaks the rule"):
        load_run(run).predict({"a": 0.9, "b": 0.9, "c": 0})


def test_many_small_effects_cannot_all_be_fixed(tmp_path, msamt_here):
    variables = {f"v{at}": UNIT for at in range(9)}
    run = sample(tmp_path, lambda x: {"y": sum(x.values()) + 10 * x["v0"]}, variables, 40)
    fixable = msamt_here("influence", run).stdout.partition("Could be fixed: ")[2]
    assert len(fixable.partition(".")[0].split(", ")) == 2  # each has 1 / 129


def plate(x):
    curve = np.exp(-x["a"] * np.linspace(0, 3, 60)) * np.cos(x["b"] * np.linspace(0, 3, 60))
    ragged = [0.0] * (1 + int(3 * x["a"]))
    return {"sag": np.exp(x["a"]) * x["b"], "ends": [x["a"] ** 2, 2.0], "curve": curve.tolist(), "steps": ragged}


def test_every_output_is_predicted_within_its_band(tmp_path, msamt_here):
    variables, derived = dict.fromkeys("ab", UNIT), {"area": "a * b"}
    run = sample(tmp_path, plate, variables, 40, lambda x: x["a"] < 0.7, derived=derived)
    result = load_run(run)
    designs = [{"a": 0.65 * a, "b": b} for a, b in np.random.default_rng(0).random((40, 2)).tolist()]
    designs += [result.history[3]["x"], {"a": 1.0, "b": 0.5}]
    (tmp_path / "points.csv").write_text("b;a\n" + "".join(f"{x['b']};{x['a']}\n" for x in designs))
    printed = msamt_here("predict", run, "points.csv")
    rows = list(csv.DictReader(io.StringIO(printed.stdout)))
    assert "steps is left out: its length varies" in printed.stderr and "far from all" in printed.stderr
    far = [row["eval_far"] == "true" for row in rows]
    assert far[-1] and sum(far) <= 3

    truths = {"sag": lambda x: plate(x)["sag"], "ends[0]": lambda x: x["a"] ** 2, "ends[1]": lambda x: 2}
    truths |= {"curve[50]": lambda x: plate(x)["curve"][50], "area": lambda x: x["a"] * x["b"]}
    for name, function in truths.items():
        value, low, high = (np.array([float(row[name + end]) for row in rows]) for end in ("", "_low", "_high"))
        truth = np.array(list(map(function, designs)))
        assert ((low <= truth) & (truth <= high)).mean() >= 0.9, name
        assert np.median(high - low) < 0.05 and abs(value - truth)[:-1].max() < 0.03, name
        assert low[-2] == high[-2] == truth[-2]

    one, many = result.predict(designs[0]), result.predict(designs)
    assert one["sag"] == pytest.approx([float(rows[0][f"sag{end}"]) for end in ("", "_low", "_high")], rel=1e-4)
    assert len(one["curve"].low) == 60 and many["curve"].high.shape == (42, 60) and many.far.tolist() == far
    assert result.success and result.x is None and one.far is False


def test_the_result_of_minimize_predicts_and_its_folder_gives_the_same(tmp_path):
    result = minimize(lambda x: (x[0] - 1) ** 2 + x[1] ** 2, [(-2, 2)] * 2, 20, seed=1, run_dir=tmp_path / "run")
    value, low, high = result.predict([0.5, 0.5])["value"]
    assert low <= 0.5 <= high and value == pytest.approx(0.5, abs=0.02)
    loaded = pickle.loads(pickle.dumps(load_run(tmp_path / "run")))
    assert (loaded.fun, loaded.message) == (result.fun, result.message)
    assert loaded.predict(np.array([[0.5, 0.5], result.x]))["value"].value == pytest.approx([value, result.fun])
    for design, named in (([0.5], "2 numbers"), ([0, 9], r"x\[1\]"), ([], "2 numbers")):
        with pytest.raises(InputError, match=named):
            result.predict(design)


def test_a_run_that_was_killed_early_opens_but_predicts_nothing(tmp_path, msamt_here):
    run = write_run(tmp_path / "run", lambda x: {"value": x["a"]}, 5, state=None, variables={"a": UNIT}).path
    result = load_run(run)
    assert not result.success and result.nfev == 5 and "killed" in result.message
    (tmp_path / "points.csv").write_text("a\n0.5\n")
    assert "needs 10 successful" in msamt_here("predict", run, "points.csv", status=2).stderr
    assert "need 10 successful" in msamt_here("influence", run, status=2).stderr
