"""The base temperature and mass of a plate-fin heat sink, by one-dimensional fin theory."""

import json
from math import sqrt, tanh
from pathlib import Path

from convection import conductance, film_coefficient

SIDE, BASE, POWER, AMBIENT = 0.1, 0.003, 40.0, 25.0
MATERIALS = json.loads(Path(__file__).with_name("materials.json").read_text())


def evaluate(design: dict) -> dict:
    fins, height, thickness = design["fins"], design["fin_height"], design["fin_thickness"]
    material = MATERIALS[design["material"]]
    gap = (SIDE - fins * thickness) / (fins - 1)
    film = film_coefficient(gap)
    slenderness = height * sqrt(2 * film / (material["conductivity"] * thickness))
    efficiency = tanh(slenderness) / slenderness
    walls = film * SIDE * (2 * efficiency * height + gap)
    return {
        "mass": material["density"] * SIDE * (SIDE * BASE + fins * height * thickness),
        "temperature": AMBIENT + POWER / ((fins - 1) * conductance(gap, height, SIDE, walls)),
        "fin_efficiency": efficiency,
    }
