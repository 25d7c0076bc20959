"""A run in words: what `run` and `resume` print at the end, and `status` at any time."""

import math
import re
import shlex
import textwrap
from collections.abc import Iterable, Mapping
from itertools import cycle
from pathlib import Path
from typing import Any

from msamt_dist.formulation.standings import COMPROMISE_RULE
from msamt_dist.runs.choice import Choice
from msamt_dist.runs.coarse_model import agreement_cells, coarse_fields, coarse_sentences
from msamt_dist.runs.comparison import beside_initial
from msamt_dist.runs.deciding_cases import deciding_remarks
from msamt_dist.runs.findings import (
    Difference,
    alternatives,
    can_be_checked,
    convergence_sentence,
    exclusion_sentences,
    stand_in_warning,
)
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.history import History
from msamt_dist.runs.noisy_runs import estimate_sentences, feasibility, plus_minus, with_error
from msamt_dist.runs.records import Result
from msamt_dist.runs.status import end_message, labelled, objective_of, objective_value, queue_of, unit_of, units_of
from msamt_dist.study.case_outputs import set_by_cases, shown_outputs
from msamt_dist.study.limits import limits_of
from msamt_dist.study.signs import objectives_of

RESULTS_GO_TO = "; results go to "
"""In the first line of a driver that has taken its folder. `msamt submit` waits for it."""
_WIDTH = 100
_MOST_ALTERNATIVES = 5
_MOST_DIFFERENCES = 4
_MOST_OF_FRONT = 10
_MOST_CHANGES = 12
_MOST_ENTRIES = 8
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def summary(
    folder: RunFolder,
    history: History,
    state: str,
    tables: Mapping[str, Mapping[str, str]] | None = None,
    remarks: Iterable[str] = (),
    as_built: Mapping[str, str] | None = None,
    choice: Choice | None = None,
) -> str:
    """`tables` are a fit's standard errors by heading, and `remarks` what is to be said of them, or of `as_built`."""
    counts = f"{history.real.ok:,} ok, {history.real.failed:,} failed"
    if history.pending and state != "finished":
        counts += f", {len(history.pending):,} pending"
    counts += f" of {history.start.budget:,}" + (
        f"; {history.real.imported:,} imported" if history.real.imported else ""
    )
    if history.coarse.count:
        counts += f"; {history.coarse.count:,} coarse, which count as {history.coarse.cost:,.2f}"
    lines = [
        f"{history.start.study['name']}: {state}. {end_message(history, state) or ''}".rstrip(),
        f"Evaluations: {counts}. Time: {duration(history.seconds)}. Workers busy: {history.utilisation:.0%}.",
    ]
    if queue := queue_of(folder, history):
        lines.append(_queue_line(queue))
    if choice is None and (sentence := convergence_sentence(history)):
        lines.append(sentence)
    lines += textwrap.wrap(stand_in_warning(history), _WIDTH)
    lines += exclusion_sentences(history)
    if added := sum(map(len, folder.inbox.requests().values())):
        lines.append(f"{added:,} added design(s) wait for {'the driver' if state == 'running' else 'a resume'}.")
    if failure := history.real.last_failure:
        lines += _last_failure(folder, failure)
    best = history.best if choice is None else choice.design
    lines += _heading(history, best, choice)
    if best is not None:
        fit_lines = _standard_errors(tables or {}, () if history.has_scatter else remarks)
        scatter_lines = ["As built:", *_table(as_built)] if as_built else []
        if history.has_scatter:
            scatter_lines += [line for sentence in remarks for line in textwrap.wrap(sentence, _WIDTH)]
        lines += _design(folder, history, best, fit_lines, scatter_lines)
    if choice is None:
        lines += [*_alternatives(history), *_coarse_model(folder, history)]
    elif best is not None:
        lines += _other_outputs(history, best)
    lines += ["", *whats_next(folder.name, _next_commands(folder, history, state))]
    return printable("\n".join(lines))


