import importlib
import math
import pickle
import random
import sys
import threading
from itertools import pairwise

import optuna
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage
from optuna.trial import TrialState

from msamt_dist import InputError
from msamt_dist.integrations.optuna import MsamtSampler

optuna.logging.set_verbosity(optuna.logging.ERROR)


def bowl(trial):
    return sum((trial.suggest_float(name, -1, 1) - 0.3) ** 2 for name in "abc")


def searched(sampler):
    """What the search knows: its points with their values."""
    return sampler._mirror._optimizer.state()["trials"]


def distinct(study):
    return len({tuple(trial.params.items()) for trial in study.trials})


def test_the_example_finds_the_constrained_optimum(example):
    study = example("Optuna")["study"]
    assert study.best_trial.constraints["reach"] <= 0 and 0.5 <= study.best_value < 0.7


def test_every_kind_of_parameter_comes_from_the_search():
    def objective(trial):
        rate, width = trial.suggest_float("rate", 1e-6, 1, log=True), trial.suggest_int("width", 1, 1024, log=True)
        share, even = trial.suggest_float("share", 0.1, 0.7, step=0.1), trial.suggest_int("even", -4, 10, step=2)
        kind = trial.suggest_categorical("kind", [None, "b", 2.5, math.nan])
        trial.suggest_int("fixed", 3, 3)
        return -((math.log10(rate) + 4) ** 2) - math.log(width) - share - even**2 - (kind is None)

    class Watched(MsamtSampler):
        def sample_independent(self, study, trial, *rest):
            assert trial.number == 0
            return super().sample_independent(study, trial, *rest)

    study = optuna.create_study(direction="maximize", sampler=Watched(seed=1))
    study.optimize(objective, n_trials=20)
    assert [trial["value"] for trial in searched(study.sampler)[:-1]] == [-trial.value for trial in study.trials[:-1]]
    assert sum(trial.params["rate"] < 1e-3 for trial in study.trials) >= 4
    assert {trial.params["share"] for trial in study.trials[1:]} <= {0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7}


def test_threads_with_failed_and_pruned_trials():
    together = threading.Barrier(4, timeout=120)

    def objective(trial):
        trial.suggest_float("a", -1, 1)
        together.wait()
        if trial.number % 10 == 1:
            raise RuntimeError("before all parameters are known")
        value = bowl(trial)
        if trial.number % 10 == 4:
            raise optuna.TrialPruned
        return math.nan if trial.number % 10 == 7 else value

    study = optuna.create_study(sampler=MsamtSampler())
    study.optimize(objective, n_trials=56, n_jobs=4, catch=RuntimeError)
    assert len(study.get_trials(states=[TrialState.FAIL])) == 11 and distinct(study) == 56
    assert sum(trial.get("value", 0) is None for trial in searched(study.sampler)) >= 13


def test_a_reloaded_and_shared_study(tmp_path):
    def load(sampler):
        storage = JournalStorage(JournalFileBackend(str(tmp_path / "study.log")))
        return optuna.create_study(storage=storage, study_name="bowl", sampler=sampler, load_if_exists=True)

    first = load(MsamtSampler(seed=1))
    first.optimize(bowl, n_trials=4)
    running = first.ask()
    bowl(running)
    second = load(pickle.loads(pickle.dumps(first.sampler)))
    second.optimize(bowl, n_trials=5)
    known = searched(second.sampler)
    assert [trial["value"] for trial in known[:4]] == [trial.value for trial in first.trials[:4]]
    assert known[4]["x"] == running.params and "value" not in known[4]
    assert distinct(second) == 10


def test_the_search_learns_what_was_run_rather_than_what_it_proposed():
    def objective(trial):
        return bowl(trial) + (trial.suggest_float("only some", 0, 1) if trial.number % 2 else 0)

    study = optuna.create_study(sampler=MsamtSampler(seed=1))
    study.optimize(objective, n_trials=2)
    for params in ({"a": 0.125}, {"a": 0.5, "b": 0.5, "c": 0.5}, {"b": 7.0}):
        study.enqueue_trial(params)
    with pytest.warns(UserWarning, match="out of range"):
        study.optimize(objective, n_trials=4)
    learned = [trial["x"] for trial in searched(study.sampler)]
    assert learned == [{name: trial.params[name] for name in "abc"} for trial in study.trials if trial.number != 4]


