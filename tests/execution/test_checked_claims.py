"""Each claim of a run says whether it was checked, and a short resume checks it."""

import numpy as np
import pytest
from scipy.optimize import curve_fit

from msamt_dist import InputError, least_squares, minimize
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.status import status_of
from msamt_dist.runs.summary import summary

BOX = [(0, 1)] * 3
TIMES = np.linspace(0, 10, 25)


def bowl(x):
    return 1 + (np.cosh(2 * (x - 0.3)) - 1).sum()


def test_a_run_that_ended_at_its_target_says_how_to_get_its_check_and_gets_it(tmp_path):
    early = minimize(bowl, BOX, 300, seed=1, target=1.000001, run_dir=tmp_path)
    history = (folder := RunFolder(tmp_path)).read()
    assert not (early.checked or early.converged or status_of(history, "finished")["checked"])
    assert "not checked" in early.message and "check=True" in summary(folder, history, "finished")

    result = minimize(bowl, BOX, 300, seed=1, target=1.000001, run_dir=tmp_path, resume=True, check=True)
    assert result.checked and result.converged and 10 <= result.nfev - early.nfev <= 17
    assert status_of(history := folder.read(), "finished")["checked"]
    assert "That was checked" in result.message and "check=True" not in summary(folder, history, "finished")


def test_the_check_of_a_design_far_from_the_optimum_finds_the_way_down(tmp_path):
    early = minimize(bowl, BOX, 6, seed=1, run_dir=tmp_path)
    result = minimize(bowl, BOX, 6, seed=1, run_dir=tmp_path, resume=True, check=True)
    assert result.fun < early.fun and (not result.converged or result.fun < 1.0005) and result.nfev <= 6 + 3 * 15


def test_what_cannot_be_checked_is_refused(tmp_path):
    with pytest.raises(InputError, match="resume=True"):
        minimize(bowl, BOX, 6, check=True)
    minimize(lambda x: x[:2].tolist(), BOX, 6, objectives=2, run_dir=tmp_path)
    with pytest.raises(InputError, match=r"cannot be checked.*one objective"):
        minimize(lambda x: x[:2].tolist(), BOX, 6, objectives=2, run_dir=tmp_path, resume=True, check=True)


def decay(time, size, rate, rest):
    return size * np.exp(-rate * time) + rest


def peak(time, size, place, width):
    return size * np.exp(-(((time + 500 - place) / width) ** 2))


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(
    ("law", "true", "bounds"),
    [(decay, [3, 0.5, 12], [(0, 1e5), (0, 20), (0, 1e5)]), (peak, [2, 505, 2], [(0, 5), (200, 800), (0.5, 8)])],
    ids=["wide bounds", "a narrow peak far from zero"],
)
def test_standard_errors_from_six_printed_digits_are_scipys(law, true, bounds, seed):
    measured = np.random.default_rng(0).normal(law(TIMES, *true), 0.03)
    covariance = curve_fit(law, TIMES, measured, true)[1]
    start = np.array(true) + 0.3
    result = least_squares(
        lambda x: [float(f"{y:.6g}") for y in law(TIMES, *x)] - measured, bounds, seed=seed, x0=start
    )
    assert result.errors_checked and result.errors == pytest.approx(covariance.diagonal() ** 0.5, rel=0.05)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_fit_keeps_room_to_shorten_a_step_that_changes_its_outputs_by_a_fifth(seed):
    kelvin = np.linspace(400, 425, 15)

    def speed(kelvin, decades, energy):
        return 10**decades * np.exp(-energy / kelvin)

    measured = speed(kelvin, 10, 9500) * np.random.default_rng(0).normal(1, 0.003, 15)
    covariance = curve_fit(speed, kelvin, measured, [10, 9500])[1]
    result = least_squares(lambda x: speed(kelvin, *x) - measured, [(7, 12), (7000, 12000)], seed=seed)
    assert result.errors == pytest.approx(covariance.diagonal() ** 0.5, rel=0.05)


def test_only_a_check_can_say_that_the_data_leave_a_variable_open():
    measured = np.random.default_rng(0).normal(decay(TIMES, 3, 0.5, 1), 0.03)

    def misses(x):
        return decay(TIMES, x[0] * x[1], x[2], 1) - measured

    checked = least_squares(misses, [(0.1, 5)] * 3, seed=1)
    assert checked.undetermined == ["x[0]", "x[1]"] and 0 < checked.errors[2] < 0.05
    unchecked = least_squares(misses, [(0.1, 5)] * 3, seed=1, method={"without": ["check"]})
    assert not unchecked.errors_checked and not unchecked.undetermined and np.isnan(unchecked.errors[:2]).all()
