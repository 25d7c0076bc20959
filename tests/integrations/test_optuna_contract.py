"""The tests that Optuna ships for every sampler, and studies that strain the search behind it."""

import numpy as np
import optuna
import pytest
from optuna.testing import pytest_samplers as shipped

from msamt_dist.integrations.optuna import MsamtSampler

pytestmark = pytest.mark.filterwarnings("ignore:Every combination of the searched parameters is tried")


class TestSampler(shipped.BasicSamplerTestCase, shipped.RelativeSamplerTestCase, shipped.MultiObjectiveSamplerTestCase):
    @pytest.fixture
    def sampler(self):
        return lambda: MsamtSampler(seed=1)


@pytest.mark.parametrize("method", ["adaptive", "paper"])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.filterwarnings("error:A model of the search failed")
def test_trials_that_share_only_one_choice_give_the_models_repeated_points(seed, method):
    def objective(trial):
        if trial.suggest_categorical("section", ["tube", "box"]) == "tube":
            return (trial.suggest_float("radius", 1, 9) - 3) ** 2
        return 0.5 + (trial.suggest_int("side", 2, 32) - 9) ** 2 / 100

    study = optuna.create_study(sampler=MsamtSampler(seed=seed, method=method))
    study.optimize(objective, n_trials=30)
    assert len(study.get_trials(states=[optuna.trial.TrialState.COMPLETE])) == 30
    assert {trial.params["section"] for trial in study.trials} == {"tube", "box"}


def test_notes_that_another_release_wrote_are_passed_over():
    study = optuna.create_study(sampler=MsamtSampler(seed=1))
    old = '{"problem":1,"id_offsets":[0],"memory":{"version":2}}'
    study._storage.set_study_system_attr(study._study_id, "msamt:search", old)
    study.optimize(lambda trial: trial.suggest_float("x", -1, 2) ** 2, n_trials=12)
    assert study.best_value < 0.01


@pytest.mark.slow
def test_the_notes_of_a_long_study_with_many_regions_fit_their_limit():
    def ripples(trial):
        x = np.array([trial.suggest_float(name, -5, 5) for name in "ab"])
        return (0.02 * (x - 1) ** 2 - np.cos(4 * x)).sum()

    study = optuna.create_study(sampler=MsamtSampler(seed=1, max_evals=1200))
    study.optimize(ripples, n_trials=1200)
    mirror = study.sampler._mirror
    assert len(mirror._optimizer.memory()["kept"]["allocation"]["regions"]) >= 30
    stored = study._storage.get_study_system_attrs(study._study_id)["msamt:search"]
    assert stored == mirror.notes() and len(stored) < 15_000
