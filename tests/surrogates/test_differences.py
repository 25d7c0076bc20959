import numpy as np
import pytest

from msamt_dist.surrogates.differences import Differences

POINT, TIMES = np.array([1.5, 0.4, 2.0]), np.linspace(0, 5, 30)


def curve(x):
    return x[0] * np.exp(-x[1] * TIMES) + np.sin(x[2] + TIMES)


def jacobian(x):
    return np.column_stack([np.exp(-x[1] * TIMES), -x[0] * TIMES * np.exp(-x[1] * TIMES), np.cos(x[2] + TIMES)])


def differences(function, ways, places=(-1, 1)):
    def ray(way, places):
        offsets = np.outer(places, way)
        return offsets, np.array([function(POINT + offset) - function(POINT) for offset in offsets])

    return Differences.of([ray(way, places) for way in ways], ray(np.mean(ways, 0), (-2, -1, 1, 2)), function(POINT))


@pytest.mark.parametrize("places", [(-1, 1), (1, 2)], ids=["both sides", "one side"])
@pytest.mark.parametrize("ways", [np.diag(POINT), np.tril(np.ones((3, 3)))], ids=["axes", "leaning"])
def test_the_slopes_are_the_derivatives(ways, places):
    assert differences(curve, 0.002 * ways, places).slopes == pytest.approx(jacobian(POINT), abs=1e-4)


@pytest.mark.parametrize("decimals", [4, 7])
def test_the_noise_is_that_of_the_printed_digits(decimals):
    found = differences(lambda x: curve(x).round(decimals), 0.005 * np.diag(POINT))
    assert np.sqrt(np.mean(found.noise**2)) == pytest.approx(10.0**-decimals / 12**0.5, rel=0.4)


def test_directions_give_the_covariance_and_doubt_what_has_no_effect():
    moves, strengths, doubts = differences(curve, 0.01 * np.diag(POINT)).directions()
    covariance = np.linalg.inv(jacobian(POINT).T @ jacobian(POINT))
    assert (moves / strengths) @ (moves / strengths).T == pytest.approx(covariance, rel=1e-2)
    assert (strengths > 100 * doubts).all()
    tied = differences(lambda x: curve([x[0], x[1] + x[2], 0]), 0.01 * np.diag(POINT)).directions()
    assert (tied.strengths > 4 * tied.doubts).tolist() == [True, True, False]
