"""Slices and shares against the truth, after real searches, whose samples cluster."""

import numpy as np
import pytest
from scipy.stats import qmc

from msamt_dist.analysis.influence import influences
from msamt_dist.analysis.run_table import Run
from msamt_dist.analysis.sweeps import moved
from msamt_dist.report.influence_charts import influence_views
from tests.analysis.known_functions import STUDIES, holds, ishigami, slices_held, true_shares

UNIT, TURN = {"low": 0, "high": 1}, {"low": -np.pi, "high": np.pi}
NAMES = [name for name in STUDIES if name != "truss72"]


@pytest.mark.slow
def test_bands_and_ranges_hold_the_truth(searched):
    points, shares = {}, []
    for name in NAMES:
        run, simulate = searched(name), STUDIES[name][0]
        found = influences(run)
        points[name] = np.concatenate([slices_held(run, simulate, influence) for influence in found])
        shares += [holds(influence.indices.shares, true_shares(run, simulate, influence), 0.005) for influence in found]
    assert np.concatenate(list(points.values())).mean() > 0.97 and np.concatenate(shares).mean() > 0.93
    assert not {name: held.mean() for name, held in points.items() if (~held).sum() > 0.15 * len(held) + 2}
    assert sum(map(len, points.values())) > 1500  # drawing nothing would hold the truth too


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_beam_gets_heavier_as_it_grows(searched, seed):
    run = searched("beam", seed)
    best, mass = run.history.best.x, influences(run)[0]
    width, height, _ = mass.slices
    density = {"steel": 7850, "aluminium": 2700}[best["alloy"]]
    np.testing.assert_allclose(width.band.estimate, density * best["height"] * np.array(width.values), rtol=0.01)
    np.testing.assert_allclose(height.band.estimate, density * best["width"] * np.array(height.values), rtol=0.01)
    assert len(width.values) > 10 and max(height.values) <= 4 * best["width"] * (1 + 1e-9)


def test_variables_that_weigh_the_same_get_the_same_share(searched, make_run):
    """How wide the ranges are after a search depends on how much of its budget it spent near the optimum."""
    simulate, budget, settings = STUDIES["arm"]
    space = searched("arm").space
    points = [space.decode(point) for point in qmc.LatinHypercube(space.dim, seed=1).random(budget)]
    for run in (searched("arm"), Run(make_run(simulate, budget, points, **settings).read())):
        shares = influences(run)[0].indices.shares
        assert shares.estimate[0] == pytest.approx(shares.estimate[3], abs=0.02)
    assert (shares.high - shares.low)[[0, 3]].max() < 0.15


def test_a_slice_stops_where_the_samples_do(make_run):
    def simulate(x):
        return {"cost": x["a"] + x["b"] + 100 * max(x["a"] - 0.5, 0)}

    points = [{"a": 0.4 * a, "b": b} for a, b in np.random.default_rng(0).random((40, 2)).tolist()]
    variables = {name: {"low": 0, "high": 1} for name in "ab"}
    run = Run(make_run(simulate, 40, points, variables=variables, objective={"minimize": "cost"}).read())
    [influence] = influences(run)
    assert 0.35 < max(influence.slices[0].values) <= 0.45 and max(influence.slices[1].values) > 0.95
    line = next(trace for trace in influence_views(run, [influence])[0].data if trace.get("hovertemplate"))
    assert line["x"] == pytest.approx(influence.slices[influence.order[0]].values)


@pytest.mark.parametrize(("side", "sign"), [("max", 1), ("min", -1)])
def test_a_slice_foresees_where_another_entry_takes_over(make_run, side, sign):
    def simulate(x):
        return {"cost": x["b"], "load": [sign * 0.5 * x["a"], sign * (2 * (x["a"] - x["b"]) - 0.5), sign * -9.0]}

    # No sample lies in the corner where the second entry is the extreme one, and the best design's slice runs there.
    points = [{"a": a, "b": b} for a, b in np.random.default_rng(0).random((60, 2)).tolist() if 1.5 * a < 2 * b + 0.5]
    settings = {"objective": {"minimize": "cost"}, "constraints": {"load": {side: sign * 5}}}
    variables = {name: {"low": 0, "high": 1} for name in "ab"}
    run = Run(make_run(simulate, len(points), points, variables=variables, **settings).read())
    load = influences(run)[1]
    assert slices_held(run, simulate, load).all() and max(sign * load.slices[0].band.estimate) > 0.8


