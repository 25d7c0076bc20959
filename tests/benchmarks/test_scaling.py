"""The simulated clock drives the real loop, so it must keep up with it."""

from benchmarks.scaling.running import SECONDS, Job, measure


def test_eight_simulated_workers_reach_the_truss_in_the_time_that_their_evaluations_take():
    row = measure(Job("truss72", SECONDS, "async", 8, 1))
    mean_evaluation = 8 * float(row["seconds"]) / row["evaluations"]
    assert row["reached"] == 1 and 9 < mean_evaluation < 14  # each takes 2 to 20 s