def _heading(history: History, best: Result | None, choice: Choice | None) -> list[str]:
    if choice is not None:
        lines = textwrap.wrap(choice.sentence(history), _WIDTH)
        if best is not None:
            lines.append(f"{choice.title}{':' * bool(history.objectives)} {verdict_on(history, best)}")
        elif choice.matching:
            lines.append(one_line(f"Evaluations: {', '.join(str(result.id) for result in choice.matching)}"))
        return ["", *lines]
    if best is None:
        return []
    if history.has_several_objectives and history.front:
        return ["", *_front(history), "", f"Best compromise: {verdict_on(history, best)}", f"It is {COMPROMISE_RULE}."]
    return ["", f"{'Design' if history.start.assesses else 'Best design'}: {best_line(history)}"]


def _design(
    folder: RunFolder, history: History, best: Result, fit_lines: list[str], scatter_lines: list[str]
) -> list[str]:
    lines = []
    if estimate := history.best_designs.estimate_of(best):
        lines += textwrap.wrap(estimate_sentences(estimate), _WIDTH)
    variables = best.x if isinstance(best.x, dict) else {"x": best.x}
    units = units_of(history)
    units |= {
        name: f"{units.get(name, '')} (unless a case sets it)".strip() for name in set_by_cases(history.start.study)
    }
    lines += _table({name: f"{_values(value)} {units.get(name, '')}" for name, value in variables.items()})
    lines += fit_lines
    constraints = history.start.study["constraints"].items()
    outputs, deciding = shown_outputs(history.start.study, best.outputs), deciding_remarks(history.start, best)
    # Limits that are listed entry by entry belong to the whole vector.
    values = {name: (best.outputs if len(limits_of(limits)) > 1 else outputs).get(name) for name, limits in constraints}
    noise = history.best_designs.constraint_errors(best)
    shown = {
        name: _constraint(values[name], limits, unit_of(history, name), noise.get(name, []))
        for name, limits in constraints
    }
    lines += [remark for name, remark in deciding.items() if name not in shown]
    shown = {name: f"{text}; {deciding[name]}" if name in deciding else text for name, text in shown.items()}
    lines += [f"Constraints{', at the nominal design' * history.has_scatter}:", *_table(shown)] if shown else []
    lines += scatter_lines
    lines += _beside_initial(history, best)
    if folder.kept_folder(best.id).exists():
        lines.append(f"Its files: {_shown(folder, folder.kept_folder(best.id))}")
    return lines


def _other_outputs(history: History, design: Result) -> list[str]:
    shown, goals = {}, [*history.objectives, *history.start.study["constraints"]]
    for name, value in shown_outputs(history.start.study, design.outputs).items():
        if name not in goals:
            is_long = isinstance(value, list) and len(value) > _MOST_ENTRIES
            shown[name] = (
                f"{len(value):,} values" if is_long else f"{one_line(_values(value))} {unit_of(history, name)}"
            )
    return ["Other outputs:", *_table(shown)] if shown else []


def _beside_initial(history: History, design: Result) -> list[str]:
    if (found := beside_initial(history, design)) is None:
        return []
    changes = found.outputs + found.variables[:_MOST_CHANGES]
    rows = [["", "initial", "this design", "change"]]
    rows += [[each.label, _values(each.before), _values(each.after), each.share] for each in changes]
    lines = columns(rows)
    more = len(found.variables[_MOST_CHANGES:])
    return [f"Beside the initial design ({found.remark}):", *lines, *[f"  and {more} more variables"] * bool(more)]


def whats_next(folder_name: str, commands: Mapping[str, str]) -> list[str]:
    return [f"Run folder: {folder_name}", "Next:", *_table(commands)]


def best_line(history: History) -> str:
    if (best := history.best) is None:
        return "none yet"
    front = f"; {len(history.front):,} on the front" if history.has_several_objectives and history.front else ""
    return verdict_on(history, best) + front


def duration(seconds: float) -> str:
    minutes, whole_seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    if hours:
        return f"{hours} h {minutes:02} min"
    return f"{minutes} min {whole_seconds:02} s" if minutes else f"{whole_seconds} s"


def printable(text: str) -> str:
    """A simulator's messages may hold escape sequences, which a terminal would obey."""
    return _CONTROL_CHARACTERS.sub("?", text)


def one_line(text: str | None, most: int = 200) -> str:
    line = printable(" ".join((text or "").split()))
    return line if len(line) <= most else f"{line[: most - 3]}..."


