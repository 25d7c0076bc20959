"""A tube, clamped at one end and loaded at the other. Replace it with your own model."""

from math import pi

LENGTH = 1.0  # m
LOAD = 2000.0  # N
ALLOYS = {"steel": (210e9, 7850.0), "aluminium": (70e9, 2700.0)}  # modulus, density


def evaluate(design: dict) -> dict:
    """Takes the study's variables by name and returns named outputs. An exception fails this design only."""
    modulus, density = ALLOYS[design["alloy"]]
    outer = design["diameter"]
    inner = outer - 2 * design["wall"]
    inertia = pi / 64 * (outer**4 - inner**4)
    return {
        "mass": density * LENGTH * pi / 4 * (outer**2 - inner**2),
        "stress": LOAD * LENGTH * outer / 2 / inertia,
        "deflection": LOAD * LENGTH**3 / (3 * modulus * inertia),
    }
