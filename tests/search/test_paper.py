import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from msamt_dist import Optimizer
from msamt_dist.errors import InputError
from msamt_dist.search.settings import PaperSettings

QUICK = {"name": "paper", "population": 30, "generations": 10}


def paper(dim, budget, seed=1, **options):
    return Optimizer([(-1, 1)] * dim, budget, seed, QUICK | options)


def bowl(x):
    return float(((x - 0.6) ** 2).sum())


def drive(optimizer, fun, count, batch=1):
    """The trials, once each is told. `fun` gives a value, or a value and constraints."""
    trials = []
    while len(trials) < count:
        for trial in optimizer.ask(min(batch, count - len(trials))):
            result = fun(trial.x)
            optimizer.tell(trial, *(result if isinstance(result, tuple) else (result,)))
            trials.append(trial)
    return trials


def points(trials):
    return np.array([trial.x for trial in trials])


def sources(trials):
    return [trial.info["source"] for trial in trials]


def assert_distinct_and_inside(trials):
    assert pdist(points(trials)).min() > 0
    assert abs(points(trials)).max() <= 1


def test_the_defaults_are_the_papers():
    settings = PaperSettings()
    found = (settings.clusters, settings.rmp, settings.population, settings.generations, settings.folds)
    assert found == (2, 0.4, 100, 50, 5)
    assert (settings.ensemble, settings.average_individual, settings.pull_to_centre) == ("dses", True, False)


def test_it_solves_a_shifted_bowl_in_11_d_evaluations():
    optimizer = Optimizer([(-1, 1)] * 6, 66, 1, "paper")
    drive(optimizer, bowl, 66)
    assert optimizer.best.value < 0.01  # random search reaches about 0.7


@pytest.mark.parametrize("clusters", [1, 2, 4])
def test_a_latin_hypercube_of_2_d_then_a_local_point_and_one_for_each_region(clusters):
    optimizer = paper(5, 60, clusters=clusters)
    iteration = ["local", *(f"region {number}" for number in range(1, clusters + 1))]
    trials = drive(optimizer, bowl, 10 + 2 * len(iteration))
    assert optimizer.batch_size == len(iteration)
    assert sources(trials) == ["initial design"] * 10 + iteration * 2
    assert (np.arange(10) == np.sort(((points(trials[:10]) + 1) * 5).astype(int), axis=0).T).all()


def test_asking_one_by_one_is_the_same_loop_as_asking_for_whole_iterations():
    single, whole = (points(drive(paper(3, 21), bowl, 21, batch)) for batch in (1, 3))
    assert (single == whole).all()


def test_a_batch_is_one_iteration_even_if_the_initial_design_does_not_fill_its_batches():
    trials = drive(paper(5, 60), bowl, 18, batch=3)
    assert sources(trials[12:]) == ["local", "region 1", "region 2"] * 2


def test_any_count_is_served_with_distinct_and_useful_points_while_others_are_pending():
    optimizer = paper(4, 80)
    known = drive(optimizer, bowl, 20)
    pending = [trial for count in (1, 7, 2, 14) for trial in optimizer.ask(count)]
    assert len(pending) == 24
    assert_distinct_and_inside(known + pending)
    assert pdist(points(pending)).min() > 0.01
    assert np.median([bowl(trial.x) for trial in pending]) < np.median([bowl(trial.x) for trial in known[:8]]) / 3


def test_far_more_points_than_the_initial_design_can_be_asked_before_any_result():
    trials = paper(2, 30).ask(40)
    assert len(trials) == 40
    assert pdist(points(trials)).min() > 0.03


def distance_from_centre(**options):
    """The least among 60 points, in 10 variables, on noise: nothing but the method favours a place."""
    noise = np.random.default_rng(0)
    return np.linalg.norm(points(drive(paper(10, 60, **options), lambda x: noise.random(), 60)), axis=1).min()


def test_only_the_option_pulls_to_the_centre():
    assert distance_from_centre() > 0.5
    assert distance_from_centre(pull_to_centre=True) < 0.05


