"""Finds the files that a command wrote, by name or by a glob pattern."""

import glob
import os
import re
import time
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath

from msamt_dist.simulators.outcome import Failure, Kind
from msamt_dist.simulators.recipe import PARAMS_FILE, Recipe

STREAMS = ("standard output", "standard error")
_NUMBER = re.compile(r"((?:^-)?[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?)")


def is_glob(name: str) -> bool:
    return any(mark in name for mark in "*?[")


def matches_glob(path: str, pattern: str) -> bool:
    """As `glob` would find it: `*` stays within one name, and `**` stands for any folders."""

    def matches(names: tuple[str, ...], parts: tuple[str, ...]) -> bool:
        if not parts:
            return not names
        if parts[0] == "**":
            return any(matches(names[skipped:], parts[1:]) for skipped in range(len(names) + 1))
        return bool(names) and fnmatchcase(names[0], parts[0]) and matches(names[1:], parts[1:])

    return path == pattern or matches(PurePosixPath(path).parts, PurePosixPath(pattern).parts)


def numeric_order(path: str) -> list[list[str | float]]:
    """A sort key that puts 1e-05 before 0.25 before 0.5, and step9 before step10."""
    names = map(_NUMBER.split, Path(path).parts)
    return [[float(piece) if index % 2 else piece for index, piece in enumerate(pieces)] for pieces in names]


class WrittenFiles:
    def __init__(self, folder: Path, recipe: Recipe) -> None:
        self.folder, self._recipe = folder, recipe
        self._patience = recipe.late_files_seconds

    def find(self, name: str) -> list[str]:
        """In numeric order. A pattern never finds one of the evaluation's inputs."""
        while not (found := self._find(name)) and self._patience > 0:
            self._patience -= 1
            time.sleep(1)
        return found

    def _find(self, name: str) -> list[str]:
        if (self.folder / name).is_file():
            return [name]
        recipe = self._recipe
        inputs = {PARAMS_FILE, *recipe.files, *recipe.templates, *recipe.links}
        found = [Path(path) for path in sorted(glob.glob(name, root_dir=self.folder, recursive=True))]
        results = [
            path.as_posix()
            for path in found
            if (self.folder / path).is_file() and path.as_posix() not in inputs
            if not any(path.is_relative_to(link) for link in recipe.links)
        ]
        return sorted(results, key=numeric_order)

    def require(self, name: str) -> Path:
        """The file, or the last that the pattern finds."""
        if not (found := self.find(name)):
            raise self.missing(name)
        return self.folder / found[-1]

    def missing(self, name: str, kind: Kind = "output") -> Failure:
        nearest = next((parent for parent in Path(name).parents if (self.folder / parent).is_dir()), None)
        present = "" if nearest is None else ", ".join(sorted(os.listdir(self.folder / nearest)))
        place = nearest if nearest and nearest.parts else "its folder"
        return Failure(kind, f"the command did not write {name}; {place} holds {present or 'nothing':.300}")
