"""Finds the code, templates and files that a study's simulator needs, and checks them."""

import ast
import glob
import importlib.util
import os
import posixpath
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from msamt_dist.encoding import decode_text
from msamt_dist.errors import suggest
from msamt_dist.simulators.command import find_program
from msamt_dist.simulators.outcome import Failure
from msamt_dist.simulators.recipe import PARAMS_FILE, Function
from msamt_dist.simulators.templates import Library, Template, context
from msamt_dist.simulators.written import matches_glob
from msamt_dist.space import Rules
from msamt_dist.study.constants import with_constants
from msamt_dist.study.files import locate, require_file
from msamt_dist.study.imports import imported_files, module_files, parse_module
from msamt_dist.study.schema import Study
from msamt_dist.study.section import KeyFault, KeyPath

MAX_BUNDLE_BYTES = 1_000_000_000
MAX_BUNDLE_FILES = 20_000
# An argument that names such a file beside the study is sent along. Other files may be stale results.
_SCRIPT_SUFFIXES = {".py", ".sh", ".bash", ".awk", ".pl", ".rb", ".r", ".m", ".jl", ".js", ".lua", ".tcl"}
_SKIPPED_FOLDERS = {"__pycache__", ".git", ".venv"}
_OLD_RESULT = re.compile(r"log\.(?!(?:py|sh|m|c|h|f|f90|conf|cfg|ini)$).+|postProcessing|processor[0-9]+")
_LOADS_ANOTHER = re.compile(r"\{%[-+]?\s*(include|import|from|extends)\b")
_MOST_DOUBTS = 5
_MOST_SCRIPT_BYTES = 1_000_000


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
        self._library = Library(self._read_included)
        for target, source in self.templates.items():
            with suppress(Failure, OSError):  # `check` says what is wrong with it
                if _LOADS_ANOTHER.search(decode_text(self.origins[source].read_bytes())):
                    self._deck(target).load_included(self._examples())
        self.links: dict[str, Path] = {}  # target -> the user's file or folder, which is not sent anywhere
        self._link_keys: dict[str, KeyPath] = {}
        for index, name in enumerate(self._simulator.links):
            self._add_link(name, ("simulator", "links", index))
        self._left_out = [name[1:] for name in self._simulator.files if self._is_exclusion(name)]
        for index, name in enumerate(self._simulator.files):
            if not self._is_exclusion(name):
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
                mend = "leave large data where every node can read it, and list it under `links`"
                raise KeyFault(("simulator", "files"), f"with {source}, they pass the limit of {limit}; {mend}")
        return source

    def _deck(self, target: str) -> Template:
        source, label = self.templates[target], self._simulator.templates[target]
        return Template.from_bytes(label, self.origins[source].read_bytes(), self._library, posixpath.dirname(source))

    def _read_included(self, source: str) -> bytes | None:
        top, _, rest = source.partition("/")
        outside = {f".outside-{index}": folder for index, folder in enumerate(self._outside)}
        path = outside[top] / rest if top in outside else self._home / source
        return self.origins[self._include(path)].read_bytes() if os.path.isfile(path) else None

    def _contexts(self) -> list[dict[str, Any]]:
        x, reals = example_point(self._study), real_catalogues(self._study)
        return [
            context(with_constants(x, constants), reals, eval_id=0, eval_seed=1, cpus=1, case=case)
            for case, constants in self._study.sampling.constants.items()
        ]

    def _examples(self) -> Iterator[dict[str, Any]]:
        """What the templates see, with each choice in turn, since the name of an included file may depend on it."""
        for values in self._contexts():
            yield values
            for name, variable in self._study.variables.items():
                choices = variable.choices if variable.choices and variable.size is None else []
                yield from (values | {name: choice} for choice in choices)

    def _stage(self, path: Path, target: str) -> None:
        # A result that lies beside the study, from a run by hand, must never reach an evaluation's folder.
        if target in (".", PARAMS_FILE) or target in self.templates or target in self._simulator.result_files:
            return
        if self._link_holding(target):
            return
        source = self._include(path)
        if self.files.setdefault(target, source) != source:
            raise KeyFault(("simulator", "files"), f"two different files would both be copied to {target}; rename one")

    def _is_exclusion(self, name: str) -> bool:
        return name.startswith("!") and not os.path.exists(self._home / name)

    def _is_left_out(self, target: str) -> bool:
        """A pattern without a slash names a file or folder at any depth. One with a slash starts at the top."""
        path = PurePosixPath(target)
        for pattern in (pattern.replace("\\", "/").rstrip("/") for pattern in self._left_out):
            anchored = PurePosixPath(pattern.lstrip("/")).as_posix() if "/" in pattern else f"**/{pattern}"
            if any(matches_glob(str(place), anchored) for place in (path, *path.parents[:-1])):
                return True
        return False

    def _matches(self, name: str) -> list[str]:
        exists = os.path.exists(locate(self._home, name))
        return [name] if exists else sorted(glob.glob(name, root_dir=self._home)) or [name]

    def _target(self, path: Path, top: Path) -> str:
        """Where `path` goes, which is `top` or lies in it. What is outside the study's folder goes to the top."""
        return path.relative_to(self._home if top.is_relative_to(self._home) else top.parent).as_posix()

    def _add_listed(self, name: str, key: KeyPath) -> None:
        study_file = self._home / Path(self._study.source or "").name
        for match in self._matches(name):
            top = Path(os.path.abspath(require_file(self._home, match, key, folder_too=True)))
            if not self._is_input(top, self._target(top, top), is_named=match == name):
                continue
            self._stage(top, self._target(top, top))
            for parent, folder_names, file_names in os.walk(top, followlinks=True):
                here = Path(parent)
                folders = [here / name for name in sorted(folder_names) if _is_input_folder(here / name)]
                # With the study file among them, a changed budget would count as a changed simulator.
                files = [path for name in sorted(file_names) if (path := here / name).is_file() and path != study_file]
                inputs = [path for path in folders + files if self._is_input(path, self._target(path, top))]
                folder_names[:] = [path.name for path in inputs if path.is_dir()]
                for path in inputs:
                    self._stage(path, self._target(path, top))

    def _is_input(self, path: Path, target: str, is_named: bool = False) -> bool:
        """A file that `files` names outright is one, even if it matches the glob of a result."""
        if self._link_holding(target) or self._is_left_out(target):
            return False
        return is_named or path.is_dir() or not any(matches_glob(target, name) for name in self._simulator.result_files)

    def _add_link(self, name: str, key: KeyPath) -> None:
        for match in self._matches(name):
            path = Path(os.path.abspath(locate(self._home, match)))
            target = self._target(path, path)
            if target == "." or self.links.setdefault(target, path) != path:
                raise KeyFault(key, f"{match} cannot be linked as {target}, which is taken; link what is in it")
            self._link_keys[target] = key

    def _link_holding(self, target: str) -> str | None:
        return next((link for link in self.links if PurePosixPath(target).is_relative_to(link)), None)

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
        self._check_links(local)
        return self._check_templates() + self._check_programs(local) + self._old_results() if self.steps else []

    def _check_links(self, local: bool) -> None:
        for target, path in self.links.items():
            key = self._link_keys[target]
            if local or path.is_relative_to(self._home):
                require_file(self._home, os.path.relpath(path, self._home), key, folder_too=True)
            if outer := self._link_holding(str(PurePosixPath(target).parent)):
                raise KeyFault(key, f"{target} lies in {outer}, which is linked already; remove one")
        redirected = [step["stdout"] for step in self.steps if step["stdout"]]
        for name in [PARAMS_FILE, *self.templates, *self._simulator.result_files, *redirected]:
            if link := self._link_holding(name):
                problem = f"every evaluation would write {name} through this link, into your own files"
                raise KeyFault(self._link_keys[link], f"{problem}; link only what is read, and copy the rest")

    def _old_results(self) -> list[KeyFault]:
        """OpenFOAM's run scripts, for one, skip a step whose log exists."""
        named = {os.path.normpath(name) for name in self._simulator.files}
        old = [target for target in self.files if _OLD_RESULT.fullmatch(Path(target).name) and target not in named]
        if not old:
            return []
        problem = f"{', '.join(old):.200} would be copied in, and may be from an earlier run"
        mend = f"add '!{Path(old[0]).name}' to leave one out, or list it by name if it is an input"
        return [KeyFault(("simulator", "files"), f"{problem}; {mend}")]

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
        contexts = self._contexts()
        texts: list[tuple[KeyPath, str, str | None]] = [
            (("templates", target), target, None) for target in self.templates
        ]
        texts += [(("command",), f"the argument {word!r}", word) for step in self.steps for word in step["run"]]
        texts += [(("env", name), repr(value), value) for name, value in self._simulator.env.items()]
        used: set[str] = set()
        warnings = []
        for key, label, text in texts:
            try:
                template = self._deck(label) if text is None else Template(label, text)
                used.update(*map(template.check, contexts))
            except Failure as failure:
                raise KeyFault(("simulator", *key), failure.message) from None
            warnings += [KeyFault(("simulator", *key), doubt) for doubt in islice(template.swallowed(), _MOST_DOUBTS)]
        for included in filter(None, self._library.loaded.values()):
            used |= included.names
            warnings += [
                KeyFault(("simulator", "templates"), doubt) for doubt in islice(included.swallowed(), _MOST_DOUBTS)
            ]
        return warnings + self._unused_variables(used)

    def _unused_variables(self, in_templates: set[str]) -> list[KeyFault]:
        variables, formulas = self._study.variables, self._study.formulas
        used = in_templates.union(formulas.variables_named)
        unused = [name for name in variables if name not in used]
        has_no_other_input = not self.templates and in_templates.isdisjoint(variables)
        if not unused or has_no_other_input or self._names_params_file():
            return []
        others = f" or {len(unused) - 1:,} more ({', '.join(unused[1:]):.200})" if unused[1:] else ""
        message = f"no template or argument uses this variable{others}, and no script names {PARAMS_FILE}"
        return [KeyFault(("variables", unused[0]), f"{message}, the only other way to the command")]

    def _names_params_file(self) -> bool:
        words = [word for step in self.steps for word in (*step["run"], step["stdin"] or "")]
        if any(PARAMS_FILE in word for word in (*words, *self._simulator.env.values())):
            return True
        programs = {self._home / step["run"][0] for step in self.steps}
        scripts = [
            path
            for path in {*self.origins.values(), *self.links.values(), *(self._home / word for word in words)}
            if path in programs or path.suffix.lower() in {"", *_SCRIPT_SUFFIXES}
        ]
        templates = [
            self.origins[source]
            for source in [*self.templates.values(), *self._library.loaded]
            if source in self.origins
        ]
        return any(_holds_text(path, PARAMS_FILE) for path in scripts + templates)

    def _check_programs(self, local: bool) -> list[KeyFault]:
        key, warnings = ("simulator", "command"), []
        present = {*self.files, *self.templates, *self.links}
        for step in self.steps:
            program, *arguments = step["run"]
            is_relative_path = os.sep in program and not os.path.isabs(program)
            if "{" in program or os.path.normpath(program) in present or self._link_holding(program):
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
                if (
                    not known
                    and not self._link_holding(word)
                    and not os.path.isabs(word)
                    and os.path.isfile(self._home / word)
                ):
                    warnings.append(KeyFault(key, f"{word} is not copied; if it is an input, list it under `files`"))
        return warnings


def _holds_text(path: Path, text: str) -> bool:
    if os.path.isfile(path):
        with suppress(OSError), path.open("rb") as file:
            return text.encode() in file.read(_MOST_SCRIPT_BYTES)
    return False


def _is_input_folder(folder: Path) -> bool:
    """False for caches, run folders and links that lead back up the tree."""
    is_loop = folder.is_symlink() and folder.parent.resolve().is_relative_to(folder.resolve())
    is_run = (folder / "journal.jsonl").exists() or (folder.name == "runs" and any(folder.glob("*/journal.jsonl")))
    return not (folder.name in _SKIPPED_FOLDERS or is_loop or is_run)


def real_catalogues(study: Study) -> list[str]:
    """The variables whose `values` are reals, though some may be written as whole numbers."""
    return [
        name
        for name, variable in study.variables.items()
        if variable.is_numeric_catalogue and any(isinstance(value, float) for value in variable.values or ())
    ]


def example_point(study: Study) -> Any:
    """A design for trying the simulator: the `initial` values or the middle of the box, if they keep the rules."""
    space = study.space()
    point = space.initial() or space.decode(np.full(space.dim, 0.5))
    rules = Rules(study.rules, space)
    return rules.space.decode(rules.anchor) if rules.broken(point) else point
