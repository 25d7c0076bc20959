import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msamt_dist.space.branches import branches
from msamt_dist.space.expressions import Expression

RNG = np.random.default_rng(0)
VALUES = {"v": RNG.normal(size=(40, 3)), "p": RNG.uniform(1, 2, (40, 3)), "a": RNG.normal(size=(40, 1))}
ONE = ["max({})", "min({})", "abs({})", "-({})", "sum({})", "mean({})", "sqrt({})", "exp({})", "({}) ** 2", "({})[0]"]
TWO = ["max({}, {})", "min({}, {})", "({}) + ({})", "({}) - ({})", "({}) * ({})", "({}) / ({})", "max([{}, {}])"]
TEXTS = st.recursive(
    st.sampled_from(["v", "p", "a", "2", "-3"]),
    lambda parts: (
        st.builds(str.format, st.sampled_from(ONE), parts) | st.builds(str.format, st.sampled_from(TWO), parts, parts)
    ),
    max_leaves=6,
)


def split(text, largest=True, values=VALUES, count=40):
    return branches(Expression(text, {}).tree, values, {}, count, largest)


@settings(max_examples=400, derandomize=True, deadline=None)
@given(TEXTS, st.booleans())
def test_the_leading_branch_is_the_value(text, largest):
    value, found = Expression(text, {}).value(VALUES, 40), split(text, largest)
    usable = np.isfinite(value) & np.isfinite(found).all(axis=2)
    leading = found.max(axis=2) if largest else found.min(axis=2)
    assert leading[usable] == pytest.approx(value[usable], rel=1e-9, abs=1e-9)
    assert split(text, largest, {name: rows[:1] for name, rows in VALUES.items()}, 1).shape[1:] == found.shape[1:]


@pytest.mark.parametrize(
    ("text", "largest", "expected"),
    [
        ("max(abs(v)) / 2", True, lambda v, p, a: np.hstack([v, -v]) / 2),
        ("a - 3 * min(v)", True, lambda v, p, a: a - 3 * v),
        ("min(v, a)", False, lambda v, p, a: np.hstack([v, a])),
        ("250 / max(p)", False, lambda v, p, a: 250 / p),
        ("20 * log10(max(p))", True, lambda v, p, a: 20 * np.log10(p)),
        ("max(v) * p[0]", True, lambda v, p, a: v * p[:, :1]),
        ("max(v)", False, lambda v, p, a: v.max(axis=1, keepdims=True)),
    ],
)
def test_branches_are_the_smooth_parts(text, largest, expected):
    assert np.sort(split(text, largest)[:, 0]) == pytest.approx(np.sort(expected(**VALUES)))
