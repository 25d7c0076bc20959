"""Laminar air flow between parallel plates, driven by a fixed pressure."""

from math import exp

PRESSURE = 3.0  # Pa
VISCOSITY, DENSITY, HEAT_CAPACITY, CONDUCTIVITY = 1.9e-5, 1.15, 1007.0, 0.027
NUSSELT = 7.54  # fully developed flow between plates of even temperature
LOSS_COEFFICIENT = 1.5  # entry and exit


def film_coefficient(gap: float) -> float:
    return NUSSELT * CONDUCTIVITY / (2 * gap)


def conductance(gap: float, height: float, length: float, wall_conductance: float) -> float:
    """W/K from one channel's walls to the incoming air, which warms on its way."""
    viscous, inertial = 12 * VISCOSITY * length / gap**2, LOSS_COEFFICIENT * DENSITY / 2
    speed = ((viscous**2 + 4 * inertial * PRESSURE) ** 0.5 - viscous) / (2 * inertial)
    capacity = DENSITY * speed * gap * height * HEAT_CAPACITY
    return capacity * (1 - exp(-wall_conductance / capacity))
