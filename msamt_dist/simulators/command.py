"""Runs a command's steps in an evaluation's folder, and reads their outputs."""

import errno
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from msamt_dist.simulators import folders
from msamt_dist.simulators.outcome import Failure, Notes, Outputs
from msamt_dist.simulators.outputs import named_outputs
from msamt_dist.simulators.processes import end_descendants
from msamt_dist.simulators.readers import STANDARD_OUTPUT, Reader, Scanner, read_results
from msamt_dist.simulators.recipe import PARAMS_FILE, RESULTS_FILE, Recipe
from msamt_dist.simulators.templates import Template, context

_PACKAGES = {"ccx": "calculix-ccx", "ngspice": "ngspice"}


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
def _tap(scanner: Scanner) -> Iterator[int]:
    """A descriptor whose bytes go through `scanner` to our own standard output, and never to the disk."""
    reading, writing = os.pipe()

    def pump() -> None:
        with open(reading, "rb", buffering=0) as pipe, open(1, "wb", closefd=False) as log:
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
        self._decks = {
            target: Template.from_bytes(source, (study_folder / source).read_bytes())
            for target, source in recipe.templates.items()
        }
        self._arguments = [[Template(f"the argument {word!r}", word) for word in step["run"]] for step in recipe.steps]
        self._environment = {name: Template(f"env {name}", value) for name, value in recipe.env.items()}

    def run(self, eval_id: int, variables: Mapping[str, Any], folder: Path, notes: Notes | None) -> Outputs:
        values = context(eval_id, variables, self._recipe.threads)
        self._fill(folder, variables, values, notes)
        environment = {**os.environ, "PWD": str(folder)}
        environment.update({name: value.render(values) for name, value in self._environment.items()})
        readers = {name: Reader(name, spec) for name, spec in self._recipe.outputs.items() if spec["pattern"]}
        listening = [reader for reader in readers.values() if reader.source == STANDARD_OUTPUT]
        with _tap(Scanner(listening)) if listening else nullcontext() as printed:
            try:
                for number, (step, words) in enumerate(zip(self._recipe.steps, self._arguments, strict=True), 1):
                    arguments = [word.render(values) for word in words]
                    if notes is not None:
                        notes.commands.append(arguments)
                    label = arguments[0] if len(self._arguments) == 1 else f"{arguments[0]} (step {number})"
                    if code := _run_step(arguments, step, folder, environment, printed):
                        raise Failure.from_exit(label, code)
            finally:
                left_running = end_descendants()
        try:
            return named_outputs(self._read(folder, readers, notes), variables)
        except Failure as failure:
            if not left_running:
                raise
            hint = "the command left processes running, which were ended: make it wait for them"
            raise Failure("output", f"{failure} ({hint})") from None

    def _fill(self, folder: Path, variables: Mapping[str, Any], values: dict[str, Any], notes: Notes | None) -> None:
        folders.stage(self._recipe.files, self._study_folder, folder)
        (folder / PARAMS_FILE).write_bytes(folders.params_json(variables))
        for target, deck in self._decks.items():
            text = deck.render(values)
            (folder / target).parent.mkdir(parents=True, exist_ok=True)
            (folder / target).write_bytes(deck.encode(text))
            shutil.copymode(self._study_folder / self._recipe.templates[target], folder / target)
            if notes is not None:
                notes.changed_lines[target] = deck.changed_lines(text)

    def _read(self, folder: Path, readers: dict[str, Reader], notes: Notes | None) -> Any:
        if not self._recipe.outputs:
            return read_results(_written_file(folder, RESULTS_FILE))
        for source in dict.fromkeys(reader.source for reader in readers.values() if reader.source != STANDARD_OUTPUT):
            scanner = Scanner([reader for reader in readers.values() if reader.source == source])
            scanner.read_file(_written_file(folder, source))
        if notes is not None:
            notes.origins = {name: reader.origins for name, reader in readers.items()}
        outputs = {}
        for name, spec in self._recipe.outputs.items():
            if name in readers:
                outputs[name] = readers[name].result()
                continue
            results = named_outputs(read_results(_written_file(folder, spec["file"])), {})
            if name not in results:
                raise Failure("output", f"{spec['file']} has no {name!r}; it holds {', '.join(results):.300}")
            outputs[name] = results[name]
        return outputs


def _written_file(folder: Path, name: str) -> Path:
    if not (folder / name).is_file():
        present = ", ".join(sorted(os.listdir(folder))) if folder.is_dir() else "nothing"
        raise Failure("output", f"the command did not write {name}; its folder holds {present:.300}")
    return folder / name


def _run_step(
    arguments: list[str], step: Mapping[str, Any], folder: Path, environment: dict[str, str], printed: int | None
) -> int:
    name, local = arguments[0], folder / arguments[0]
    if not os.path.isabs(name) and local.is_file() and (os.sep in name or not shutil.which(name)):
        program = str(local)
        local.chmod(local.stat().st_mode | 0o100)  # Archives and Windows lose the executable bit.
    else:
        program = find_program(name, environment.get("PATH"))
    with ExitStack() as stack:
        stdin = stack.enter_context(_written_file(folder, step["stdin"]).open("rb")) if step["stdin"] else None
        stdout = stack.enter_context((folder / step["stdout"]).open("wb")) if step["stdout"] else printed
        try:
            return subprocess.call(
                [program, *arguments[1:]],
                stdin=stdin or subprocess.DEVNULL,
                stdout=stdout,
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
