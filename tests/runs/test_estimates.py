"""Which design a list of noisy results speaks for."""

import pytest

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
