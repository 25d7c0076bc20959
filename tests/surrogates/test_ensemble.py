import numpy as np
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.metrics import mean_squared_error, r2_score
from sklearn.model_selection import cross_val_predict

from msamt_dist.surrogates import ensemble
from msamt_dist.surrogates.members import CubicRbf, Quadratic, SupportVectors

MEMBERS = {"rbf": CubicRbf, "polynomial": Quadratic, "svr": SupportVectors}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def constant(value):
    return lambda x: np.full(len(x), float(value))


@pytest.mark.parametrize(("count", "sizes"), [(23, [5, 5, 5, 4, 4]), (7, [3, 2, 2]), (2, [1, 1])])
def test_folds_share_out_every_sample_once(count, sizes, rng):
    folds = ensemble.split_folds(count, 5, rng)
    assert [len(fold) for fold in folds] == sizes
    assert sorted(np.concatenate(folds)) == list(range(count))


def test_held_out_errors_agree_with_scikit_learn(rng):
    x, y, folds = rng.random((20, 3)), rng.random(20), ensemble.split_folds(20, 5, rng)
    splits = [(np.setdiff1d(np.arange(20), test), test) for test in folds]
    errors = ensemble.held_out_errors(lambda x, y: LinearRegression().fit(x, y).predict, x, y, folds)
    assert errors == pytest.approx(cross_val_predict(LinearRegression(), x, y, cv=splits) - y)


def test_scores_are_means_over_the_folds_of_scikit_learns(rng):
    y, errors, folds = rng.random(20), 0.1 * rng.standard_normal((3, 20)), ensemble.split_folds(20, 4, rng)
    r2, nrmse = ensemble.fold_scores(errors, y, folds)
    for member, predicted in enumerate(y + errors):
        assert r2[member] == pytest.approx(np.mean([r2_score(y[test], predicted[test]) for test in folds]))
        expected = [mean_squared_error(y[test], predicted[test]) ** 0.5 / np.ptp(y[test]) for test in folds]
        assert nrmse[member] == pytest.approx(np.mean(expected))


# With R^2 ranking the members 0, 1, 2, these are all six orders of NRMSE.
@pytest.mark.parametrize(
    ("nrmse", "chosen"),
    [
        ((1, 2, 3), [0]),
        ((1, 3, 2), [0]),
        ((2, 1, 3), [0, 1]),
        ((2, 3, 1), [0, 1, 2]),
        ((3, 1, 2), [0, 1, 2]),
        ((3, 2, 1), [0, 1, 2]),
    ],
)
def test_dses_follows_algorithm_2(nrmse, chosen):
    r2, nrmse = np.array([0.9, 0.5, -2]), np.array(nrmse)
    assert list(ensemble.select_dses(r2, nrmse)) == chosen
    assert sorted(2 - member for member in ensemble.select_dses(r2[::-1], nrmse[::-1])) == chosen


@pytest.mark.parametrize(
    ("r2", "nrmse", "chosen"),
    [
        ((0.9, 0.8, 0.7), (0.10, 0.11, 0.13), [0, 1]),
        ((0.4, 0.6, 0.7), (0.01, 0.20, 0.21), [1, 2]),
        ((-1, 0.3, 0.1), (0.1, 0.2, 0.3), [1]),
    ],
)
def test_des_applies_its_two_thresholds(r2, nrmse, chosen):
    assert list(ensemble.select_des(np.array(r2), np.array(nrmse))) == chosen


def test_ues_weights_in_closed_form():
    # Member a is the better at x = 0, and b at x = 1. Their mean squared errors are 5 and 2.5.
    model = ensemble.Ensemble(
        {"a": constant(0), "b": constant(1)}, np.array([[0.0], [1.0]]), np.array([[1, 3], [2, 1]])
    )
    blend = np.sin(np.pi / 2 * 0.25 / 0.75)
    quarter = blend * 2 / 3 + (1 - blend) * 0.1  # b's local weight is 0.75^-2 / (0.25^-2 + 0.75^-2)
    assert model(np.array([[0], [0.25], [0.5], [1]])) == pytest.approx([0, quarter, 2 / 3, 1], abs=1e-6)
    assert model.name == "a+b"


def test_weights_are_shares_also_at_repeated_samples_and_with_exact_members(rng):
    x = np.repeat(rng.random((4, 3)), 2, axis=0)
    errors = np.vstack([np.zeros(8), rng.standard_normal((2, 8))])
    weights = ensemble.Ensemble(dict.fromkeys("abc", constant(0)), x, errors).weights(
        np.vstack([x, rng.random((9, 3))])
    )
    assert weights.min() >= 0
    assert weights.sum(axis=1) == pytest.approx(1)
    assert weights[:, 0] == pytest.approx(1)


def test_dses_finds_the_member_that_is_exact(rng):
    x, new = rng.random((30, 3)), rng.random((5, 3))
    y = (x**2).sum(axis=1)
    model = ensemble.fit_ensemble(MEMBERS, x, y, ensemble.split_folds(30, 5, rng), ensemble.select_dses)
    assert model.name == "polynomial"
    assert model(new) == pytest.approx((new**2).sum(axis=1), abs=1e-6)


def test_the_two_measures_can_disagree_so_that_an_ensemble_forms():
    y, folds = np.tile([0.0, 1.0], 3), np.split(np.arange(6), 3)
    one_bad_fold, steady, poor = [0.6, 0.6, 0, 0, 0, 0], [0.3] * 6, [0.9] * 6
    assert ensemble.select_dses(*ensemble.fold_scores(np.array([one_bad_fold, steady, poor]), y, folds)) == [0, 1]


@pytest.mark.parametrize("count", [2, 3, 10])
def test_a_fixed_ensemble_of_flat_data_is_flat(count, rng):
    x, folds = rng.random((count, 2)), ensemble.split_folds(count, 5, rng)
    model = ensemble.fit_ensemble(MEMBERS, x, np.full(count, 3.0), folds, ensemble.select_all)
    assert model.name == "rbf+polynomial+svr"
    assert model(rng.random((5, 2))) == pytest.approx(3)
