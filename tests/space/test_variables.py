"""Which variables and points are accepted, and what the refusals say."""

import math

import numpy as np
import pytest
from scipy.optimize import Bounds

from msamt_dist import InputError
from msamt_dist.space import Space

BRACKET = {
    "thickness": {"low": 1e-3, "high": 1e-1, "scale": "log"},
    "ribs": {"low": 2, "high": 8, "type": "integer"},
    "gauge": {"values": [2.5, 0.8, 1.0]},
    "alloy": {"choices": ["steel", "iron", "brass"]},
    "x": {"low": -5, "high": 5, "size": 2},
}
POINT = {"thickness": 0.01, "ribs": 3, "gauge": 1.0, "alloy": "iron", "x": [0.0, 5.0]}


@pytest.mark.parametrize(
    ("entry", "said"),
    [
        ({}, "exactly one of"),
        ({"low": 0, "high": 1, "values": [1, 2]}, "exactly one of"),
        ({"low": 0}, "`high` is missing"),
        ({"low": 2, "high": 1}, "swap them"),
        ({"low": 0, "high": math.inf}, "finite"),
        ({"low": math.nan, "high": 1}, "finite"),
        ({"low": -1e308, "high": 1e308}, "too wide"),
        ({"low": 0, "high": 1, "scale": "log"}, "above 0"),
        ({"low": 0.5, "high": 3, "type": "integer"}, "whole bounds"),
        ({"low": 0, "high": 1e18, "type": "integer"}, "whole bounds"),
        ({"low": 0, "hihg": 1}, "high"),
        ({"low": 0, "high": 1, "size": 0}, "size"),
        ({"low": 0, "high": 1, "size": 10**12}, "size"),
        ({"values": []}, "empty"),
        ({"values": [1, 2, 1.0]}, "twice"),
        ({"values": [0, 1], "scale": "log"}, "above 0"),
        ({"values": [1.5, 2], "type": "integer"}, "remove `type`"),
        ({"choices": ["a", "b"], "initial": "c"}, "not one of 'a', 'b'"),
        ({"low": 0, "high": 1, "initial": 2}, "outside the bounds"),
        ({"low": 0, "high": 1, "size": 3, "initial": [0, 1]}, "list of 3"),
    ],
)
def test_a_bad_variable_is_named_with_its_fault(entry, said):
    with pytest.raises(InputError, match=f"variable wall: .*{said}"):
        Space({"wall": entry})


@pytest.mark.parametrize(
    ("bounds", "said"),
    [
        ([], "no variables"),
        ((0, 1), "pairs"),
        (None, "pairs"),
        ([(0, 1), (0, None)], r"x\[1\]"),
        (Bounds([0, 0], [1, np.inf]), r"x\[1\]"),
        ([(0, 1)] * 1001, "limit of 1,000"),
        ({"x": {"low": 0, "high": 1, "size": 2}, "x[0]": (0, 1)}, "both called"),
        ({3: (0, 1)}, "name is text"),
    ],
)
def test_bad_bounds(bounds, said):
    with pytest.raises(InputError, match=said):
        Space.from_bounds(bounds)


@pytest.mark.parametrize("bounds", [[(0, 4), (1, 4)], np.array([[0, 4], [1, 4]]), Bounds([0, 1], 4)])
def test_every_form_of_bounds_gives_the_same_space(bounds):
    assert Space.from_bounds(bounds).decode(np.array([0.25, 0.5])) == [1.0, 2.5]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"thickness": 1.0}, "thickness: 1.0 is outside"),
        ({"thickness": math.nan}, "thickness: nan"),
        ({"thickness": "thin"}, "not a number"),
        ({"ribs": 2.5}, "not a whole number"),
        ({"gauge": 0.9}, "not one of"),
        ({"alloy": ["iron"]}, "not one of"),
        ({"x": [0.0]}, "list of 2"),
        ({"colour": "red"}, "'colour' is not a variable"),
    ],
)
def test_a_bad_point_is_refused_rather_than_rounded(change, said):
    with pytest.raises(InputError, match=said):
        Space(BRACKET).encode(POINT | change)


def test_numpy_values_become_plain_ones_as_the_variable_spells_them():
    given = {"ribs": np.float64(3), "gauge": np.int64(1), "alloy": np.str_("iron"), "x": np.array([0, 5])}
    assert repr(Space(BRACKET).normalise(POINT | given)) == repr(POINT)


def test_a_vector_has_a_column_for_each_entry():
    space = Space(BRACKET)
    assert space.columns == ["thickness", "ribs", "gauge", "alloy", "x[0]", "x[1]"]
    assert space.flatten(POINT) == [0.01, 3, 1.0, "iron", 0.0, 5.0]


def test_missing_initial_values_are_mid_range():
    assert Space(BRACKET).initial() is None
    initial = Space(BRACKET | {"x": BRACKET["x"] | {"initial": 2}}).initial()
    assert (initial["thickness"], initial["ribs"], initial["x"]) == (pytest.approx(0.01), 5, [2.0, 2.0])


def test_a_fixed_variable_is_in_every_point_but_is_not_searched():
    space = Space({"a": (3, 3), "b": {"choices": ["only"], "size": 2}, "c": {"values": [1, 2, 3]}})
    assert (space.dim, space.size) == (1, 3)
    assert space.decode(np.ones(1)) == {"a": 3.0, "b": ["only", "only"], "c": 3}
