"""What the search remembers beyond the journal's facts. It is disposable: without it, the search rebuilds.

An entry is written after each ask and before that ask's points reach the journal. So wherever a kill falls, the
entry that belongs to the journal's last ask is there, and a resumed run goes on exactly as an unbroken one.
"""

from contextlib import suppress
from pathlib import Path
from typing import Any

from msamt_dist.runs.lines import Appender, Record, read_lines, write_lines

_COMPACT_ABOVE_BYTES = 4 * 2**20


class Snapshot:
    def __init__(self, path: Path, next_id: int, *, sync: bool) -> None:
        """Find the entry for a journal whose ids end before `next_id`, and forget those of asks that it lacks."""
        self._path, self._sync = path, sync
        self._latest: Record | None = None
        with suppress(FileNotFoundError):
            for _, entry in read_lines(path):
                if entry and isinstance(entry.get("next_id"), int) and entry["next_id"] <= next_id:
                    self._latest = entry
        self._file = self._compact()

    @property
    def memory(self) -> Any:
        return self._latest and self._latest.get("memory")

    def save(self, next_id: int, memory: Any) -> None:
        if self._file.size > _COMPACT_ABOVE_BYTES:
            self._file.close()
            self._file = self._compact()
        self._latest = {"next_id": next_id, "memory": memory}
        self._file.append([self._latest], sync=self._sync)

    def close(self) -> None:
        self._file.close()

    def _compact(self) -> Appender:
        write_lines(self._path, [self._latest] if self._latest else [])
        return Appender(self._path)
