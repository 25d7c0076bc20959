"""The rules' language against Python's own answers, its refusals, and finding points that keep rules."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msamt_dist import InputError
from msamt_dist.space import Rules, Space

SPACE = Space(
    {
        "a": (0.5, 4),
        "n": {"low": 1, "high": 6, "type": "integer"},
        "alloy": {"choices": ["steel", "iron", "lambda"]},
        "coated": {"choices": [False, True]},
        "x": {"low": -1, "high": 1, "size": 3},
    }
)
POINTS = SPACE.snap(np.random.default_rng(0).random((80, SPACE.dim)))
quick = settings(max_examples=150, deadline=None, derandomize=True, database=None)


@pytest.mark.parametrize(
    "text",
    [
        "a * n + 2 <= 9",
        "1 < a < n",
        "-a ** 2 / n > -1 and n % 2 == 0",
        "n // 2 != 1 or not a >= 2",
        "alloy == 'steel'",
        "alloy in ['steel', 'lambda'] and n not in (2, 3)",
        "coated == True",
        "(a if alloy == 'iron' else n) < 3",
        "a < 2 if n > 3 else a > 3",
        "sum(x) <= x[0] + x[-1]",
        "max(x[1:]) < min(a, n) - 1",
        "sqrt(a) * sin(radians(30 * n)) > log10(pi * a) + abs(x[0]) / exp(1)",
        "floor(a) + ceil(x[1]) == round(a)",
    ],
)
def test_a_rule_means_what_it_does_in_python(text):
    designs, rules = [SPACE.decode(point) for point in POINTS], Rules(text, SPACE)
    expected = [eval(text, vars(math) | design) for design in designs]
    assert 0 < sum(expected) < len(expected)
    assert rules.holds(POINTS).tolist() == expected
    assert (rules.violation(POINTS) == 0).tolist() == expected
    assert [not rules.broken(design) for design in designs] == expected
    assert (rules.excess(POINTS[expected]) <= 0).all()


def test_a_rule_on_a_vector_holds_for_every_entry():
    space = Space.from_bounds([(0, 9)] * 3)
    rules = Rules(["x[1:] <= x[:-1]", "x >= 1"], space)
    assert [rules.broken(x) for x in ([3, 2, 1], [3, 1, 2], [3, 2, 0])] == [[], ["x[1:] <= x[:-1]"], ["x >= 1"]]


@pytest.mark.parametrize(
    "name", ["lambda", "yield", "\N{MICRO SIGN}", "\N{GREEK SMALL LETTER MU}", "pi", "max", "höhe"]
)
def test_names_that_python_would_refuse_or_respell(name):
    rules = Rules(f"2 * {name} <= 1", Space({name: (0, 1)}))
    assert rules.holds(np.array([[0.4], [0.6]])).tolist() == [True, False]


def test_steps_are_compared_as_they_are_written():
    space = Space({"x": {"low": 0, "high": 1, "step": 0.1, "size": 2}})
    rules = Rules(["sum(x)\xa0≤\xa00.3", "x[0] + 0.7 < 0.8"], space)
    assert rules.broken({"x": [0.1, 0.2]}) == ["x[0] + 0.7 < 0.8"]


def test_what_cannot_be_calculated_breaks_the_rule():
    rules = Rules("sqrt(a) <= 5 + 0 / a", Space({"a": (-1, 1)}))
    misses = rules.violation(np.array([[0.0], [0.5], [1.0]]))
    assert np.isfinite(misses).all() and (misses > 0).tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("a = 1", "cannot be read"),
        ("a + 1", "not a condition"),
        ("a ^ 2 < 1", "**"),
        ("aloy == 'steel'", "alloy"),
        ("alloy == steel", "quotes"),
        ("alloy != 'stel'", "steel"),
        ("alloy not in ['steel', 'Iron']", "iron"),
        ("n != '3'", "quotes"),
        ("alloy < 3", "is text"),
        ("alloy in 'steel'", "needs a list"),
        ("a is 1", "compare with"),
        ("x[3] < 1", "0 to 2"),
        ("x[n] < 1", "names no entry"),
        ("x[:2] < x", "2 and 3 entries"),
        ("sqr(a) < 1", "sqrt"),
        ("log(a, 2) < 1", "one argument"),
        (True, "as text"),
        pytest.param("a < 1" + " " * 5000, "split it", id="long"),
        pytest.param("-" * 900 + "a < 1", "too deeply", id="deep"),
        pytest.param("a < 1" + "0" * 400, "too large", id="large"),
    ],
)
def test_a_bad_rule_says_how_to_mend_it(text, said):
    with pytest.raises(InputError) as caught:
        Rules([text], SPACE)
    quoted = f"rule {text!r:.200}: "
    assert str(caught.value).startswith(quoted) and said in str(caught.value).removeprefix(quoted)


@pytest.mark.parametrize(
    "code",
    [
        "open({path!r}, 'w')",
        "__import__('os').mkdir({path!r})",
        "(lambda: open({path!r}, 'w'))()",
        "[open({path!r}, 'w') for _ in x]",
        "x[open({path!r}, 'w')]",
        'f"{{open({path!r}, chr(119))}}"',
        "a.__class__",
        "(n := 1)",
        "sum(*x)",
    ],
)
def test_a_rule_never_runs_as_python(code, tmp_path):
    with pytest.raises(InputError):
        Rules(code.format(path=str(tmp_path / "written")) + " == 1", SPACE)
    assert not list(tmp_path.iterdir())


def test_a_tower_of_powers_is_only_infinite():
    assert Rules("a < 9 ** 9 ** 9 ** 9", SPACE).holds(POINTS).all()


atoms = st.sampled_from(["a", "n", "alloy", "coated", "x", "x[1:]", "x[0]", "0", "2.5", "1e308", "'iron'", "None"])
FORMS = ["{} + {}", "{} / {}", "{} ** {}", "{} < {}", "{} == {}", "{} or {}", "not {}", "{} in [{}]", "min({}, {})"]
forms = st.sampled_from([*FORMS, "log({})", "{}[0]", "{0} if a < {1} else {1}", "{} if a < 2 else {}"])
terms = st.recursive(atoms, lambda inner: st.builds(lambda f, a, b: f"({f.format(a, b)})", forms, inner, inner))


@quick
@given(terms, st.sampled_from(["<=", "==", "!="]), terms)
def test_any_text_is_refused_at_once_or_works_on_every_point(left, comparison, right):
    try:
        rules = Rules(f"{left} {comparison} {right}", SPACE)
    except InputError:
        return
    misses = rules.violation(POINTS)
    assert np.isfinite(misses).all() and ((misses == 0) == rules.holds(POINTS)).all()


def test_points_are_spread_over_a_tiny_allowed_part():
    space, rng = Space({"x": {"low": 0, "high": 1, "size": 12}}), np.random.default_rng(0)
    points = Rules("x[1:] <= x[:-1]", space).spread(rng.random((20, 12)), rng)  # one order of 479 million
    assert (np.diff(points) <= 0).all()
    assert len(np.unique(points, axis=0)) == 20 and points[:, 6].std() > 0.02


def test_a_point_is_pulled_to_the_border_and_no_farther():
    rules = Rules("sum(x) <= 1", Space.from_bounds([(0, 1)] * 2))
    pulled = rules.pull(np.array([[1, 1], [0.2, 0.1]]), np.zeros(2))
    assert pulled == pytest.approx(np.array([[0.5, 0.5], [0.2, 0.1]]), abs=1e-5) and rules.holds(pulled).all()


def test_rules_that_nothing_keeps_are_an_error_that_names_the_rule():
    with pytest.raises(InputError, match="nearest breaks 'a > 5'"):
        Rules(["a > 0.1", "a > 5"], Space({"a": (0, 1)})).check_satisfiable()
