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


@pytest.mark.parametrize(
    ("entry", "values"),
    [
        ({"low": 0.1, "high": 0.7, "step": 0.1}, [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]),
        ({"low": -0.3, "high": 0.4, "step": 0.3}, [-0.3, 0.0, 0.3]),
        ({"low": 1e-12, "high": 8e-12, "step": 3.3e-12, "scale": "log"}, [1e-12, 4.3e-12, 7.6e-12]),
        ({"low": 0, "high": 1, "step": 1 / 3}, [0.0, 1 / 3, 2 / 3, 1.0]),
        ({"low": 2, "high": 9, "step": 3, "type": "integer"}, [2, 5, 8]),
        (2000, [2000]),
        (2000.0, [2000.0]),
        ("fine", ["fine"]),
        ({"value": 3.5, "unit": "kN"}, [3.5]),
    ],
)
def test_steps_and_constants_take_exactly_the_values_that_are_written(entry, values):
    space = Space({"v": entry})
    found = sorted({space.decode(np.full(space.dim, unit))["v"] for unit in np.linspace(0, 1, 200)})
    assert repr(found) == repr(values) and space.size == len(values)
    assert [space.decode(space.encode({"v": value}))["v"] for value in values] == values


def test_each_entry_has_its_own_bounds():
    space = Space(
        {"z": {"low": [-10, 0, 3], "high": np.array([10, 5, 3]), "initial": [1, 2, 3]}, "k": {"value": [1, 2]}}
    )
    assert space.dim == 2 and space.initial() == {"z": [1, 2, 3], "k": [1, 2]}
    assert space.decode(np.array([0.25, 1])) == {"z": [-5, 5, 3], "k": [1, 2]}
    assert Space(space.spec()).encode({"z": [5, 1, 3], "k": [1, 2]}).tolist() == [0.75, 0.2]
    with pytest.raises(InputError, match="-1 is outside the bounds 0 to 5"):
        space.normalise({"z": [-1, -1, 3], "k": [1, 2]})


@pytest.mark.parametrize(
    ("entry", "said"),
    [
        ({"low": [0, 6], "high": 5}, "entry 1: `low` (6) is above `high` (5)"),
        ({"low": [0, 1], "high": [2, 3, 4]}, "`high` lists 3 entries, but the vector has 2"),
        ({"low": 0, "high": 1, "step": 2}, "at most the range"),
        ({"low": 0, "high": 1, "step": 0}, "above 0"),
        ({"low": 0, "high": 9, "step": 1.5, "type": "integer"}, "whole `step`"),
        ({"low": 0, "high": 1, "step": 0.25, "initial": 0.3}, "multiple of the step 0.25"),
        ({"values": [1, 2], "step": 1}, "`step` needs"),
    ],
)
def test_a_bad_step_or_list_is_refused(entry, said):
    with pytest.raises(InputError) as caught:
        Space({"v": entry})
    assert said in str(caught.value)
