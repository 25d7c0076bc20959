"""The benchmark's problems have the optima that it claims, and its figures are counted as its page says."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import beta

from benchmarks.comparison import jobs, store
from benchmarks.comparison.applied_scoring import Standings
from benchmarks.comparison.problems import build
from benchmarks.comparison.scoring import BEST_PEER, Outcome, Referee, Share, score
from benchmarks.constrained_problems import CLASSICAL
from benchmarks.problem import Finished, Meter, Problem


@pytest.mark.parametrize("name", CLASSICAL)
def test_slsqp_finds_the_published_optimum_and_nothing_better(name):
    function, bounds, optimum = CLASSICAL[name]
    low, high = np.transpose(bounds)
    starts, found = np.random.default_rng(0).random((12, len(low))), []

    def at(unit):
        value, g = function(low + (high - low) * unit)
        return (value - optimum) / abs(optimum), np.array(g)

    size = np.median([abs(at(start)[1]) for start in starts], axis=0)
    keep = {"type": "ineq", "fun": lambda unit: -at(unit)[1] / size}
    for start in starts:
        end = minimize(lambda unit: at(unit)[0], start, bounds=[(0, 1)] * len(low), constraints=keep, tol=1e-10).x
        found += [at(end)[0]] * bool(keep["fun"](end).min() > -1e-9)
    assert abs(min(found)) < 1e-6


def test_a_mixed_problem_can_reach_its_optimum():
    problem = build(jobs.Case("mixed", "all-kinds", "f1", 1, 6, 66))
    levels = {name: v.get("values") or v.get("choices") or range(-5, 6) for name, v in problem.bounds.items()}
    x = {name: options[0] for name, options in levels.items()}
    for name, variable in problem.bounds.items():  # the sphere is separable
        options = np.linspace(-5, 5, 1001) if set(variable) == {"low", "high"} else levels[name]
        x[name] = min(options, key=lambda level: problem.function(x | {name: level})[0])
    assert problem.regret(problem.function(x)[0]) < 1e-4


def test_the_meter_counts_only_feasible_points_and_ends_the_run():
    meter = Meter(Problem([], lambda x: (x[0], x[1:]), abs), limit=9, good_enough=0.1)
    for x in ([0.0, 1e-3], [5.0, -1.0], [0.5, 1e-7], [7.0, -1.0], [0.1, 0.0]):
        meter(x)
    assert [meter.needed_for(goal) for goal in (9, 1, 0.1, 0.01)] == [2, 3, 5, None]
    with pytest.raises(Finished):
        meter([0.0, 0.0])


def test_ties_count_half_and_ratios_are_clipped():
    ours = [Outcome(0, 1e-8), Outcome(0, 3), Outcome(0, 10), Outcome(0, 99), Outcome(1, 1e-6)]
    theirs = [Outcome(0, 1), Outcome(0, 3), Outcome(0, 1), Outcome(0.1, 1), Outcome(0.1, 5)]
    wins, *others = score(zip("abcde", ours, theirs, strict=True))
    assert [wins.mean, *others] == pytest.approx([0.5, (0.01 * 1 * 10 * 0.01 * 10) ** 0.2, 5, False])


def test_a_share_has_jeffreys_interval_and_more_runs_on_the_same_problems_do_not_narrow_it():
    runs = [(problem, float(problem < "h")) for problem in "abcdefghij"]
    assert Share.of(runs) == pytest.approx((0.7, *beta(7.5, 3.5).interval(0.9)), abs=0.01)
    assert Share.of(9 * runs) == pytest.approx(Share.of(runs))


@pytest.mark.parametrize(
    ("decades", "is_clear"), [((0.4, 1), True), ((-0.4, -1), True), ((0.3, 1), False), ((1,), False)]
)
def test_a_ratio_is_clear_beyond_two_standard_errors(decades, is_clear):
    assert score(("f1", Outcome(0, 10**gap), Outcome(0, 1)) for gap in decades).is_clear is is_clear


def test_every_peer_has_a_stored_run_on_each_of_its_problems():
    suites = ("bbob", "trusses", "constrained", "mixed", "designs", "basins", "fits", "fronts", "noise")
    assert {job for suite in suites for job in jobs.SUITES[suite]() if not job.is_ours and not job.seed} <= set(
        store.read(store.STORED, suites)
    )


@pytest.mark.slow
def test_the_command_runs_what_is_missing_and_discards_on_request(tmp_path):
    def run(*options):
        command = [sys.executable, "-m", "benchmarks.comparison.run", "constrained", "--results", tmp_path, *options]
        chosen = ["--problem", "G6", "--group", "centre"]
        done = subprocess.run([*command, *chosen], cwd=Path(__file__).parents[2], capture_output=True, text=True)
        assert done.returncode == 0 and "against COBYQA" in done.stdout, done.stderr
        return {job: row for job, row in store.read(tmp_path, ["constrained"]).items() if job.is_ours}

    (case,) = {job.case for job in jobs.constrained() if job.case[1:3] == ("centre", "G6")}
    earlier = {"regret": "123", "cpu_seconds": "0", "violation": "0", "version": "old"}
    store.add(tmp_path, jobs.Job(case, "adaptive"), earlier)
    assert [row == earlier for row in run("--seeds", "2").values()] == [True, False]
    assert [row == earlier for row in run("--seeds", "1", "--discard", "adaptive").values()] == [False]


def test_each_run_meets_every_seed_of_a_peer():
    case = jobs.Case("designs", "tuned", "any", 0, 2, 9)
    ours = jobs.Job(case, "adaptive")
    results = {jobs.Job(case, "nomad", seed=seed): {"regret": value} for seed, value in enumerate("1667")}
    results |= {ours: {"regret": "5"}, jobs.Job(case, "direct"): {"regret": "5"}}
    assert Standings(results, "designs").wins([ours], "nomad").mean == 0.75
    assert [Referee(results).against(peer, [ours]).wins.mean for peer in ("nomad", BEST_PEER)] == [0.75, 0.375]


def test_a_front_counts_by_its_share_of_the_joint_hypervolume():
    case = jobs.Case("fronts", "tuned", "any", 0, 2, 9)
    fronts = {
        jobs.Job(case, "adaptive"): "0 10;0.5 5",
        jobs.Job(case, "nsga2"): "1 0",
        jobs.Job(case, "optuna-tpe"): "",
    }
    standings = Standings({job: {"front": front} for job, front in fronts.items()}, "fronts")
    # Up to (1.1, 11), the three designs dominate 1.1, 3.6 and 1.1, and overlap by 0.6 twice, and by 0.1.
    assert list(standings.merits.values()) == pytest.approx([-4.1 / 4.6, -1.1 / 4.6, 0])
    assert standings.wins([jobs.Job(case, "adaptive")], "nsga2").mean == 1


def test_an_infeasible_design_loses_and_near_values_tie():
    case = jobs.Case("designs", "tuned", "any", 0, 2, 9)
    ours = [{"regret": "1", "violation": "0.1"}, {"regret": "5.0004"}, {"regret": "4.99"}, {"regret": "-7"}]
    results = {jobs.Job(case, "adaptive", seed=seed): row for seed, row in enumerate(ours)}
    standings = Standings(results | {jobs.Job(case, "nomad"): {"regret": "5"}}, "designs")
    assert [standings.wins([job], "nomad").mean for job in results] == [0, 0.5, 1, 1]