def _queue_line(queue: Mapping[str, Any]) -> str:
    line = f"Jobs: {queue['running']:,} running, {queue['waiting']:,} waiting"
    if queue["ended"]:
        line += f", {queue['ended']:,} ended and not yet collected"
    if (waited := queue["mean_waiting_seconds"]) is not None:
        line += f". On average, a job waited {duration(waited)} and ran {duration(queue['mean_running_seconds'])}"
    return f"{line}."


def _standard_errors(tables: Mapping[str, Mapping[str, str]], remarks: Iterable[str]) -> list[str]:
    sentences = [line for sentence in remarks for line in textwrap.wrap(sentence, _WIDTH)]
    return [line for heading, rows in tables.items() if rows for line in (heading, *_table(rows))] + sentences


def _alternatives(history: History) -> list[str]:
    found, rows, name = alternatives(history), {}, objective_of(history)[0]
    for result, differences in found[:_MOST_ALTERNATIVES]:
        value = f"{name} = {objective_value(history, result):.8g} {unit_of(history, name)}".rstrip()
        rows[f"evaluation {result.id}"] = f"{value}, with {differences_text(differences)}"
    lines = ["", "Alternatives (the best design of each other region):", *_table(rows)] if rows else []
    more = len(found) - len(rows)
    return [*lines, f"  and {more} more, which `msamt status --json` lists"] if more else lines


def _coarse_model(folder: RunFolder, history: History) -> list[str]:
    if (found := coarse_fields(history)) is None:
        return []
    spent = [["", "ok", "failed", "imported", "of the budget", "run time"]]
    for name, own in found["spent"].items():
        counts = (f"{own[key]:,}" for key in ("ok", "failed", "imported"))
        spent.append([name, *counts, f"{own['cost']:,.2f}", duration(own["seconds"])])
    lines = ["", "Spent on the real simulator and on the coarse model:", *columns(spent)]
    if rows := [[name, *agreement_cells(row)] for name, row in found["agreement"].items()]:
        heads = ["", "designs", "bias", "difference", "correlation"]
        lines += ["The coarse outputs beside the real ones, where a design has both:", *columns([heads, *rows])]
    lines += [line for sentence in coarse_sentences(found) for line in textwrap.wrap(one_line(sentence, 400), _WIDTH)]
    if failure := history.coarse.last_failure:
        lines += _last_failure(folder, failure, "Last coarse failure")
    return lines


def _last_failure(folder: RunFolder, failure: Result, title: str = "Last failure") -> list[str]:
    log = folder.log(failure.id)
    return [
        f"{title} (evaluation {failure.id}): {one_line(failure.error)}",
        *[f"  Its log: {_shown(folder, log)}"] * log.exists(),
    ]