def test_every_share_of_a_blend_has_a_slice_that_keeps_the_sum(searched):
    run = searched("blend")
    for at, cut in enumerate(influences(run)[0].slices):
        designs = np.array([run.space.decode(point)["x"] for point in cut.points])
        assert len(designs) > 5
        np.testing.assert_allclose(designs.sum(axis=1), 1)
        np.testing.assert_allclose(designs[:, at], cut.values)


def test_whole_numbers_make_up_for_each_other_as_far_as_they_can(make_run):
    variables = {"plies": {"low": 0, "high": [10, 4, 3], "type": "integer"}, "total": 10}
    settings = {"variables": variables, "objective": {"minimize": "cost"}, "rules": ["sum(plies) == total"]}
    run = Run(make_run(lambda x: {"cost": 1.0}, 1, [{"plies": [5, 3, 2], "total": 10}], **settings).read())
    points, possible = moved(run, run.designs[[0] * 11], 0, list(range(11)))
    designs = np.array([run.space.decode(point)["plies"] for point in points[possible]])
    assert designs[:, 0].tolist() == list(range(3, 11)) and (designs.sum(axis=1) == 10).all()


def tabled(make_run, simulate, rows, **variables):
    points = [dict(zip(variables, row, strict=True)) for row in rows]
    return Run(make_run(simulate, len(points), points, variables=variables, objective={"minimize": "y"}).read())


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_indices_of_ishigamis_function_and_of_an_idle_variable(make_run, seed):
    def simulate(x):
        return {"y": float(ishigami([x["a"], x["b"], x["c"]])), "z": x["a"] + 3 * x["idle"]}

    rows = (2 * np.pi * qmc.LatinHypercube(4, rng=seed).random(150) - np.pi).tolist()
    run = tabled(make_run, simulate, rows, a=TURN, b=TURN, c=TURN, idle=TURN)
    y, z = influences(run, [run.objective, *run.extremes("z")])
    of_a, of_b, of_both = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    first, total = np.array([[of_a, of_b, 0, 0], [of_a + of_both, of_b, of_both, 0]]) / (of_a + of_b + of_both)
    for band, truth in [
        (y.indices.first, first),
        (y.indices.total, total),
        (y.indices.shares, total / total.sum()),
        (z.indices.total, np.array([0.1, 0, 0, 0.9])),
    ]:
        assert holds(band, truth, 0).all() and (band.high - band.low).max() < 0.08
    assert influence_views(run, [y])[0].data[1]["text"][-1] == " 0 to 0.1%"


def test_a_variable_that_never_varied_has_no_share(make_run):
    rows = [[a, 0.3, b, "Al"] for a, b in np.random.default_rng(0).random((20, 2)).tolist()]
    variables = {"a": UNIT, "held": UNIT, "b": UNIT, "alloy": {"choices": ["Al", "Ti"]}}
    run = tabled(make_run, lambda x: {"y": x["a"] + 2 * x["b"] + 9 * x["held"]}, rows, **variables)
    [found] = influences(run)
    assert [column.name for column in found.columns] == ["a", "b"]
    assert found.indices.shares.estimate == pytest.approx([0.2, 0.8], abs=0.005)
    assert "Not varied, so without a share: held, alloy." in influence_views(run, [found])[0].caption


@pytest.mark.parametrize(
    "second", [lambda a, b: a, lambda a, b: 0.2 * b], ids=["moved together", "in part of its range"]
)
def test_a_variable_whose_effect_the_samples_cannot_show_is_not_called_idle(make_run, second):
    rows = [[a, second(a, b), c] for a, b, c in np.random.default_rng(0).random((30, 3)).tolist()]
    run = tabled(make_run, lambda x: {"y": x["a"] + x["c"]}, rows, a=UNIT, b=UNIT, c=UNIT)
    shares = influences(run)[0].indices.shares
    assert shares.low[1] == 0 and shares.high[1] > 0.25