def test_constraints_func_reaches_the_search_and_the_best_trial():
    sampler = MsamtSampler(seed=1, constraints_func=lambda trial: [trial.params["a"] + 0.2])
    study = optuna.create_study(sampler=sampler)
    study.optimize(bowl, n_trials=14)
    assert study.trials[0].params == {"a": 0, "b": 0, "c": 0}
    assert all(trial["constraints"] == [trial["x"]["a"] + 0.2] for trial in searched(sampler)[:-1])
    assert study.best_params["a"] <= -0.2


def test_a_small_space_is_used_up_before_it_repeats():
    study = optuna.create_study(sampler=MsamtSampler())
    with pytest.warns(UserWarning, match="trials now repeat"):
        study.optimize(lambda trial: trial.suggest_int("n", 1, 5), n_trials=6)
    assert sorted(trial.value for trial in study.trials[:5]) == [1, 2, 3, 4, 5]


def test_several_directions_give_the_front():
    def objectives(trial):
        x, y = trial.suggest_float("x", -1, 3), trial.suggest_float("y", -1, 3)
        return x**2 + y**2, -((x - 1) ** 2 + y**2)

    study = optuna.create_study(directions=["minimize", "maximize"], sampler=MsamtSampler(seed=1, max_evals=50))
    study.optimize(objectives, n_trials=50)
    along = sorted(trial.params["x"] for trial in study.best_trials if abs(trial.params["y"]) < 0.02)
    assert max(b - a for a, b in pairwise([0, *along, 1])) < 0.15  # the front is y = 0, from x = 0 to 1


@pytest.mark.parametrize(("count", "method", "message"), [(6, "adaptive", "limit of 5"), (2, "paper", "`paper`")])
def test_directions_that_cannot_be_searched_are_refused(count, method, message):
    study = optuna.create_study(directions=["minimize"] * count, sampler=MsamtSampler(method=method))
    with pytest.raises(InputError, match=message):
        study.optimize(lambda trial: [bowl(trial)] * count, n_trials=1)


def test_a_new_sampler_for_each_trial_searches_as_one_sampler_does(tmp_path):
    def objective(trial):
        x = trial.suggest_float("x", -2, 2)
        if trial.number == 7:
            raise optuna.TrialPruned  # before it has all parameters
        return (x - 1) ** 2 + 30 * (trial.suggest_float("y", -2, 2) - x**2) ** 2

    storage = JournalStorage(JournalFileBackend(str(tmp_path / "log")))
    unbroken, broken = optuna.create_study(sampler=MsamtSampler(seed=1)), optuna.create_study(storage=storage)
    for number in range(24):
        broken = optuna.load_study(study_name=broken.study_name, storage=storage, sampler=MsamtSampler(seed=1))
        for study in (unbroken, broken):
            if number == 3:
                study.enqueue_trial({"y": 0.5})
            study.optimize(objective, 1)
    assert [trial.params for trial in broken.trials] == [trial.params for trial in unbroken.trials]


def test_a_noisy_study_has_a_best_mean_that_a_new_sampler_can_read():
    rng = random.Random(1)
    study = optuna.create_study(direction="maximize", sampler=MsamtSampler(max_evals=60, seed=1, noisy=True))
    study.optimize(lambda trial: rng.gauss(-bowl(trial), 0.1), n_trials=60)
    best, confirming = MsamtSampler().best(study), study.trials[-8:]
    assert all(trial.params == best.x for trial in confirming) and best.id == 52
    assert best.value == pytest.approx(sum(trial.value for trial in confirming) / 8) and 0 < best.error < 0.1
    assert sum((value - 0.3) ** 2 for value in best.x.values()) < 0.05 and study.best_value > 0.1


def test_a_noisy_front_is_one_of_means_in_the_studys_own_signs():
    def both(trial):
        x = trial.suggest_float("x", 0, 1)
        return rng.gauss(x, 0.05), rng.gauss(x**0.5, 0.05)

    rng, sampler = random.Random(1), MsamtSampler(max_evals=40, seed=1, noisy=True)
    study = optuna.create_study(directions=["minimize", "maximize"], sampler=sampler)
    study.optimize(both, n_trials=40)
    front = MsamtSampler().front(study)
    assert len(front) >= 5 and sampler.best(study).id in [design.id for design in front]
    for design in front:
        assert design.value == pytest.approx([design.x["x"], design.x["x"] ** 0.5], abs=0.2) and min(design.error) > 0


def test_an_optuna_that_is_too_old_is_refused_at_the_import(monkeypatch):
    monkeypatch.setattr(optuna, "__version__", "4.9.0")
    monkeypatch.delitem(sys.modules, MsamtSampler.__module__)
    with pytest.raises(ImportError, match=r"Optuna 5 or later, and this is 4\.9\.0"):
        importlib.import_module(MsamtSampler.__module__)
