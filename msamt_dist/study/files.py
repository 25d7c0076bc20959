"""Finding and reading the files that a user names."""

import os
import unicodedata
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path

from msamt_dist.errors import InputError
from msamt_dist.study.section import KeyFault, KeyPath


def read_limited(path: Path, most_bytes: int, what: str) -> bytes:
    too_large = f"{path}: this is larger than the limit of {most_bytes:,} bytes for a {what}"
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe has no size, so read a byte past the limit to tell.
            if size > most_bytes or len(data := file.read((size or most_bytes) + 1)) > most_bytes:
                raise InputError(too_large)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such {what}; {_nearest(path)}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read the {what} ({error.strerror})") from None
    return data


def locate(folder: Path, name: str) -> Path:
    """The path that `name` means, also if it was typed on Windows or with macOS's form of accents."""
    spellings = [name, name.replace("\\", "/"), unicodedata.normalize("NFC", name), unicodedata.normalize("NFD", name)]
    paths = [folder / os.path.expanduser(spelling) for spelling in spellings]
    return next((path for path in paths if os.path.exists(path)), paths[0])


def require_file(folder: Path, name: str, key: KeyPath, folder_too: bool = False) -> Path:
    path = locate(folder, name)
    if not os.path.exists(path):
        raise KeyFault(key, f"there is no file {name!r} (paths are relative to the study file); {_nearest(path)}")
    if not (path.is_file() or (folder_too and path.is_dir())):
        raise KeyFault(key, f"{name!r} is not a regular file")
    if not os.access(path, os.R_OK):
        raise KeyFault(key, f"{name!r} cannot be read; check its permissions")
    return path


def _nearest(path: Path) -> str:
    with suppress(OSError, ValueError):
        if close := get_close_matches(path.name, os.listdir(path.parent), n=1):
            return f"did you mean {close[0]!r}?"
    return "check the path"
