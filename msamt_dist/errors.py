"""The two errors that users see as a message rather than a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pydantic import ValidationError


class InputError(ValueError):
    """A mistake in what the user gave us. The message names the place, the value found and the mend."""


class RunError(RuntimeError):
    """A run could not go on. Its results so far are kept."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The mend for an unknown name: the nearest known one, else all of them."""
    names = list(known)
    close = get_close_matches(word, names, n=1)
    return f"did you mean `{close[0]}`?" if close else f"use one of {', '.join(names):.300}"


def explain(error: "ValidationError", keys: Iterable[str]) -> str:
    """The first fault of a model that was given in Python, where there is no file and line to name."""
    fault = error.errors()[0]
    if not fault["loc"]:
        return fault["msg"].removeprefix("Value error, ")
    key = str(fault["loc"][0])
    if fault["type"] == "extra_forbidden":
        return f"unknown key `{key}`; {suggest(key, keys)}"
    return f"`{key}` is {fault['input']!r:.80}: {fault['msg'].removeprefix('Value error, ')}"
