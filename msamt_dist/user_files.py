"""Reads a file that a user has named, or says why it cannot."""

import os
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path

from msamt_dist.errors import InputError


def read_limited(path: Path, most_bytes: int, what: str) -> bytes:
    too_large = f"{path}: this is larger than the limit of {most_bytes:,} bytes for a {what}"
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe has no size, so read a byte past the limit to tell.
            if size > most_bytes or len(data := file.read((size or most_bytes) + 1)) > most_bytes:
                raise InputError(too_large)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such {what}; {nearest_name(path)}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read the {what} ({error.strerror})") from None
    return data


def nearest_name(path: Path) -> str:
    with suppress(OSError, ValueError):
        if close := get_close_matches(path.name, os.listdir(path.parent), n=1):
            return f"did you mean {close[0]!r}?"
    return "check the path"
