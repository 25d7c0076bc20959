"""Finds the code, templates and files that a study's simulator needs, and checks them."""

import ast
import glob
import importlib.util
import os
import sys
from pathlib import Path
from typing import Any

import numpy as np

from msamt_dist.errors import suggest
from msamt_dist.simulators.command import find_program
from msamt_dist.simulators.outcome import Failure
from msamt_dist.simulators.recipe import PARAMS_FILE, Function
from msamt_dist.simulators.templates import Template, context
from msamt_dist.space import Rules
from msamt_dist.study.files import locate, require_file
from msamt_dist.study.imports import imported_files, module_files, parse_module
from msamt_dist.study.schema import Study
from msamt_dist.study.section import KeyFault, KeyPath

MAX_BUNDLE_BYTES = 1_000_000_000
MAX_BUNDLE_FILES = 20_000
# An argument that names such a file beside the study is sent along. Other files may be stale results.
_SCRIPT_SUFFIXES = {".py", ".sh", ".bash", ".awk", ".pl", ".rb", ".r", ".m", ".jl", ".js", ".lua", ".tcl"}
_SKIPPED_FOLDERS = {"__pycache__", ".git", ".venv"}


class SimulatorFiles:
    """Which files a simulator needs. Raises KeyFault for one that is missing."""

    def __init__(self, study: Study) -> None:
        self._study, self._simulator = study, study.simulator
        self._home = Path(os.path.abspath(study.folder))
        self._outside: list[Path] = []  # Folders beyond the study's own.
        self._bytes = 0
        self.origins: dict[str, Path] = {}  # source, a path within the bundle -> the user's file
        self.files: dict[str, str] = {}  # target, a path within an evaluation's folder -> source
        self.templates = {
            target: self._include(require_file(self._home, name, ("simulator", "templates", target)))
            for target, name in self._simulator.templates.items()
        }
        for index, name in enumerate(self._simulator.files):
            self._add_listed(name, ("simulator", "files", index))
        self.function = self._find_function(self._simulator.function) if self._simulator.function else None
        self.steps = [step.model_dump() for step in self._simulator.command or []]
        for step in self.steps:
            self._add_scripts(step)

    def _source(self, path: Path) -> str:
        if path.is_relative_to(self._home):
            return path.relative_to(self._home).as_posix()
        if not any(path.is_relative_to(folder) for folder in self._outside):
            self._outside.append(path if path.is_dir() else path.parent)
        index = next(index for index, folder in enumerate(self._outside) if path.is_relative_to(folder))
        return Path(f".outside-{index}", path.relative_to(self._outside[index])).as_posix()

    def _include(self, path: Path) -> str:
        path = Path(os.path.abspath(path))
        if (source := self._source(path)) not in self.origins:
            self.origins[source] = path
            self._bytes += path.stat().st_size
            if self._bytes > MAX_BUNDLE_BYTES or len(self.origins) > MAX_BUNDLE_FILES:
                limit = f"{MAX_BUNDLE_BYTES:,} bytes or {MAX_BUNDLE_FILES:,} files"
                mend = "leave large data where every node can read it, and use its absolute path"
                raise KeyFault(("simulator", "files"), f"with {source}, they pass the limit of {limit}; {mend}")
        return source

    def _stage(self, path: Path, target: str) -> None:
        # A result that lies beside the study, from a run by hand, must never reach an evaluation's folder.
        if target in (".", PARAMS_FILE) or target in self.templates or target in self._simulator.result_files:
            return
        source = self._include(path)
        if self.files.setdefault(target, source) != source:
            raise KeyFault(("simulator", "files"), f"two different files would both be copied to {target}; rename one")

    def _add_listed(self, name: str, key: KeyPath) -> None:
        matches = [] if os.path.exists(locate(self._home, name)) else sorted(glob.glob(name, root_dir=self._home))
        study_file = self._home / Path(self._study.source or "").name
        for match in matches or [name]:
            top = Path(os.path.abspath(require_file(self._home, match, key, folder_too=True)))
            base = self._home if top.is_relative_to(self._home) else top.parent
            self._stage(top, top.relative_to(base).as_posix())
            for parent, folder_names, file_names in os.walk(top, followlinks=True):
                here = Path(parent)
                folder_names[:] = sorted(name for name in folder_names if _is_input_folder(here / name))
                for path in (here / name for name in folder_names + sorted(file_names)):
                    # With the study file among them, a changed budget would count as a changed simulator.
                    if (path.is_file() or path.is_dir()) and path != study_file:
                        self._stage(path, path.relative_to(base).as_posix())

    def _find_function(self, reference: str) -> Function:
        key = ("simulator", "function")
        place, _, name = reference.rpartition(":")
        if place.endswith(".py"):
            path = Path(os.path.abspath(require_file(self._home, place, key)))
            if "." in path.stem:
                raise KeyFault(key, f"Python cannot import {path.name}, which has a dot in its name; rename it")
            root, module = path.parent, path.stem
            while (root / "__init__.py").is_file() and root != self._home:
                root, module = root.parent, f"{root.name}.{module}"
            roots, starts = list(dict.fromkeys([root, path.parent, self._home])), [*module_files(module, root), path]
        else:
            module, roots, starts = place, [self._home], module_files(place, self._home)
        sources = {self._source(root): str(root) for root in roots}
        modules = {self._include(path): str(path) for path in imported_files(starts, roots)}
        return Function(module, name, sources, modules)

    def _add_scripts(self, step: dict[str, Any]) -> None:
        for position, word in enumerate(step["run"]):
            path = Path(os.path.abspath(locate(self._home, word)))
            is_script = position == 0 or path.suffix.lower() in _SCRIPT_SUFFIXES
            if os.path.isabs(word) or not is_script or not os.path.isfile(path):
                continue
            base = self._home if path.is_relative_to(self._home) else path.parent
            for needed in imported_files([path], [path.parent]) if path.suffix == ".py" else [path]:
                if needed.is_relative_to(base):
                    self._stage(needed, needed.relative_to(base).as_posix())
            if base != self._home:
                step["run"][position] = f"./{path.name}"
        if step["stdin"] and os.path.isfile(path := self._home / step["stdin"]) and step is self.steps[0]:
            self._stage(path, step["stdin"])

    def check(self, local: bool) -> list[KeyFault]:
        """Raise KeyFault for what would fail every evaluation. Returns the warnings."""
        if self.function is not None:
            self._check_function(self.function, local)
        return self._check_templates() + self._check_programs(local) if self.steps else []

    def _check_function(self, function: Function, local: bool) -> None:
        key = ("simulator", "function")
        files = [path for root in function.roots.values() for path in module_files(function.module, Path(root))[-1:]]
        if not files:
            top = function.module.partition(".")[0]
            if local and not (top.isidentifier() and (top in sys.modules or importlib.util.find_spec(top))):
                raise KeyFault(key, f"there is no module {function.module!r}; write it like model.py:evaluate")
            return
        if files[0].suffix != ".py":
            return
        try:
            tree = parse_module(files[0])
        except SyntaxError as error:
            raise KeyFault(key, f"{files[0].name}, line {error.lineno}: {error.msg}") from None
        text = ast.dump(tree)
        if not any(repr(name) in text for name in (function.name, "*", "__getattr__", "globals")):
            defined = [node.name for node in tree.body if isinstance(node, ast.FunctionDef)]
            mend = suggest(function.name, defined) if defined else "define it"
            raise KeyFault(key, f"{files[0].name} has no function `{function.name}`; {mend}")

    def _check_templates(self) -> list[KeyFault]:
        values = context(0, example_point(self._study), 1)
        texts: list[tuple[KeyPath, str, str | bytes]] = [
            (("templates", target), self._simulator.templates[target], self.origins[source].read_bytes())
            for target, source in self.templates.items()
        ]
        texts += [(("command",), f"the argument {word!r}", word) for step in self.steps for word in step["run"]]
        texts += [(("env", name), repr(value), value) for name, value in self._simulator.env.items()]
        used: set[str] = set()
        for key, label, text in texts:
            try:
                template = Template(label, text) if isinstance(text, str) else Template.from_bytes(label, text)
                used |= template.check(values)
            except Failure as failure:
                raise KeyFault(("simulator", *key), failure.message) from None
        if not self.templates and not used & set(self._study.variables):
            return []  # The command reads params.json.
        message = f"no template or argument uses this variable, so it reaches the command only in {PARAMS_FILE}"
        return [KeyFault(("variables", name), message) for name in self._study.variables if name not in used]

    def _check_programs(self, local: bool) -> list[KeyFault]:
        key, warnings = ("simulator", "command"), []
        present = {*self.files, *self.templates}
        for step in self.steps:
            program, *arguments = step["run"]
            is_relative_path = os.sep in program and not os.path.isabs(program)
            if "{" in program or os.path.normpath(program) in present:
                pass
            elif is_relative_path and step is self.steps[0]:  # An earlier step may build a later one's program.
                require_file(self._home, program, key)
            elif local and not is_relative_path:
                try:
                    find_program(program, self._simulator.env.get("PATH"))
                except Failure as failure:
                    raise KeyFault(key, failure.message) from None
            for word in arguments:
                known = os.path.normpath(word) in {*present, *self._simulator.result_files, PARAMS_FILE}
                if not known and not os.path.isabs(word) and os.path.isfile(self._home / word):
                    warnings.append(KeyFault(key, f"{word} is not copied; if it is an input, list it under `files`"))
        return warnings


def _is_input_folder(folder: Path) -> bool:
    """False for caches, run folders and links that lead back up the tree."""
    is_loop = folder.is_symlink() and folder.parent.resolve().is_relative_to(folder.resolve())
    is_run = (folder / "journal.jsonl").exists() or (folder.name == "runs" and any(folder.glob("*/journal.jsonl")))
    return not (folder.name in _SKIPPED_FOLDERS or is_loop or is_run)


def example_point(study: Study) -> Any:
    """A design for trying the simulator: the `initial` values or the middle of the box, if they keep the rules."""
    space = study.space()
    point = space.initial() or space.decode(np.full(space.dim, 0.5))
    rules = Rules(study.rules, space)
    return space.decode(rules.anchor) if rules.broken(point) else point
