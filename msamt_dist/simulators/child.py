"""The long-lived child in which a simulator runs. A crash or a timeout ends this process and nothing else."""

import faulthandler
import io
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from msamt_dist.simulators import folders
from msamt_dist.simulators.function import call_objective, describe, import_function, user_traceback
from msamt_dist.simulators.outcome import Failure, Notes, Outcome, Outputs
from msamt_dist.simulators.outputs import named_outputs
from msamt_dist.simulators.processes import adopt_orphans, has_children
from msamt_dist.simulators.recipe import Recipe, seed_in_environment


@dataclass(frozen=True)
class Request:
    eval_id: int
    variables: Any  # a dict, or a list for a callable that takes an array
    folder: str
    explain: bool


Simulator = Callable[[Request, Notes], Outputs]


def serve(requests_fd: int) -> None:
    """Answer a Recipe, then each Request, with (Outcome, whether this process must be replaced)."""
    adopt_orphans()
    faulthandler.enable()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(line_buffering=True, errors="backslashreplace")
    own_pid = os.getpid()
    connection = Connection(requests_fd)
    with suppress(EOFError, ConnectionError):
        connection.send(own_pid)
        recipe, study_folder = connection.recv()
        try:
            simulator = _load(recipe, study_folder)
        except Failure as failure:
            connection.send((Outcome.from_failure(failure), True))
            return
        connection.send((Outcome(), False))
        while True:
            outcome = _attempt(simulator, connection.recv())
            if os.getpid() != own_pid:
                os._exit(0)  # The simulator forked, and this is its copy.
            for stream in (sys.stdout, sys.stderr):
                with suppress(OSError, ValueError, AttributeError):
                    stream.flush()
            # Leftover processes must die, and a module that owned them (a process pool) must then start afresh.
            connection.send((outcome, has_children()))


def _attempt(simulator: Simulator, request: Request) -> Outcome:
    notes = Notes()
    try:
        outcome = Outcome(outputs=simulator(request, notes))
    except Failure as failure:
        outcome = Outcome.from_failure(failure)
    except BaseException as error:
        os.write(2, f"{user_traceback(error)}\n".encode(errors="replace"))
        message = describe(error)
        if isinstance(error, FileNotFoundError) and not os.path.isabs(str(error.filename or "/")):
            message += " (an evaluation has a fresh folder; list the files that it reads under simulator.files)"
        outcome = Outcome.from_failure(Failure("exception", message))
    outcome.notes = notes
    return outcome


def _load(recipe: Recipe, study_folder: Path) -> Simulator:
    if recipe.steps:
        from msamt_dist.simulators.command import Command

        command = Command(recipe, study_folder)
        return lambda request, notes: command.run(
            request.eval_id, request.variables, Path(request.folder), notes, request.explain
        )
    if recipe.pickled is not None:
        return _load_callable(recipe, recipe.pickled)
    if recipe.function is not None:
        os.chdir(study_folder)
        function = import_function(recipe.function, study_folder)
    else:
        from msamt_dist.problems import get_problem

        function = get_problem(**recipe.builtin).evaluate

    def simulate(request: Request, notes: Notes) -> Outputs:
        os.chdir(request.folder)
        folders.stage(recipe, study_folder, Path(request.folder))
        with seed_in_environment(recipe.eval_seed(request.eval_id)):
            returned = function(deepcopy(request.variables))
        return named_outputs(returned, request.variables, recipe.used_in(request.eval_id), notes.unread)

    return simulate


def _load_callable(recipe: Recipe, pickled: bytes) -> Simulator:
    """The callable sees the caller's import path and working folder, as it would in the caller's process."""
    sys.path[:0] = recipe.import_path
    with suppress(OSError):
        os.chdir(recipe.working_folder)
    try:
        fun = pickle.loads(pickled)
    except Exception as error:
        raise Failure("setup", f"the function could not be loaded on a worker: {describe(error)}") from None

    def simulate(request: Request, notes: Notes) -> Outputs:
        with seed_in_environment(recipe.eval_seed(request.eval_id)):
            return call_objective(fun, request.variables, recipe.as_array)

    return simulate
