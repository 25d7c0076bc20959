import pytest

from msamt_dist.space import Space
from msamt_dist.study.constants import checked_constants, with_constants
from msamt_dist.study.section import KeyFault

VARIABLES = Space(
    {"wall": (1, 8), "heat": 20.0, "steps": 10, "corner": "tt", "fan": True, "force": {"value": [0.0, 1.0]}}
).variables


def test_a_replacement_keeps_the_type_and_size_of_its_constant():
    given = {"heat": 85, "steps": 20, "corner": "ff", "fan": False, "force": 3}
    x = with_constants({"wall": 2.0, "heat": 20.0}, checked_constants(given, VARIABLES, ()))
    assert repr(x) == "{'wall': 2.0, 'heat': 85.0, 'steps': 20, 'corner': 'ff', 'fan': False, 'force': [3.0, 3.0]}"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"wall": 2}, "here.wall: `wall` is a design variable"),
        ({"haet": 2}, "did you mean `heat`"),
        ({"heat": "85 C"}, "a finite number"),
        ({"heat": float("nan")}, "a finite number"),
        ({"heat": None}, "found nothing"),
        ({"heat": [1, 2]}, "a finite number"),
        ({"fan": 1}, "true or false"),
        ({"force": [1, 2, 3]}, "lists 3"),
        (85, "here: found 85"),
    ],
)
def test_what_cannot_replace_a_constant_is_refused(given, message):
    with pytest.raises(KeyFault, match=message):
        checked_constants(given, VARIABLES, ("here",))
