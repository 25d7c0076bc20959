"""The paper's ablations: what it concludes from each, and what our runs say."""

from typing import NamedTuple

import numpy as np

from benchmarks.paper_study import plan, statistics
from benchmarks.paper_study.results import Results
from benchmarks.paper_study.tables import Table, mean, number, run_count, summary
from msamt_dist.search.settings import PaperSettings


class Claim(NamedTuple):
    title: str
    place: str
    conclusion: str
    signs: str  # for each variant: worse than the default (-), or no different (=)
    column: str = "best"


CLAIMS = {
    "clusters": Claim("Clusters", "Table A1", "2 clusters do best", "----"),
    "rmp": Claim("Mating probability", "Figure 3", "0.4 does best", "----"),
    "generations": Claim(
        "Generations", "Figure 4", "10 and 20 are too few, and from 30 on it makes no difference", "--=="
    ),
    "partition": Claim("Space partition", "Figure 5", "the search is better with it", "-"),
    "ensemble": Claim("Local model", "Table A2", "DSES beats Kriging and the fixed ensemble", "--"),
    "selection": Claim("DES against DSES", "Figure 2", "DSES gives the more accurate model", "-", "model_error"),
}


def ablation(results: Results, name: str, column: str) -> Table:
    functions, option, values = plan.ABLATIONS[name]
    default = getattr(PaperSettings(), option)
    table = Table([f"`{option}`", f"{default} (default)", *map(str, values)])
    cells = [plan.variants(name, function) for function in functions]
    measured = [[results.values(cell, column) for cell in row] for row in cells]
    for function, (base, *others) in zip(functions, measured, strict=True):
        table.rows.append([function, summary(base), *(summary(other, base) for other in others)])

    pooled = [
        statistics.pooled([(row[index], row[0]) for row in measured], len(values))
        for index in range(1, len(values) + 1)
    ]
    table.rows.append(["all", "", *(sign and f"({sign}) p = {number(p_value, 2)}" for sign, p_value in pooled)])
    seconds = [np.concatenate([results.values(cell, "seconds") for cell in same]) for same in zip(*cells, strict=True)]
    table.rows.append(["CPU seconds", *(number(mean(found), 2) for found in seconds)])
    table.facts = {
        "verdict": statistics.verdict(list(CLAIMS[name].signs), [sign for sign, _ in pooled]),
        "runs": run_count(results, [cell for row in cells for cell in row]),
        "better": [str(value) for value, (sign, _) in zip(values, pooled, strict=True) if sign == "+"],
        "worse": [str(value) for value, (sign, _) in zip(values, pooled, strict=True) if sign == "-"],
    }
    return table
