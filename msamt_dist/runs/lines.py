"""Append-only JSON Lines files that survive a kill, a full disk and a damaged line."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic_core import from_json

Record = dict[str, Any]
_BLOCK = 1 << 16


def read_lines(path: Path) -> Iterator[tuple[int, Record | None]]:
    """Each line's number and record; None if it is damaged. A torn last line is a write in progress: it is skipped."""
    with path.open("rb") as file:
        for number, line in enumerate(file, start=1):
            record = _decode(line)
            if not line.endswith(b"\n"):
                if record is not None:
                    yield number, record
                return  # what a live writer adds from here on would look like a line of its own
            if line.strip():
                yield number, record


def write_lines(path: Path, records: Iterable[Record]) -> None:
    """Make the file, or replace it, in one step: a reader finds all of the records or none."""
    draft = path.with_name(f".{path.name}.new")
    try:
        with draft.open("wb") as file:
            file.writelines(map(_encode, records))
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
    with suppress(OSError):  # some file systems cannot sync a folder
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


class Appender:
    """The one writer of a file. Every append starts on a line of its own, whatever became of the one before."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("a+b", buffering=0)
        self._may_be_torn = True

    def append(self, records: Iterable[Record], *, sync: bool = True) -> None:
        data = b"".join(map(_encode, records))
        if self._may_be_torn:
            self._mend_tail()
        self._may_be_torn = True
        remaining = memoryview(data)
        while remaining:
            remaining = remaining[self._file.write(remaining) :]
        if sync:
            os.fsync(self._file.fileno())
        self._may_be_torn = False

    @property
    def size(self) -> int:
        return os.fstat(self._file.fileno()).st_size

    def close(self) -> None:
        self._file.close()

    def _mend_tail(self) -> None:
        """Treat a last line without a line end as readers do: keep it if it is whole, else drop it."""
        start, tail = self.size, b""
        while start > 0:
            length = min(_BLOCK, start)
            self._file.seek(start - length)  # every write goes to the end all the same
            _, line_end, piece = self._file.read(length).rpartition(b"\n")
            start, tail = start - len(piece), piece + tail
            if line_end:
                break
        if _decode(tail) is not None:
            self._file.write(b"\n")
        elif tail:
            self._file.truncate(start)


def _encode(record: Record) -> bytes:
    return json.dumps(record, separators=(",", ":")).encode() + b"\n"


def _decode(line: bytes) -> Record | None:
    try:
        record = from_json(line)  # four times as fast
    except ValueError:
        try:
            record = json.loads(line)  # takes a byte-order mark, and the lone surrogates of an undecodable file name
        except (ValueError, RecursionError):
            return None
    return record if isinstance(record, dict) else None
