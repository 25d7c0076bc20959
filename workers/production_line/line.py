"""A discrete-event simulation of jobs that queue for three machines in a row. Times are in hours."""

import os

import numpy as np

PRICES = (1.0, 4.0, 2.25)  # an hour, for each job an hour that a machine can do
HOLDING = 1.0  # an hour, for each job in the line
JOBS, WARM_UP = 5000, 500


def simulate(variables):
    rng = np.random.default_rng(int(os.environ["MSAMT_EVAL_SEED"]))
    arrivals = ready = rng.exponential(1.0, JOBS).cumsum()
    for rate in variables["rate"]:
        work = rng.exponential(1 / rate, JOBS)
        # A job starts when it is there and the job before it is done, so idle time adds up as a running maximum.
        ready = work.cumsum() + np.maximum.accumulate(ready - (work.cumsum() - work))
    flow_time = (ready - arrivals)[WARM_UP:].mean()
    return {"cost": np.dot(PRICES, variables["rate"]) + HOLDING * flow_time, "flow_time": flow_time}
