"""The map between a user's values and the unit cube."""

import json
from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from msamt_dist.space import Space

quick = settings(max_examples=60, deadline=None, derandomize=True, database=None, phases=[Phase.generate, Phase.shrink])


def ranges(ends, **keys):
    return st.tuples(ends, ends).map(lambda pair: {"low": min(pair), "high": max(pair), **keys})


def listed(key, levels):
    return st.lists(levels, min_size=1, max_size=6, unique=True).map(lambda found: {key: found})


decimals = st.builds(lambda digits, power: digits * 10.0**power, st.integers(-999, 999), st.integers(-18, 18))
discrete = st.one_of(
    ranges(st.integers(-(10**12), 10**12), type="integer"),
    ranges(st.integers(1, 10**9), type="integer", scale="log"),
    listed("values", decimals),
    listed("values", st.text(max_size=3)),
    listed("choices", st.text(max_size=3) | st.integers(-3, 3) | st.booleans()),
)
real = ranges(decimals) | ranges(decimals.filter(lambda number: number > 0), scale="log")


@st.composite
def placed(draw, kinds=real | discrete):
    """A space, and a point in or around its cube."""
    entries = draw(st.lists(st.tuples(kinds, st.none() | st.integers(1, 3)), min_size=1, max_size=4))
    space = Space({f"v{index}": entry | {"size": size} for index, (entry, size) in enumerate(entries)})
    return space, np.array(draw(st.lists(st.floats(-0.2, 1.2), min_size=space.dim, max_size=space.dim)))


@quick
@given(placed())
def test_any_coordinates_give_a_valid_point_that_survives_json_and_a_table_row(drawn):
    space, unit = drawn
    x = space.decode(unit)
    assert repr(space.normalise(json.loads(json.dumps(x)))) == repr(x)
    assert space.unflatten(space.flatten(x)) == x
    assert Space(json.loads(json.dumps(space.spec()))).decode(unit) == x


@quick
@given(placed())
def test_a_point_is_encoded_where_it_was_snapped(drawn):
    space, unit = drawn
    snapped = space.snap(unit[None])
    assert space.encode(space.decode(unit.clip(0, 1))) == pytest.approx(snapped[0], abs=1e-9)
    assert (space.snap(snapped) == snapped).all()


@quick
@given(placed(discrete))
def test_discrete_points_come_back_exactly(drawn):
    space, unit = drawn
    x = space.decode(unit)
    assert space.decode(space.encode(x)) == x


@quick
@given(listed("values", decimals | st.floats(allow_nan=False, allow_infinity=False)))
def test_every_catalogue_value_can_be_reached_in_order(entry):
    space, values = Space({"v": entry}), sorted(entry["values"])
    places = [space.encode({"v": value}) for value in values]
    assert [space.decode(place)["v"] for place in places] == values
    assert (np.diff(places, axis=0) > 0).all()


@quick
@given(real)
def test_the_ends_of_the_cube_are_exactly_the_bounds(entry):
    space = Space({"v": entry})
    assert [space.decode(np.full(space.dim, end))["v"] for end in (0.0, 1.0)] == [entry["low"], entry["high"]]


def test_a_log_scale_goes_by_ratios():
    space = Space({"v": {"low": 1e-3, "high": 10, "scale": "log"}})
    assert [space.decode(np.array([at]))["v"] for at in (0.25, 0.5, 0.75)] == pytest.approx([0.01, 0.1, 1])


def test_a_log_range_too_narrow_for_its_logarithms_still_has_coordinates():
    high = float(np.nextafter(1e10, np.inf))
    assert Space({"v": {"low": 1e10, "high": high, "scale": "log"}}).encode({"v": high}) == [1]


def test_the_end_integers_get_as_much_of_the_axis_as_the_others():
    space = Space({"v": {"low": -1, "high": 2, "type": "integer"}})
    found = space.values((np.arange(400)[:, None] + 0.5) / 400)["v"].ravel()
    assert Counter(found.tolist()) == {-1: 100, 0: 100, 1: 100, 2: 100}


@pytest.mark.parametrize("values", [[10, 20, 30, 40], [1, 10, 100, 1000], ["S", "M", "L", "XL"]])
def test_even_geometric_and_named_catalogues_are_evenly_spaced(values):
    space = Space({"v": {"values": values}})
    assert [space.encode({"v": value})[0] for value in values] == pytest.approx([0.125, 0.375, 0.625, 0.875])


def test_choices_have_no_order():
    space = Space({"v": {"choices": list("abcd")}})
    distances = {np.linalg.norm(space.encode({"v": a}) - space.encode({"v": b})) for a, b in combinations("abcd", 2)}
    assert len(distances) == 1 and distances.pop() > 0
    assert not space.ordered.any()
