"""The designs that `msamt add` leaves for the driver, which alone writes the journal."""

import secrets
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from msamt_dist.runs.lines import read_lines, write_lines

_SUFFIX = ".jsonl"


class Inbox:
    """A file for each request, so that any machine that sees the folder can make one."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def put(self, designs: list[Any]) -> None:
        self._path.mkdir(exist_ok=True)
        write_lines(self._path / f"{time.time_ns()}-{secrets.token_hex(4)}{_SUFFIX}", ({"x": x} for x in designs))

    def requests(self) -> dict[str, list[Any]]:
        """The designs of each, oldest first."""
        found = {}
        for path in sorted(self._path.glob(f"[0-9]*{_SUFFIX}")):
            with suppress(FileNotFoundError):  # the driver has just taken it
                found[path.stem] = [record["x"] for _, record in read_lines(path) if record and "x" in record]
        return found

    def remove(self, request: str) -> None:
        (self._path / f"{request}{_SUFFIX}").unlink(missing_ok=True)
