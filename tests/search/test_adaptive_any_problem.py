"""Whatever the variables, the outputs and the order of results, the method gives new points that keep the rules."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msamt_dist import Optimizer
from msamt_dist.search.settings import ADAPTIVE_PARTS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

KINDS = [
    {"low": -1, "high": 2},
    {"low": 0.01, "high": 5},
    {"low": 0.01, "high": 5, "scale": "log"},
    {"low": 0, "high": 4, "type": "integer"},
    {"low": 1, "high": 500, "type": "integer"},
    {"values": [0.5, 1, 2, 4]},
    {"choices": ["a", "b", "c"]},
    {"choices": ["on", "off"]},
]
OBJECTIVES = {
    "flat": lambda v, rng: 3.0,
    "plane": lambda v, rng: v.sum(),
    "bowl": lambda v, rng: ((v - 1) ** 2).sum(),
    "stairs": lambda v, rng: np.floor(v).sum(),
    "noise": lambda v, rng: rng.random(),
    "any size": lambda v, rng: rng.choice([-1, 1]) * 10 ** rng.uniform(-300, 300),
    "mostly failing": lambda v, rng: v.sum() if rng.random() < 0.3 else None,
}
CONSTRAINTS = {
    "none": lambda v, rng: None,
    "usual": lambda v, rng: [1 - v.sum(), v @ v - 30],
    "never met": lambda v, rng: [1.0, 1 + v @ v],
    "zero": lambda v, rng: [0.0],
    "yes or no": lambda v, rng: [float(v[0] > 1)],
    "any size": lambda v, rng: rng.choice([-1, 1], 2) * 10 ** rng.uniform(-300, 300, 2),
}


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(
    kinds=st.lists(st.sampled_from(KINDS), min_size=1, max_size=5),
    objective=st.sampled_from(list(OBJECTIVES)),
    constraint=st.sampled_from(list(CONSTRAINTS)),
    ruled=st.booleans(),
    workers=st.sampled_from([1, 3, 12]),
    budget=st.sampled_from([3, 50]),
    without=st.lists(st.sampled_from(ADAPTIVE_PARTS), max_size=1),
    seed=st.integers(0, 99),
    coarse=st.none() | st.sampled_from(list(OBJECTIVES)),
)
def test_points_are_new_and_keep_the_rules(kinds, objective, constraint, ruled, workers, budget, without, seed, coarse):
    variables = {f"v{index}": kind for index, kind in enumerate(kinds)}
    rules = ["v0 * v0 <= 3"] if ruled and "choices" not in kinds[0] else []
    optimizer = Optimizer(variables, budget, seed, {"without": without}, rules=rules, coarse_cost=coarse and 0.2)
    rng, running, seen = np.random.default_rng(seed), [], []
    while len(seen) < 50 and (running := running + optimizer.ask(workers - len(running))):
        for _ in range(rng.integers(1, len(running) + 1)):
            trial = running.pop(rng.integers(len(running)))
            if rng.random() < 0.05:
                optimizer.cancel(trial)
                continue
            seen.append(json.dumps([trial.x, trial.coarse]))
            assert not rules or trial.x["v0"] ** 2 <= 3
            v = np.array([len(entry) if isinstance(entry, str) else entry for entry in trial.x.values()], float)
            optimizer.tell(
                trial, OBJECTIVES[coarse if trial.coarse else objective](v, rng), CONSTRAINTS[constraint](v, rng)
            )
    assert len(set(seen)) == len(seen)
    assert len(seen) >= 50 or all("low" not in kind or "type" in kind for kind in kinds)
    json.dumps(optimizer.state(), allow_nan=False)