def columns(rows: list[list[str]]) -> list[str]:
    """Names on the left, and the other cells to the right of their columns."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return [f"  {name:{first}}  {'  '.join(map(str.rjust, cells, widths))}".rstrip() for name, *cells in rows]


def differences_text(differences: list[Difference], most: int = _MOST_DIFFERENCES) -> str:
    parts = [
        f"{name} = {_values(value)}{f' {unit}' if unit else ''} (best: {_values(in_best)})"
        for name, value, in_best, unit, _ in differences[:most]
    ]
    return ", ".join(parts) + (f", and {len(differences) - most} more" if len(differences) > most else "")


def verdict_on(history: History, result: Result) -> str:
    values = enumerate(
        zip(objectives_of(history.start.study).items(), result.objectives or [result.value], strict=False)
    )
    estimate = history.best_designs.estimate_of(result)
    shown = {name: with_error(sign * value, estimate, at) for at, ((name, sign), value) in values if value is not None}
    named = ", ".join(f"{name} = {text} {unit_of(history, name)}".rstrip() for name, text in shown.items())
    return f"{named} ({feasibility(result, estimate)}, evaluation {result.id})".lstrip()


def _front(history: History) -> list[str]:
    """Of a long front: the best design in each objective, the compromise, and others at even steps."""
    front, best, objectives = history.front, history.best, objectives_of(history.start.study)
    each = zip(*(result.objectives or () for result in front), strict=True)
    stride = -(-len(front) // _MOST_OF_FRONT)
    places = {*range(0, len(front), stride), *(values.index(min(values)) for values in each)}
    shown = [result for at, result in enumerate(front) if at in places or result is best]
    rows = [["evaluation", *(labelled(name, unit_of(history, name)) for name in objectives)]]
    for result in shown:
        values = enumerate(zip(objectives.values(), result.objectives or (), strict=True))
        estimate = history.best_designs.estimate_of(result)
        rows.append([str(result.id), *(with_error(sign * value, estimate, at, 6) for at, (sign, value) in values)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    some = f" Here are {len(shown)} of them." if len(shown) < len(front) else ""
    kind = "design(s) whose estimated means are feasible, and" if history.is_noisy else "feasible design(s)"
    return [
        f"Front: {len(front):,} {kind} that no other dominates.{some}",
        *("  " + "  ".join(map(str.rjust, row, widths)) for row in rows),
    ]


def _shown(folder: RunFolder, path: Path) -> Path:
    return folder.name / path.relative_to(folder.path)


def _table(rows: Mapping[str, str]) -> list[str]:
    width = max(map(len, rows), default=0)
    lines = []
    for name, text in rows.items():
        first, *rest = textwrap.wrap(text, max(_WIDTH - width - 4, 60), break_on_hyphens=False) or [""]
        lines += [f"  {name:{width}}  {first}", *(f"  {'':{width}}  {line}" for line in rest)]
    return lines


def _values(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_values, value))}]"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _constraint(output: Any, constraint: Mapping[str, Any], unit: str, errors: list[float]) -> str:
    """`errors` are those of a noisy one's entries."""
    values = output if isinstance(output, list) else [output]
    if output is None or not values:
        return "none"
    limits = limits_of(constraint)
    excesses = [entry.excess(value) for value, entry in zip(values, cycle(limits))]
    unit, at, met = f" {unit}".rstrip(), excesses.index(max(excesses)), "met on average" if errors else "met"
    verdict = f"{'BROKEN by' if max(excesses) > 0 else f'{met}, with a margin of'} {abs(max(excesses)):.3g}{unit}"
    error = errors[at] if len(errors) == len(values) else max(errors, default=0)
    tightest = f"{plus_minus(values[at], error)}{unit}"
    if len(limits) > 1:
        return f"{tightest} ({limits[at]}) at entry {at}, the tightest of {len(values)}: {verdict}"
    found = tightest if len(values) == 1 else f"{min(values):.6g} to {max(values):.6g}{unit} over {len(values)} values"
    found += f", the tightest {tightest}" * (error > 0 and len(values) > 1)
    return f"{found} ({limits[0]}): {verdict}"


def _next_commands(folder: RunFolder, history: History, state: str) -> dict[str, str]:
    name = shlex.quote(folder.name)
    commands = {f"msamt report {name}": "shows the run as a web page"} if history.recorded else {}
    if history.is_sample and history.real.ok:
        commands[f"msamt influence {name}"] = "shows which variables matter"
    if state == "running":
        commands[f"msamt stop {name}"] = "stops when the running evaluations end"
    elif history.start.study["simulator"].get("callable"):
        commands["minimize(..., resume=True)"] = "goes on"
    elif state == "failed" and history.real.failed:
        commands[f"msamt resume {name} --retry-failed"] = "goes on, once the cause is mended"
    elif state != "finished":
        commands[f"msamt resume {name}"] = "goes on"
    elif history.is_sample:
        commands[f"msamt resume {name} --evaluations {2 * history.spent}"] = "extends the sample"
    elif history.start.assesses:
        commands[f"msamt resume {name} --evaluations {2 * history.spent}"] = "narrows the range"
    elif not history.start.table:
        is_spent = history.left <= 0
        resume = f"msamt resume {name}" + (f" --evaluations {2 * math.ceil(history.cost)}" if is_spent else "")
        if history.gains.is_out_of_patience:
            commands[resume] = "searches further, once `budget.patience` is raised or removed"
        elif is_spent:
            commands[resume] = "searches further"
    if state != "running" and can_be_checked(history):
        is_call = history.start.study["simulator"].get("callable")
        command = "minimize(..., resume=True, check=True)" if is_call else f"msamt resume {name} --check"
        commands[command] = "checks the best design, with a few simulations"
    if history.has_several_objectives:
        commands[f"msamt export {name} --front > front.csv"] = "writes the front as a table"
    return commands | {f"msamt export {name} > results.csv": "writes every evaluation as a table"}
