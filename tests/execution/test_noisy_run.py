"""Noisy runs, from `minimize` and from study files, and what each output says of them."""

import csv
import io
import os

import numpy as np
import pytest

from msamt_dist import InputError, least_squares, minimize, run_study, scipy_method
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.status import status_of
from msamt_dist.study.load import load_study
from msamt_dist.tables.export import export_csv

BOX = [(-1, 1)] * 2


def mean(x):
    return float(((np.asarray(x) - 0.3) ** 2).sum())


def draw(x):
    return mean(x) + np.random.default_rng(int(os.environ["MSAMT_EVAL_SEED"])).normal(0, 0.1)


def values(result):
    return [entry["value"] for entry in result.history]


def test_the_result_the_status_and_the_export_agree(tmp_path):
    result = minimize(draw, BOX, 60, seed=1, noisy=True, run_dir=tmp_path)
    assert min(values(result)) < -0.1 and abs(result.fun - mean(result.x)) < 3 * result.error < 0.2
    assert result.estimate == {"basis": "repeats", "confirmed": True, "evaluations": list(range(52, 60))}
    assert "mean of 8 results from after the design was chosen" in result.message

    history = RunFolder(tmp_path).read()
    best = status_of(history, "finished")["best"]
    assert (best["variables"], best["value"], best["error"]) == (result.x.tolist(), result.fun, result.error)
    export_csv(history, stream := io.StringIO())
    marked = [row for row in csv.DictReader(io.StringIO(stream.getvalue())) if row["eval_best"].lower() == "true"]
    assert [int(row["eval_id"]) for row in marked] == result.estimate["evaluations"]
    assert {(float(row["x[0]"]), float(row["eval_estimate"])) for row in marked} == {(result.x[0], result.fun)}
    assert np.mean([float(row["value"]) for row in marked]) == pytest.approx(result.fun)

    through_scipy = scipy_method(draw, [0, 0], bounds=BOX, maxfev=60, seed=1, noisy=True)
    assert through_scipy.fun == pytest.approx(np.mean(values(through_scipy)[-8:])) and through_scipy.error > 0


def test_a_callable_gets_the_same_seeds_here_and_on_workers(shared_ray, monkeypatch):
    monkeypatch.setenv("MSAMT_EVAL_SEED", "the caller's own")
    here, there = (
        values(minimize(lambda x: int(os.environ["MSAMT_EVAL_SEED"]), BOX, 5, seed=3, workers=count))
        for count in (1, 2)
    )
    assert here == there and len(set(here)) == 5 and os.environ["MSAMT_EVAL_SEED"] == "the caller's own"


def test_an_interrupted_run_says_how_it_estimates_and_resumes_as_if_unbroken(tmp_path):
    calls = []

    def interrupted(x):
        calls.append(x)
        if len(calls) == 45:
            raise KeyboardInterrupt
        return draw(x)

    with pytest.raises(KeyboardInterrupt) as stop:
        minimize(interrupted, BOX, 60, seed=1, noisy=True, run_dir=tmp_path)
    early = stop.value.result
    assert early.estimate["basis"] == "model" and not early.estimate["confirmed"] and 0 < early.error < 0.2
    resumed = minimize(interrupted, BOX, 60, seed=1, noisy=True, run_dir=tmp_path, resume=True)
    assert values(resumed) == values(minimize(draw, BOX, 60, seed=1, noisy=True))

    longer = minimize(draw, BOX, 90, seed=1, noisy=True, run_dir=tmp_path, resume=True)
    assert longer.estimate["evaluations"] == list(range(82, 90)) and longer.estimate["confirmed"]


def test_a_run_that_took_its_results_for_exact_can_go_on_as_a_noisy_one(tmp_path):
    lucky = minimize(draw, BOX, 40, seed=1, run_dir=tmp_path)
    assert lucky.fun == min(values(lucky)) < 0 and "error" not in lucky
    result = minimize(draw, BOX, 80, seed=1, noisy=True, run_dir=tmp_path, resume=True)
    assert result.estimate["confirmed"] and mean(result.x) < 0.03


def test_a_target_is_met_by_the_estimate_and_never_by_one_draw():
    beyond = minimize(draw, BOX, 60, seed=1, noisy=True, target=-0.08)
    assert min(values(beyond)) < -0.08 and beyond.nfev == 60 and "budget" in beyond.message
    within = minimize(draw, BOX, 200, seed=1, noisy=True, target=0.15)
    assert within.nfev < 80 and "target" in within.message and within.estimate["confirmed"]
    assert max(within.fun + within.error, mean(within.x)) <= 0.15


def test_patience_is_not_renewed_by_luck():
    result = minimize(draw, BOX, 400, seed=1, noisy=True, patience=40)
    assert "patience" in result.message and result.nfev < 300 and mean(result.x) < 0.03


@pytest.mark.parametrize("budget", [1, 2, 3, 7])
def test_a_tiny_budget_still_gives_a_design(budget):
    result = minimize(draw, BOX, budget, seed=1, noisy=True)
    assert result.nfev == budget and result.success and (result.error == np.inf) == (budget == 1)


