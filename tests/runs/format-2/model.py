import math
import os
import random


def evaluate(design):
    size, rate, times = design["size"], design["rate"], [0, 1, 2, 3]
    scatter = random.Random(os.environ["MSAMT_EVAL_SEED"]).gauss(0, 0.2)
    return {
        "time": times,
        "level": [size * math.exp(-rate * time) for time in times],
        "cost": size + rate**2,
        "wear": 1 / size + 1 / rate,
        "trial": (size - 2) ** 2 + (rate - 1) ** 2 + scatter,
    }
