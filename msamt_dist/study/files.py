"""Finds the files that a study names."""

import os
import unicodedata
from pathlib import Path

from msamt_dist.study.section import KeyFault, KeyPath
from msamt_dist.user_files import nearest_name


def locate(folder: Path, name: str) -> Path:
    """The path that `name` means, also if it was typed on Windows or with macOS's form of accents."""
    spellings = [name, name.replace("\\", "/"), unicodedata.normalize("NFC", name), unicodedata.normalize("NFD", name)]
    paths = [folder / os.path.expanduser(spelling) for spelling in spellings]
    return next((path for path in paths if os.path.exists(path)), paths[0])


def require_file(folder: Path, name: str, key: KeyPath, folder_too: bool = False) -> Path:
    path = locate(folder, name)
    if not os.path.exists(path):
        raise KeyFault(key, f"there is no file {name!r} (paths are relative to the study file); {nearest_name(path)}")
    if not (path.is_file() or (folder_too and path.is_dir())):
        raise KeyFault(key, f"{name!r} is not a regular file")
    if not os.access(path, os.R_OK):
        raise KeyFault(key, f"{name!r} cannot be read; check its permissions")
    return path
