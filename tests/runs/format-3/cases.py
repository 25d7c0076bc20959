def evaluate(v):
    if v["size"] < 1.5 and v["load"] > 1:
        raise ValueError("it buckles")
    return {"mass": v["size"] + v["rate"], "stress": v["load"] / v["size"] + 1 / (v["rate"] + v["load"])}
