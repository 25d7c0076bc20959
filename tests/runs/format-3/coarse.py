def evaluate(v):
    stress = v["load"] / v["size"] + 1 / (v["rate"] + v["load"])
    return {"mass": v["size"] + v["rate"] - v["mesh"], "stress": stress * (1 - 0.2 * v["mesh"])}
