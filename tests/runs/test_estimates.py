"""Which design a list of noisy results speaks for."""

import numpy as np
import pytest
from scipy import stats

from msamt_dist.formulation.estimates import Draw
from msamt_dist.formulation.standings import Standings


def best_estimate(draws):
    return Standings(True, draws).best


def draws(*groups):
    """Each group is a design, the source of its evaluations, and their results."""
    found = []
    for design, source, results in groups:
        marks = {"choice": len(found), "repeats": len(results)} if source in ("check", "confirmation") else {}
        for result in results:
            value, *constraints = result if isinstance(result, list) else [result]
            found.append(Draw(len(found), [value], constraints, design, {"source": source} | marks))
    return found


def test_the_result_for_which_a_design_was_chosen_is_left_out_of_its_mean():
    estimate = best_estimate(draws(("a", "local step", [-3]), ("a", "confirmation", [1, 3, 1, 3])))
    assert (estimate.ids, estimate.value, estimate.confirmed) == ((1, 2, 3, 4), 2, True)
    assert estimate.error == pytest.approx((4 / 3) ** 0.5 / 2 * (1 + 1 / 3))
    assert estimate.meets(3) and not estimate.meets(2.5)


@pytest.mark.parametrize(("result", "ids"), [(0, (0, 1, 2, 3)), (-10, (4,))])
def test_a_later_single_result_wins_only_clearly_and_meets_no_target(result, ids):
    estimate = best_estimate(draws(("a", "confirmation", [1, 3, 1, 3]), ("b", "local step", [result])))
    assert estimate.ids == ids and not estimate.meets(1)


@pytest.mark.parametrize(("excess", "ids", "feasible"), [(-0.1, (2, 3, 4, 5), False), (-5, (0, 1), True)])
def test_an_earlier_choice_stands_in_only_if_it_is_clearly_feasible(excess, ids, feasible):
    earlier = "a", "check", [[9, excess - 1], [9, excess + 1]]
    estimate = best_estimate(draws(earlier, ("b", "confirmation", [[5, -1], [5, 1.2]] * 2)))
    assert (estimate.ids, estimate.feasible) == (ids, feasible)


def test_an_earlier_choice_does_not_stand_in_on_the_word_of_a_model():
    found = draws(("a", "check", [[9, -0.2], [9, -0.1]]), ("b", "confirmation", [[5, -1], [5, 1.2]] * 4))
    model = {"means": [9, -3], "errors": [0.1, 0.01], "noise": [0.1, 0.1]}
    found[:2] = [draw._replace(info=draw.info | {"model": model}) for draw in found[:2]]
    assert best_estimate(found).ids == tuple(range(2, 10))


def confirmed(*tries, earlier=()):
    """The chance of the last of these designs, which have the results of one constraint."""
    groups = [(f"survey {at}", "survey", [[at, g]]) for at, g in enumerate(earlier)]
    groups += [(at, "confirmation", [[row, g] for row, g in enumerate(own)]) for at, own in enumerate(tries)]
    return best_estimate(draws(*groups)).chance_feasible


@pytest.mark.parametrize(("count", "events"), [(8, 0), (45, 0), (45, 1), (100, 2)])
def test_a_pass_or_fail_has_the_chance_of_clopper_and_pearson(count, events):
    chance = confirmed([0.95] * events + [-0.05] * (count - events), earlier=[0.95, -0.05])
    assert chance == pytest.approx(stats.binom.sf(events, count, 0.05))


def test_an_exact_constraint_beside_a_noisy_objective_is_sure():
    assert confirmed([-1e-9] * 8, earlier=[2, -1, -1, 0.5]) == 1
    assert confirmed([0] * 8, earlier=[1, 0]) == 1  # a pass or fail, that must always pass


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.normal(1, 1, 30),
        lambda rng: rng.exponential(1, 30),
        lambda rng: rng.lognormal(-0.5, 1, 30),
        lambda rng: rng.poisson(1, 30),
    ],
    ids=["normal", "exponential", "lognormal", "count"],
)
def test_a_design_on_its_limit_is_called_feasible_about_once_in_ten_times_or_less(draw):
    rng = np.random.default_rng(0)
    assert np.mean([confirmed(draw(rng) - 1) >= 0.9 for _ in range(200)]) <= 0.13
    assert np.mean([confirmed(draw(rng) - 2) >= 0.9 for _ in range(50)]) >= 0.8


def test_a_design_that_was_not_the_first_try_is_less_sure():
    own = [-1.5, 0.5] * 5
    assert 0.5 < confirmed([1, 2, 1, 2], own) < confirmed(own) < stats.ttest_1samp(own, 0, alternative="greater").pvalue
