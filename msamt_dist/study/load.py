"""From a study file to a checked Study, or to an error that names the file, the line, the key and the mend."""

import os
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from msamt_dist.encoding import decode_text, decode_unicode
from msamt_dist.errors import InputError
from msamt_dist.problems import Problem
from msamt_dist.simulators.recipe import Function
from msamt_dist.space.expressions import Expression
from msamt_dist.space.rules import RuleError, Rules
from msamt_dist.study.coarse import under_coarse
from msamt_dist.study.document import MAX_STUDY_BYTES, DocumentError, Node, parse_document, plain_data
from msamt_dist.study.faults import faults_of
from msamt_dist.study.files import require_file
from msamt_dist.study.fit_data import fit_warnings, with_measurements
from msamt_dist.study.imports import module_files
from msamt_dist.study.returned_outputs import returned_outputs
from msamt_dist.study.schema import Study
from msamt_dist.study.scoring import vector_objective
from msamt_dist.study.section import KeyFault, unknown_key
from msamt_dist.study.simulator import Simulator
from msamt_dist.study.simulator_files import SimulatorFiles
from msamt_dist.user_files import read_limited

_MOST_FAULTS = 5


def load_study(
    path: str | os.PathLike[str], *, local: bool = True, resuming: bool = False, searching: bool = True
) -> Study:
    """`local` says that evaluations run on this machine, so that a command's programs must be installed here.

    A resumed run has its `warm_start` rows in the journal, and no longer needs the table.
    Only `searching` needs an objective. Whether a resumed run searches is for its journal to say.
    """
    path = Path(path).expanduser()
    if (path / "study.yaml").is_file():
        path /= "study.yaml"
    data = read_limited(path, MAX_STUDY_BYTES, "study file")
    try:
        root = parse_document(decode_text(data))
    except DocumentError as error:
        raise InputError(f"{path}, line {error.line}: {error.message}") from None

    def located(faults: list[KeyFault]) -> list[str]:
        faults = sorted(faults, key=lambda fault: root.line_of(fault.path))
        return [f"{path}, line {root.line_of(fault.path)}: {fault}" for fault in faults]

    try:
        local = local and not os.environ.get("RAY_ADDRESS")
        study, warnings = _resolve(plain_data(root), path.absolute(), local, resuming, searching and not resuming)
        if study.warm_start is not None and not resuming:
            require_file(study.folder, study.warm_start.file, ("warm_start",))
    except KeyFault as fault:
        raise InputError(located([fault])[0]) from None
    except ValidationError as error:
        raise InputError("\n".join(located(faults_of(error))[:_MOST_FAULTS])) from None
    if decode_unicode(data) is None and (place := _first_non_ascii(root)):
        warnings.append(KeyFault(place, "the file is not UTF-8, so its accents may be misread; save it as UTF-8"))
    study.warnings.extend(dict.fromkeys(located(warnings)))
    return study


def _resolve(
    given: dict[str, Any], source: Path, local: bool, resuming: bool, needs_objective: bool
) -> tuple[Study, list[KeyFault]]:
    for key in ("source", "warnings", "objective_is_optional"):
        if key in given:
            raise KeyFault((key,), unknown_key(key, ["variables", "simulator", "objective", "warm_start"]))
    name = source.resolve().parent.name if source.stem == "study" else source.stem
    data: dict[str, Any] = {"name": name or "study", "source": str(source)} | _without_blanks(given)
    if isinstance(data.get("simulator"), dict):
        data["simulator"] = _without_blanks(data["simulator"])
        if "callable" in data["simulator"]:
            raise KeyFault(("simulator", "callable"), "unknown key; did you mean `function`?")
        if "builtin" in data["simulator"]:
            data = _merged(_builtin(data["simulator"]["builtin"]), data)
    data["objective_is_optional"] = "objective" not in data and not needs_objective
    study = with_measurements(Study.model_validate(data))
    _check_rules(study, resuming)
    warnings = _check_simulator(study, local)
    if study.coarse:
        with under_coarse():
            own = _check_simulator(study.as_coarse(), local)
        said = set(map(str, warnings))  # and a coarse model may well pass over a variable
        warnings += [
            KeyFault(("coarse", *one.path), one.message)
            for one in own
            if one.path[0] == "simulator" and str(one) not in said
        ]
    return study, [*warnings, *fit_warnings(study)]


