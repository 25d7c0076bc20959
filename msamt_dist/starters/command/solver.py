"""Stands in for your solver: reads the deck of a clamped beam, prints its mass and writes a result file."""

import sys
from pathlib import Path

deck = Path(sys.argv[1])
beam = {key.lower(): float(value) for key, value in map(str.split, deck.read_text().splitlines())}
length, load = beam["length"], beam["load"]
inertia = beam["width"] * beam["height"] ** 3 / 12

print(f"TOTAL MASS {beam['density'] * length * beam['width'] * beam['height']:.8E}")
with deck.with_suffix(".out").open("w") as results:
    for station in range(5):
        x = length * station / 4
        stress = load * (x - length) * beam["height"] / 2 / inertia
        deflection = load * x**2 * (3 * length - x) / (6 * beam["modulus"] * inertia)
        print(f"X {x:.2f}  STRESS {stress:15.8E}  DEFLECTION {deflection:15.8E}", file=results)
print("ANALYSIS COMPLETE")
