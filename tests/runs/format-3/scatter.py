def evaluate(v):
    return {"mass": 2 * v["area"], "stress": v["load"] / v["area"]}
