"""Built-in problems that take as long as a short simulation."""

import random
import time

from msamt_dist.problems import get_problem

PROBLEMS = {"truss72": get_problem("truss72"), "rosenbrock30": get_problem("F6", dimension=30)}


def seconds_for(design):
    """Uniform from 2 to 20, and unrelated to how good the design is."""
    return random.Random(repr(design)).uniform(2, 20)


def truss72(design):
    time.sleep(seconds_for(design))
    return PROBLEMS["truss72"].evaluate(design)


def rosenbrock30(design):
    time.sleep(seconds_for(design))
    return PROBLEMS["rosenbrock30"].evaluate(design)