def test_the_origin_of_the_variables_does_not_matter():
    centred = drive(paper(3, 15), bowl, 15)
    moved = drive(Optimizer([(0, 2)] * 3, 15, 1, QUICK), lambda x: bowl(x - 1), 15)
    assert points(moved) - 1 == pytest.approx(points(centred), abs=1e-6)


def test_an_optimum_in_a_corner_is_reached():
    optimizer = paper(4, 50)
    drive(optimizer, np.sum, 50)
    assert optimizer.best.x == pytest.approx(-1, abs=1e-3)


@pytest.mark.parametrize(
    "option",
    [
        {"clusters": 3},
        {"rmp": 1},
        {"population": 20},
        {"generations": 4},
        {"crossover_index": 10},
        {"mutation_index": 20},
        {"translation_scale": 0},
        {"translation_start": 0.8},
        {"translation_interval": 0.5},
        {"translation_elite": 1},
        {"initial_samples": 5},
        {"local_samples": 5},
        {"region_samples": 3},
        {"folds": 2},
        {"ensemble": "fixed"},
        {"ensemble": "kriging"},
        {"pull_to_centre": True},
    ],
    ids=str,
)
def test_every_option_changes_the_search(option):
    def search(seed, **options):
        return points(drive(paper(4, 20, seed, **options), lambda x: bowl(x) + np.sin(3 * x).sum(), 20))

    assert any((search(seed, **option) != search(seed)).any() for seed in range(1, 8))


def test_des_and_dses_choose_different_members():
    def models(ensemble):
        trials = drive(paper(4, 60, ensemble=ensemble, generations=2, local_samples=20), lambda x: abs(x).sum(), 60)
        return [trial.info.get("ensemble") for trial in trials]

    assert models("des") != models("dses")


def test_the_average_individual_is_evaluated_when_it_is_predicted_better():
    def best(seed, average_individual):
        optimizer = paper(6, 60, seed, population=4, generations=1, average_individual=average_individual)
        drive(optimizer, lambda x: bowl(x + 0.5), 30)
        return optimizer.best.value

    assert sum(best(seed, True) for seed in range(3)) < sum(best(seed, False) for seed in range(3))


@pytest.mark.parametrize(("ensemble", "name"), [("fixed", "rbf+polynomial+kriging"), ("kriging", "kriging")])
def test_a_local_point_names_its_model(ensemble, name):
    assert drive(paper(2, 20, ensemble=ensemble), bowl, 5)[-1].info == {"source": "local", "ensemble": name}


@pytest.mark.parametrize(
    ("option", "message"), [({"cluster": 3}, "did you mean `clusters`"), ({"rmp": 1.5}, "`rmp` is 1.5")]
)
def test_a_bad_option_is_named(option, message):
    with pytest.raises(InputError, match=message):
        paper(2, 10, **option)


def test_a_constrained_optimum_is_found_on_the_boundary():
    optimizer = paper(3, 60)
    drive(optimizer, lambda x: (bowl(x), [x.sum()]), 60)
    assert optimizer.best.feasible
    assert optimizer.best.value == pytest.approx(3 * 0.6**2, rel=0.03)


def test_a_small_feasible_region_is_found_from_outside():
    optimizer = paper(4, 60)
    trials = drive(optimizer, lambda x: (-bowl(x), [bowl(x) - 0.2**2]), 60)
    assert all(bowl(trial.x) > 0.2**2 for trial in trials[:8])
    assert optimizer.best.feasible


def test_a_constraint_is_no_penalty_so_its_unit_does_not_matter():
    small, large = (
        points(drive(paper(3, 18), lambda x, unit=unit: (bowl(x), [unit * x.sum(), x[0] - 0.1]), 18))
        for unit in (2.0**-30, 2.0**30)
    )
    assert (small == large).all()