def test_workers_maximise_a_study_and_keep_the_files_of_its_best_design(shared_ray, bowl):
    bowl.model(
        "import random; rng = random.Random(os.environ['MSAMT_EVAL_SEED']); open('out', 'w').write(str(v)); "
        "a, b = v.values(); gain = 2 - (a - 0.3) ** 2 - (b + 0.4) ** 2; "
        "return {'gain': rng.gauss(gain, 0.05), 'size': rng.gauss(a, 0.02)}"
    )
    goals = {"objective": {"maximize": "gain"}, "constraints": {"size": {"max": 0.1}}}
    bowl.write(**goals, noisy=True, method="adaptive", budget={"evaluations": 60}, schedule="sync", batch=4)
    result = run_study(bowl.path, bowl.run)
    assert -0.1 < result.x["a"] <= 0.1 and result.chance_feasible > 0.5 and "feasible on average" in result.message
    own = [result.history[number]["outputs"] for number in result.estimate["evaluations"]]
    assert result.outputs == {name: pytest.approx(np.mean([one[name] for one in own])) for name in ("gain", "size")}
    assert result.fun == result.outputs["gain"] == pytest.approx(1.93, abs=0.1)
    folder = RunFolder(bowl.run)
    assert (folder.kept_folder(folder.read().best.id) / "out").read_text() == str(result.x)


def test_the_papers_method_cannot_be_noisy(bowl):
    bowl.write(noisy=True, method="paper")
    with pytest.raises(InputError, match=r"`noisy`.*`paper`"):
        load_study(bowl.path)


def own_rng():
    return np.random.default_rng(int(os.environ["MSAMT_EVAL_SEED"]))


def test_a_fit_matches_the_mean_and_not_the_quietest_design(tmp_path):
    """The mean square of these residuals is least at x[0] = 0.3, where the noise is smaller."""

    def misses(x):
        return own_rng().normal([x[0] - 0.6, x[1] - x[0], x[1] - 0.6], [0.5 * x[0], 0.02, 0.02]) * [1, 1, 0]

    found = [
        least_squares(misses, [(0, 1)] * 2, 100, seed, noisy=True, run_dir=tmp_path / str(seed)) for seed in (1, 2, 3)
    ]
    assert np.median([abs(result.x - 0.6).max() for result in found]) < 0.07
    for result in found:
        own = [result.history[number]["outputs"]["residuals"] for number in result.estimate["evaluations"]]
        assert result.fun == pytest.approx((np.mean(own, axis=0) ** 2).sum()) and result.error > 0
    assert RunFolder(tmp_path / "1").read().start.format == 3


def two_means(x):
    return np.array([mean(x), mean(-x)])


def test_a_front_is_one_of_means_with_errors_in_every_output_and_resumes(tmp_path):
    def simulate(x):
        return own_rng().normal(two_means(x), 0.05).tolist()

    options = {"seed": 1, "objectives": 2, "noisy": True}
    with pytest.raises(KeyboardInterrupt):
        minimize(simulate, BOX, 80, run_dir=tmp_path, callback=interrupt_at(45), **options)
    result = minimize(simulate, BOX, 80, run_dir=tmp_path, resume=True, **options)
    assert values(result) == values(minimize(simulate, BOX, 80, **options))
    misses = np.array([(design["value"] - two_means(design["x"])) / design["error"] for design in result.front])
    assert len(misses) >= 8 and abs(misses.mean()) < 0.8 and (abs(misses) < 2).mean() > 0.8
    assert np.median([np.ptp(design["x"]) for design in result.front]) < 0.1  # the true front is the diagonal

    history = RunFolder(tmp_path).read()
    front = status_of(history, "finished")["front"]
    assert [(one["value"], one["error"]) for one in front] == [(one["value"], one["error"]) for one in result.front]
    export_csv(history, stream := io.StringIO(), only_front=True)
    rows = list(csv.DictReader(io.StringIO(stream.getvalue())))
    assert [float(row["eval_estimate_error_value[1]"]) for row in rows] == [one["error"][1] for one in front]


def interrupt_at(count):
    def callback(so_far):
        if so_far.nfev == count:
            raise KeyboardInterrupt

    return callback


def test_a_fits_errors_hold_the_simulators_noise_where_the_data_are_exact():
    times = np.linspace(-1, 1, 10)

    def misses(x):
        return own_rng().normal(x[0] - 0.6 + (x[1] - 0.4) * times, 0.1)

    found = [least_squares(misses, [(0, 1)] * 2, 60, seed, noisy=True) for seed in range(5)]
    errors = np.array([result.errors for result in found])
    assert 0.3 < np.sqrt(np.mean(((np.array([result.x for result in found]) - [0.6, 0.4]) / errors) ** 2)) < 1.8
    assert (errors < 0.05).all() and np.diag(found[0].covariance) == pytest.approx(errors[0] ** 2)


def test_a_rare_failure_is_ruled_out_only_by_enough_repeats():
    """In 40 evaluations, no design can be shown to fail less than once in 100."""

    def simulate(x):
        rng = own_rng()
        return rng.normal(x[0], 0.02), [float(rng.random() < 0.8 * (1 - x[0]) ** 2) - 0.01]

    for seed in range(3):
        result = minimize(simulate, [(0, 1)], 40, seed, noisy=True)
        assert result.chance_feasible < 0.5 and result.estimate["evaluations"][-1] == 39
        assert "too few" in result.message or not result.feasible


def test_a_derived_output_is_the_mean_of_each_results_own(shared_ray, bowl):
    bowl.model(
        "import random; rng = random.Random(os.environ['MSAMT_EVAL_SEED']); "
        "return {'stress': [rng.gauss(value**2, 0.2) for value in v.values()]}"
    )
    goals = {"derived": {"peak": "max(stress)"}, "objective": {"minimize": "peak"}, "constraints": {}}
    bowl.write(**goals, noisy=True, method="adaptive", budget={"evaluations": 40})
    result = run_study(bowl.path, bowl.run)
    own = [result.history[number]["outputs"]["stress"] for number in result.estimate["evaluations"]]
    assert result.fun == pytest.approx(np.max(own, axis=1).mean()) and result.error > 0
