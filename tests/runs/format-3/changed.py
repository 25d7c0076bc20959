def evaluate(v):
    return {"cost": v["a"] + 4 * v["b"] + v.get("rib", 0), "stress": v["load"] / (v["a"] * v["b"])}
