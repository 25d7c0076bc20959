"""The design that `--id` or `--where` shows in place of the best, and the initial design that stands beside it."""

from dataclasses import dataclass
from typing import Any

from msamt_dist.errors import InputError
from msamt_dist.runs.history import History
from msamt_dist.runs.records import Result


@dataclass(frozen=True)
class Choice:
    design: Result | None
    """None if no design meets the condition, or there is no objective to rank them."""
    where: str | None = None
    matching: list[Result] | None = None
    """The feasible designs that meet `where`, best first."""

    @property
    def title(self) -> str:
        return "Chosen design" if self.where is None else f"Best design with {self.where}"

    def among(self, results: list[Result]) -> list[Result]:
        if self.matching is None:
            return results
        ids = {result.id for result in self.matching}
        return [result for result in results if result.id in ids]

    def sentence(self, history: History) -> str:
        if self.matching is None and history.has_scatter and self.design not in _leaders(history):
            return "This is the nominal design alone. `msamt scatter --id` shows how it holds as built."
        if self.matching is None:
            is_single = history.is_noisy and not history.best_designs.estimate_of(self.design)
            return "This is a single result with its noise, not a mean." if is_single else ""
        count = f"{len(self.matching):,} feasible design(s) meet" if self.matching else "No feasible design meets"
        means = " Only the designs whose means were estimated are compared." * _has_means(history)
        is_passed_over = bool(history.objectives) and not history.start.table and self.design not in _leaders(history)
        advice = " To search for the best such design, make it a constraint or a rule, and resume."
        return f"{count} the condition {self.where}.{means}{advice * is_passed_over}"


def choose(history: History, number: int | None, where: str | None) -> Choice | None:
    if number is not None and where is not None:
        raise InputError("Give either --id or --where.")
    if number is not None:
        return Choice(_numbered(history, number))
    if where is None:
        return None
    from msamt_dist.runs.conditions import meeting  # `status` starts faster without numpy

    candidates = _leaders(history) if _has_means(history) else history.in_order()
    stand_ins = {result.id for results in history.best_designs.stand_ins.values() for result in results}
    found = [result for result in meeting(history, where, candidates) if result.id not in stand_ins]
    found.sort(key=lambda result: (result.rank()[:-1], result.objectives or (), result.id))
    return Choice(found[0] if found and history.objectives else None, where, found)


def shows_best(history: History, choice: Choice | None) -> bool:
    """What the search found, such as convergence, standard errors and gains, holds for its best design alone."""
    return choice is None or (choice.design is not None and choice.design == history.best)


def _has_means(history: History) -> bool:
    """A single result then says little of its design."""
    return bool(history.objectives) and (history.is_noisy or history.has_scatter)


def _leaders(history: History) -> list[Result]:
    return list({result.id: result for result in [history.best, *history.front] if result}.values())


def _numbered(history: History, number: int) -> Result:
    if number in history.recorded and history.recorded[number].is_coarse:
        raise InputError(
            f"--id: evaluation {number} is coarse, so it says nothing sure of its design. `msamt export` has it."
        )
    if number in history.recorded and number not in history.results:
        raise InputError(f"--id: evaluation {number} does not count for the study in force. `msamt export` has it.")
    if (result := history.results.get(number)) is None:
        known = f"its ids end at {history.next_id - 1}" if history.next_id else "it has none"
        state = "has not finished" if number in history.pending else f"is not in this run; {known}"
        raise InputError(f"--id: evaluation {number} {state}.")
    if not result.ok:
        raise InputError(f"--id: evaluation {number} has no results, since it failed: {result.error!r:.300}")
    if result.is_as_built:
        raise InputError(f"--id: evaluation {number} is one draw of the scatter, not a design. `msamt export` has it.")
    for leader in _leaders(history):
        estimate = history.best_designs.estimate_of(leader)
        if number in (estimate.ids if estimate else [leader.id]):
            return leader
    return result


def initial_result(history: History) -> Result | None:
    """The first evaluation of the variables' `initial` values, or of the `x0` of `minimize`."""
    start = history.start
    variables = start.study["variables"]
    given = {name: entry["initial"] for name, entry in variables.items() if entry.get("initial") is not None}
    is_whole = all(name in given or entry.get("value") is not None for name, entry in variables.items())

    def is_initial(x: Any) -> bool:
        if not (given and isinstance(x, dict)):
            return bool(start.study["simulator"].get("callable")) and [x] == start.first[:1]
        agrees = all(
            x.get(name) in (value, [value] * (variables[name].get("size") or 1)) for name, value in given.items()
        )
        return agrees and (is_whole or x in start.first)

    return next((result for result in history.in_order() if is_initial(result.x)), None)
