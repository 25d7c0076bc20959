"""The study's tables, each with the facts that the page states about it."""

import csv
from collections import Counter
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.paper_study import plan, statistics
from benchmarks.paper_study.plan import Cell
from benchmarks.paper_study.results import Results
from benchmarks.paper_study.running import problem_of
from msamt_dist.problems.cec2005 import OFFICIAL_DIMENSIONS

SOLVED_AT_CENTRE = ("F1", "F3", "F4", "F5")
GOOD_AT_CENTRE = ("F2", "F12", "F13", "F14")
NEUTRAL = [function for function in plan.FUNCTIONS if function not in SOLVED_AT_CENTRE + GOOD_AT_CENTRE]
ROTATED = [function for function in plan.FUNCTIONS[5:] if function != "F8"]


@dataclass
class Table:
    head: list[str]
    rows: list[list[str]] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        return "\n".join(f"| {' | '.join(row)} |" for row in [self.head, ["---"] * len(self.head), *self.rows])


@cache
def published(function: str, dimension: int) -> dict[str, float]:
    """Algorithm -> mean."""
    with Path(__file__).with_name("published.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if (row["function"], int(row["dim"])) == (function, dimension)]
    return {row["algorithm"]: float(row["mean"]) for row in rows}


def number(value: float, digits: int = 4) -> str:
    if np.isnan(value):
        return ""
    if value == 0 or 1e-3 <= abs(value) < 1e5:
        return np.format_float_positional(float(f"{value:.{digits}g}"), trim="-")
    return np.format_float_scientific(value, min(digits, 3) - 1, unique=False, exp_digits=1, trim="-").replace("+", "")


def mean(values: np.ndarray) -> float:
    return values.mean() if len(values) else np.nan


def summary(values: np.ndarray, against: np.ndarray | None = None) -> str:
    """Mean ± standard deviation, and the sign of the test against other runs."""
    if len(values) < 2:
        return number(mean(values))
    spread = values.std(ddof=1) if np.ptp(values) else 0
    text = f"{number(values.mean(), 5 if spread < 0.005 * abs(values.mean()) else 4)} ± {number(spread, 2)}"
    return text if against is None or not len(against) else f"{text} ({statistics.sign(values, against)})"


def run_count(results: Results, cells: list[Cell]) -> str:
    counts = sorted({len(results.values(cell)) for cell in cells})
    return f"{counts[0]} to {counts[-1]}" if len(counts) > 1 else str(counts[0])


def ours(results: Results, cell: Cell) -> list[str]:
    """A column for each method, tested against `paper`."""
    paper, *others = (results.values(cell._replace(method=method)) for method in plan.METHODS)
    return [summary(paper), *(summary(values, paper) for values in others)]


def at_centre(cell: Cell) -> float:
    return problem_of(cell).evaluate({"x": np.zeros(cell.dimension)})["value"]


def targets(results: Results) -> Table:
    table = Table(["", "D", "`paper`", "`adaptive`", "random", "published MSAMT", "best published"])
    wins, misses = Counter(), []
    for function, dimension in plan.TARGETS:
        theirs = published(function, dimension)
        leader = min(theirs, key=theirs.get)
        bars = {"paper": theirs["MSAMT"], "adaptive": theirs[leader], "random": theirs["MSAMT"]}
        row = [function, str(dimension)]
        for method, bar in bars.items():
            found = mean(results.values(Cell(function, dimension, False, method)))
            wins[method] += int(found < bar)
            row.append(f"**{number(found)}**" if found < bar else number(found))
            if method == "adaptive" and found >= bar:
                misses.append(f"{function} at D = {dimension}")
        wins["paper over all"] += int(mean(results.values(Cell(function, dimension, False, "paper"))) < theirs[leader])
        wins["published last"] += int(theirs["MSAMT"] == max(theirs.values()))
        table.rows.append([*row, number(theirs["MSAMT"]), f"{number(theirs[leader])} ({leader})"])
    table.facts = {"wins": wins, "misses": misses}
    return table


def main(results: Results, dimension: int) -> Table:
    table = Table(["", "`paper`", "`adaptive`", "random", "centre", *published("F1", dimension)])
    for function in plan.FUNCTIONS:
        cell = Cell(function, dimension, False, "paper")
        marks = "°" * (function in SOLVED_AT_CENTRE) + "^" * (function in GOOD_AT_CENTRE)
        marks += "†" * (function in ROTATED and dimension not in OFFICIAL_DIMENSIONS)
        theirs = [number(value, 5) for value in (at_centre(cell), *published(function, dimension).values())]
        table.rows.append([f"{function} {marks}".strip(), *ours(results, cell), *theirs])
    cells = [Cell(function, dimension, False, method) for function in plan.FUNCTIONS for method in plan.METHODS]
    table.facts = {"runs": run_count(results, cells), "budget": cell.budget}
    return table


def tally(results: Results) -> Table:
    """Our methods against each other, over the cells in which the centre is no help."""
    cells = [plan.shifted(f, d, "paper") for d in plan.DIMENSIONS for f in NEUTRAL]
    cells += [plan.shifted(f, d, "paper") for d in plan.ORIGIN_DIMENSIONS for f in plan.CENTRED]
    table = Table(["", "better", "not told apart", "worse"], facts={"cells": len(cells)})
    for first, second in (("adaptive", "paper"), ("paper", "random"), ("adaptive", "random")):
        signs = Counter(
            statistics.sign(*(results.values(cell._replace(method=method)) for method in (first, second)))
            for cell in cells
        )
        table.rows.append([f"`{first}` against `{second}`", *(str(signs[sign]) for sign in "+=-")])
    return table


def origin(results: Results) -> Table:
    table = Table(["", "D", "`paper`", "`adaptive`", "random"], facts={"easier": Counter()})
    for dimension in plan.ORIGIN_DIMENSIONS:
        for function in plan.CENTRED:
            table.rows.append([function, str(dimension), *ours(results, Cell(function, dimension, True, "paper"))])
            for method in plan.METHODS:
                both = (results.values(Cell(function, dimension, shift, method)) for shift in (False, True))
                table.facts["easier"][method] += statistics.sign(*both) == "+"
    return table


def pull(results: Results) -> Table:
    table = Table(["", "published MSAMT", "with the pull", "without", "shifted, with", "shifted, without"])
    signs = {False: Counter(), True: Counter()}
    for function in plan.CENTRED + plan.PULLED_ELSEWHERE:
        row = [function, number(published(function, plan.ABLATION_DIMENSION)["MSAMT"])]
        for shift in (False, True):
            pulled, plain = (
                results.values(Cell(function, plan.ABLATION_DIMENSION, shift, method))
                for method in (plan.PULLED, "paper")
            )
            row += [summary(pulled, plain), summary(plain)]
            signs[shift][statistics.sign(pulled, plain)] += function in plan.CENTRED
        table.rows.append(row)
    cells = [
        Cell(function, d, False, "paper") for function in SOLVED_AT_CENTRE + GOOD_AT_CENTRE for d in plan.DIMENSIONS
    ]
    matched = sum(at_centre(cell) <= 1.01 * published(cell.problem, cell.dimension)["MSAMT"] for cell in cells)
    table.facts = {"centred": signs[False], "shifted": signs[True], "matched": matched, "cells": len(cells)}
    return table


def truss(results: Results) -> Table:
    table = Table(["displacement (mm)", "mean", "best run", "worst run"])
    cells = [Cell(*plan.TRUSS, False, method) for method in plan.METHODS]
    for cell in cells:
        values, paper = (1000 * results.values(each) for each in (cell, cells[0]))
        extremes = [number(values.min()), number(values.max())] if len(values) else ["", ""]
        table.rows.append([f"`{cell.method}`", summary(values, None if cell == cells[0] else paper), *extremes])
    table.facts = {"runs": run_count(results, cells), "budget": cells[0].budget}
    return table
