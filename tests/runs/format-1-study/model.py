import os
import time
from pathlib import Path


def evaluate(v):
    if v["ribs"] < 4 and "LICENCE_DOWN" in os.environ:
        raise RuntimeError("no licence")
    if v["ribs"] == 9:
        raise RuntimeError("the mesh is too coarse")
    if v["ribs"] == 7:
        time.sleep(10)
    Path("plate.out").write_text("converged\n")
    t = v["thickness"]
    density = 7800 if v["alloy"] == "steel" else 2700
    return {"stiffness": 1000 * t * v["ribs"] * v["gauge"], "mass": t * density, "stress": [0.5 / t, -0.5 / t]}
