"""Runs a command's steps in an evaluation's folder, and reads their outputs."""

import errno
import os
import posixpath
import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from msamt_dist.simulators import folders
from msamt_dist.simulators.harvest import Harvest
from msamt_dist.simulators.outcome import Failure, Notes, Outputs
from msamt_dist.simulators.outputs import named_outputs
from msamt_dist.simulators.processes import end_descendants
from msamt_dist.simulators.recipe import PARAMS_FILE, SEED_VARIABLE, Recipe
from msamt_dist.simulators.scanner import Listener, Scanner
from msamt_dist.simulators.success import Verdict
from msamt_dist.simulators.templates import Library, Template, context
from msamt_dist.simulators.written import STREAMS, WrittenFiles

_PACKAGES = {"ccx": "calculix-ccx", "ngspice": "ngspice", "blockMesh": "openfoam"}


def find_program(name: str, search_path: str | None) -> str:
    """Where an installed program is. Raises a one-line Failure if it is missing."""
    if found := shutil.which(name, path=search_path):
        return os.path.abspath(found)
    if name in ("python", "python3"):
        return sys.executable
    if os.sep in name:
        raise Failure("setup", f"the program {name!r} does not exist, or is not executable")
    install = f"install it (Debian, Ubuntu: apt install {_PACKAGES[name]})" if name in _PACKAGES else "install it"
    raise Failure("setup", f"the program {name!r} is not on PATH or beside the study; {install} or give its full path")


@contextmanager
def _tap(listeners: Sequence[Listener], stream: int) -> Iterator[int | None]:
    """A descriptor whose bytes pass `listeners` on their way to our own `stream`, and never touch the disk."""
    if not listeners:
        yield None
        return
    reading, writing = os.pipe()
    scanner = Scanner(listeners)

    def pump() -> None:
        with open(reading, "rb", buffering=0) as pipe, open(stream, "wb", closefd=False) as log:
            while data := pipe.read(1 << 20):
                log.write(data)
                log.flush()
                scanner.feed(data)
        scanner.finish()

    with ThreadPoolExecutor(1) as thread:
        pumping = thread.submit(pump)
        try:
            yield writing
        finally:
            os.close(writing)
        pumping.result()


class Command:
    def __init__(self, recipe: Recipe, study_folder: Path) -> None:
        self._recipe, self._study_folder = recipe, study_folder
        library = Library(lambda source: path.read_bytes() if os.path.isfile(path := study_folder / source) else None)
        self._decks = {
            target: Template.from_bytes(
                source, (study_folder / source).read_bytes(), library, posixpath.dirname(source)
            )
            for target, source in recipe.templates.items()
        }
        self._arguments = [[Template(f"the argument {word!r}", word) for word in step["run"]] for step in recipe.steps]
        self._environment = {name: Template(f"env {name}", value) for name, value in recipe.env.items()}

    def run(self, number: int, variables: Mapping[str, Any], folder: Path, notes: Notes, explain: bool) -> Outputs:
        recipe = self._recipe
        design, case = recipe.numbering.design(number), recipe.numbering.case(number)
        values = context(variables, recipe.real_catalogues, design, recipe.eval_seed(number), recipe.threads, case)
        self._fill(folder, variables, values, notes if explain else None)
        written = WrittenFiles(folder, recipe)
        verdict, harvest = Verdict(recipe), Harvest(recipe)
        with ExitStack() as taps:
            stdout, stderr = (
                taps.enter_context(_tap([*verdict.listeners(name), *harvest.listeners(name)], stream))
                for stream, name in enumerate(STREAMS, 1)
            )
            try:
                self._run_steps(values, written, stdout, stderr, notes)
            finally:
                left_running = end_descendants()
        try:
            verdict.require_success(written)
            return named_outputs(harvest.read(written, notes), variables, recipe.used_in(number), notes.unread)
        except Failure as failure:
            if not left_running:
                raise
            hint = "the command left processes running, which were ended: make it wait for them"
            raise Failure(failure.kind, f"{failure} ({hint})") from None

    def _fill(self, folder: Path, variables: Mapping[str, Any], values: dict[str, Any], notes: Notes | None) -> None:
        folders.stage(self._recipe, self._study_folder, folder)
        (folder / PARAMS_FILE).write_bytes(folders.params_json(variables))
        for target, deck in self._decks.items():
            text = deck.render(values)
            (folder / target).parent.mkdir(parents=True, exist_ok=True)
            (folder / target).write_bytes(deck.encode(text))
            shutil.copymode(self._study_folder / self._recipe.templates[target], folder / target)
            if notes is not None:
                notes.changed_lines[target] = deck.changed_lines(text)

    def _run_steps(
        self, values: dict[str, Any], written: WrittenFiles, stdout: int | None, stderr: int | None, notes: Notes
    ) -> None:
        environment = {**os.environ, "PWD": str(written.folder), SEED_VARIABLE: str(values["eval_seed"])}
        environment.update({name: value.render(values) for name, value in self._environment.items()})
        for number, (step, words) in enumerate(zip(self._recipe.steps, self._arguments, strict=True), 1):
            arguments = [word.render(values) for word in words]
            notes.commands.append(arguments)
            code = _run_step(arguments, step, written, environment, stdout, stderr)
            if code not in self._recipe.success["exit_codes"]:
                label = arguments[0] if len(self._arguments) == 1 else f"{arguments[0]} (step {number})"
                raise Failure.from_exit(label, code)


def _run_step(
    arguments: list[str],
    step: Mapping[str, Any],
    written: WrittenFiles,
    environment: dict[str, str],
    printed: int | None,
    stderr: int | None,
) -> int:
    folder = written.folder
    name, local = arguments[0], folder / arguments[0]
    if not os.path.isabs(name) and local.is_file() and (os.sep in name or not shutil.which(name)):
        program = str(local)
        if not os.access(local, os.X_OK):
            local.chmod(local.stat().st_mode | 0o100)  # Archives and Windows lose the executable bit.
    else:
        program = find_program(name, environment.get("PATH"))
    with ExitStack() as stack:
        stdin = stack.enter_context(written.require(step["stdin"]).open("rb")) if step["stdin"] else None
        stdout = stack.enter_context((folder / step["stdout"]).open("wb")) if step["stdout"] else printed
        try:
            return subprocess.call(
                [program, *arguments[1:]],
                stdin=stdin or subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                cwd=folder,
                env=environment,
                process_group=0,
            )
        except OSError as error:
            raise Failure("setup", f"{name} could not be started: {_start_problem(program, error)}") from None


def _start_problem(program: str, error: OSError) -> str:
    if error.errno == errno.ENOEXEC:
        return "it is not a program for this machine; a script needs a first line such as #!/bin/sh"
    if error.errno == errno.ENOENT and os.access(program, os.R_OK):
        with open(program, "rb") as file:
            first_line = file.readline(200)
        if first_line.endswith(b"\r\n"):
            return "it has Windows line ends; save it with LF line ends"
        if first_line.startswith(b"#!"):
            return f"its interpreter ({first_line.decode(errors='replace').strip()}) is missing"
    return error.strerror or str(error)
