import math
import random
from contextlib import suppress

import pytest
from ray import tune

from msamt_dist import InputError
from msamt_dist.integrations.tune import MsamtSearch

SPACE = {"a": tune.uniform(-1, 1), "b": tune.uniform(-1, 1)}


def drive(search, names):
    """Tune's part, without its processes."""
    configs = []
    for name in map(str, names):
        configs.append(config := search.suggest(name))
        search.on_trial_complete(name, {"score": -((config["a"] - 0.3) ** 2) - config["b"] ** 2, "g": config["a"]})
    return configs


def test_a_tuner_runs_it_in_parallel_with_failed_trials(shared_ray, tmp_path, monkeypatch):
    monkeypatch.setenv("TUNE_DISABLE_AUTO_CALLBACK_LOGGERS", "1")

    def train(config):
        with suppress(FileExistsError):
            (tmp_path / "only once").mkdir()
            raise RuntimeError("diverged")
        return {"loss": config["x"] ** 2 + config["twice"]}

    space = {
        "x": tune.uniform(-1, 1),
        "model": {"kind": tune.choice(["beam", "shell"]), "size": 3},
        "twice": tune.sample_from(lambda config: 2 * config["x"]),
    }
    settings = {"metric": "loss", "mode": "min", "num_samples": 5, "max_concurrent_trials": 2, "reuse_actors": True}
    results = tune.Tuner(
        tune.with_resources(train, {"cpu": 0.01}),
        param_space=space,
        tune_config=tune.TuneConfig(search_alg=MsamtSearch(), **settings),
        run_config=tune.RunConfig(storage_path=str(tmp_path), verbose=0),
    ).fit()
    assert len(results) == 5 and results.num_errors == 1

    restored = MsamtSearch()
    restored.restore_from_dir(results.experiment_path)
    state = restored._optimizer.state()
    assert state["max_evals"] == 5
    assert [trial["value"] for trial in state["trials"]] == [result.metrics.get("loss") for result in results]
    assert restored.suggest("next")["model"]["size"] == 3


def test_the_example(example, monkeypatch):
    monkeypatch.setattr(tune.Tuner, "fit", lambda tuner: tuner)  # sixty trials would take a minute
    scope = example("Ray Tune")
    search = MsamtSearch(scope["space"], "loss", "min", seed=1, max_evals=60)
    losses = []
    for name in map(str, range(60)):
        search.on_trial_complete(name, result := scope["train"](search.suggest(name)))
        losses.append(result["loss"])
    assert min(losses) < 0.01


def test_it_maximises_within_constraints():
    search = MsamtSearch(SPACE, "score", "max", constraints=["g"], seed=1, max_evals=30)
    drive(search, range(30))
    assert search._optimizer.best.x == pytest.approx({"a": 0, "b": 0}, abs=0.1)


def test_a_restored_search_goes_on_as_the_first_does(tmp_path):
    search, restored = MsamtSearch(SPACE, "score", "max"), MsamtSearch()
    drive(search, range(6))
    search.suggest("running")
    search.save(tmp_path / "state")
    restored.restore(tmp_path / "state")
    restored.set_search_properties("score", "max", SPACE)
    for each in (search, restored):
        each.on_trial_result("running", {"score": 5.0})
        each.on_trial_complete("running")  # as a scheduler stops it
    assert drive(restored, "xyz") == drive(search, "xyz") and restored._optimizer.best.value == -5
    with pytest.raises(InputError, match="another search space"):
        restored.set_search_properties("score", "max", {"c": tune.uniform(0, 1)})


@pytest.mark.parametrize(
    "domain",
    [
        tune.randint(-1, 3),
        tune.qrandint(1, 4, 1),
        tune.qrandint(1, 9, 3),
        tune.lograndint(1, 5),
        tune.qlograndint(2, 8, 2),
        tune.quniform(0.1, 0.4, 0.1),
        tune.qloguniform(0.5, 2, 0.5),
        tune.choice([0, 2.5, 7]),
    ],
)
def test_it_takes_the_values_that_tune_draws_and_then_finishes(domain):
    search = MsamtSearch({"list": [0, domain]}, "loss", "min")
    drawn = {round(value, 9) for value in domain.sample(size=500, random_state=0)}
    assert {search.suggest(str(value))["list"][1] for value in drawn} == drawn
    assert search.suggest("one more") == search.FINISHED


def test_given_points_and_bad_results():
    first = {"a": 0.5, "b": 0.25}
    search = MsamtSearch(SPACE, "score", "min", points_to_evaluate=[first])
    search.add_evaluated_point({"a": 0, "b": 0}, 3.0)
    assert search.suggest("error") == first
    search.on_trial_complete("error", {"score": 1.0}, error=True)
    for name, result in {"nan": {"score": math.nan}, "silent": {}}.items():
        search.suggest(name)
        search.on_trial_complete(name, result)
    search.on_trial_complete("unknown", {"score": 2.0})
    assert [trial["value"] for trial in search._optimizer.state()["trials"]] == [3, None, None, None]


@pytest.mark.parametrize("domain", [tune.randn(), tune.grid_search([1, 2]), tune.choice([tune.uniform(0, 1), 2])])
def test_a_domain_that_cannot_be_searched_is_named(domain):
    with pytest.raises(InputError, match="net/depth"):
        MsamtSearch({"net": {"depth": domain}})


def test_a_noisy_search_has_a_best_mean():
    search, rng, results = (
        MsamtSearch(SPACE, metric="score", mode="max", max_evals=60, seed=1, noisy=True),
        random.Random(1),
        [],
    )
    for name in map(str, range(60)):
        config = search.suggest(name)
        results.append(rng.gauss(1 - (config["a"] - 0.3) ** 2 - config["b"] ** 2, 0.1))
        search.on_trial_complete(name, {"score": results[-1]})
    assert search.best.x == config == pytest.approx({"a": 0.3, "b": 0}, abs=0.2)
    assert search.best.value == pytest.approx(sum(results[-8:]) / 8) and 0 < search.best.error < 0.1