@pytest.mark.parametrize("ensemble", ["dses", "des", "fixed", "kriging"])
@pytest.mark.parametrize("fun", [lambda x: 0.0, lambda x: float(x[0] > 0), lambda x: 1e300], ids=["0", "step", "huge"])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_it_goes_on_through_flat_objectives(fun, ensemble):
    assert_distinct_and_inside(drive(paper(3, 18, ensemble=ensemble), fun, 18))


def test_failed_points_are_steered_away_from():
    optimizer = paper(3, 70)
    trials = drive(optimizer, lambda x: None if x[0] > 0.3 else bowl(x), 70)
    assert_distinct_and_inside(trials)
    assert np.mean(points(trials[20:])[:, 0] > 0.35) < 0.2  # the objective's own minimum is at 0.6
    assert optimizer.best.value < 0.3**2 + 0.1


def test_it_goes_on_when_everything_fails():
    optimizer = paper(2, 20)
    assert_distinct_and_inside(drive(optimizer, lambda x: np.nan, 20))
    assert optimizer.best is None


def test_a_diverged_value_does_not_blind_the_models():
    optimizer = paper(3, 60)
    drive(optimizer, lambda x: 1e30 if x[0] < -0.3 else bowl(x), 60)
    assert optimizer.best.value < 0.01


@pytest.mark.parametrize("gap", [0, 1e-14])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_it_goes_on_from_repeated_samples_that_disagree(gap):
    optimizer = paper(3, 40)
    for index in range(12):
        x = np.full(3, 0.2 * (index % 2) + gap * index)
        optimizer.add(x, bowl(x) + 0.001 * index)
    assert_distinct_and_inside(drive(optimizer, bowl, 40))
    assert optimizer.best.value < 0.05


def test_imported_samples_replace_the_initial_design_only_if_they_span_the_space():
    spread, swept = paper(3, 40), paper(3, 40)
    for x in np.random.default_rng(0).uniform(-1, 1, (10, 3)):
        spread.add(x, bowl(x))
        swept.add(x * [1, 0, 0], bowl(x * [1, 0, 0]))
    assert sources(spread.ask()) == ["local"]
    assert sources(swept.ask()) == ["initial design"]
    drive(swept, bowl, 30)
    assert swept.best.value < 0.05


def test_one_variable():
    optimizer = paper(1, 40)
    assert_distinct_and_inside(drive(optimizer, bowl, 40))
    assert optimizer.best.x == pytest.approx([0.6], abs=1e-3)


@pytest.mark.parametrize("budget", [1, 2, 5])
def test_a_budget_below_the_initial_design_gets_a_whole_design_and_can_be_passed(budget):
    trials = drive(paper(8, budget), bowl, budget + 7)
    strata = ((points(trials[:budget]) + 1) / 2 * budget).astype(int)
    assert (np.arange(budget) == np.sort(strata, axis=0).T).all()
    assert_distinct_and_inside(trials)


def test_a_discrete_space_is_used_up_without_a_repeat():
    variables = {"n": {"low": 1, "high": 5, "type": "integer"}, "alloy": {"choices": ["a", "b", "c"]}}
    optimizer = Optimizer(variables, 30, 1, QUICK)
    trials = drive(optimizer, lambda x: x["n"] + "cab".index(x["alloy"]), 15, batch=2)
    assert len({tuple(trial.x.values()) for trial in trials}) == 15
    assert optimizer.ask() == []


def test_a_state_saved_in_the_middle_of_an_iteration_goes_on_alike():
    optimizer = paper(3, 30)
    drive(optimizer, bowl, 10)
    copy = Optimizer.from_state(json.loads(json.dumps(optimizer.state())))
    assert (points(drive(copy, bowl, 6)) == points(drive(optimizer, bowl, 6))).all()


def test_the_manual_lists_every_option_with_its_default():
    manual = (Path(__file__).parents[2] / "docs" / "method.md").read_text(encoding="utf-8")
    listed = dict(re.findall(r"^\| `(\w+)` \| `?([^|`]+)`? \|", manual, re.MULTILINE))
    defaults = PaperSettings().model_dump(exclude={"name"})
    assert listed == {name: "2 D" if value is None else str(value).lower() for name, value in defaults.items()}