def _check_simulator(study: Study, local: bool) -> list[KeyFault]:
    """Returns the warnings."""
    if study.simulator.callable:
        raise KeyFault(("simulator", "callable"), "unknown key; did you mean `function`?")
    if study.simulator.builtin:
        study.require_outputs(list(_builtin(study.simulator.builtin.model_dump()).outputs))
    files = SimulatorFiles(study)
    warnings = files.check(local and study.simulator.queue is None)
    if files.function is not None:
        _check_returned_outputs(study, files.function)
    return warnings


def _check_returned_outputs(study: Study, function: Function) -> None:
    paths = [path for root in function.roots.values() for path in module_files(function.module, Path(root))[-1:]]
    if not paths or paths[0].suffix != ".py" or paths[0].name == "__init__.py":
        return
    if (returned := returned_outputs(paths[0], function.name)) is None:
        return
    read = [study.sampling.split(name)[1] for name in study.formulas.reads([*study.goal_outputs, *study.derived])]
    nested = [name for name in read if name.startswith(tuple(f"{key}." for key in returned))]
    study.require_outputs([*returned, *nested])
    for name in study.objective.signs:
        if (length := returned.get(study.sampling.split(name)[1]) or 1) > 1:
            raise KeyFault(("objective",), vector_objective(name, length))


def _without_blanks(section: dict[str, Any]) -> dict[str, Any]:
    """A key left blank, often because its entries are commented out, takes its default."""
    return {key: value for key, value in section.items() if value is not None}


def _builtin(given: Any) -> Problem:
    try:
        builtin = Simulator.model_validate({"builtin": given}).builtin
        assert builtin is not None
        return builtin.problem()
    except ValidationError:
        raise KeyFault(("simulator", "builtin"), f"found {given!r:.80}; write a name such as truss72") from None
    except InputError as error:
        raise KeyFault(("simulator", "builtin"), str(error)) from None


def _merged(problem: Problem, data: dict[str, Any]) -> dict[str, Any]:
    """The file's entries over the built-in's. A variable changes key by key, a constraint as a whole."""
    variables, constraints = data.get("variables", {}), data.get("constraints", {})
    if not isinstance(variables, dict) or not isinstance(constraints, dict):
        return data
    merged: dict[str, Any] = dict(problem.variables)
    for name, entry in variables.items():
        if name not in merged:
            raise KeyFault(("variables", name), f"the built-in has no such variable; it has {', '.join(merged)}")
        entry = {"value": entry} if isinstance(entry, int | float) else entry
        if isinstance(entry, dict):
            size = merged[name].get("size")
            if entry.get("size", size) != size:
                raise KeyFault(("variables", name, "size"), f"the built-in's `{name}` has size {size}; remove `size`")
            entry = ({"size": size} if entry.keys() & {"values", "choices", "value"} else merged[name]) | entry
        merged[name] = entry
    dropped = [name for name in problem.constraints if constraints.get(name, {}) is None]
    limits = {name: entry for name, entry in (problem.constraints | constraints).items() if name not in dropped}
    return {"objective": problem.objective} | data | {"variables": merged, "constraints": limits}


def _check_rules(study: Study, resuming: bool) -> None:
    space = study.space()
    try:
        rules = Rules(study.rules, space)
    except RuleError as error:
        mend = ". For a condition on outputs, limit a `derived` output under `constraints`"
        raise KeyFault(("rules", error.index), f"{error}{mend if 'not a variable' in str(error) else ''}") from None
    for index, text in enumerate(study.rules):
        if varied := sorted(study.sampling.varied.intersection(Expression(text, study.variables).names)):
            mend = "write the value of the case that decides, or make it a constraint on a `derived` output"
            raise KeyFault(
                ("rules", index), f"a rule holds for a design as a whole, but cases set `{varied[0]}`; {mend}"
            )
    try:
        if not resuming:
            rules.check_searchable()
        rules.check_satisfiable()
    except InputError as error:
        raise KeyFault(("rules",), str(error)) from None
    complete = all(variable.initial is not None for variable in study.variables.values())
    if complete and (broken := rules.broken(space.initial())):
        message = f"the `initial` values break the rule {broken[0]!r}; change them or the rule"
        raise KeyFault(("rules", study.rules.index(broken[0])), message)


def _first_non_ascii(node: Node) -> tuple[str | int, ...] | None:
    if isinstance(node.value, str):
        return None if node.value.isascii() else ()
    for key, child in node.value.items() if isinstance(node.value, dict) else enumerate(node.value):
        if (place := _first_non_ascii(child) if str(key).isascii() else ()) is not None:
            return (key, *place)
    return None
