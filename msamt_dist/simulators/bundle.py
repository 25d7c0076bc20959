"""Everything that a worker needs to run a simulator, as data: no shared file system is assumed."""

import secrets
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from msamt_dist.simulators.recipe import Recipe


class Entry(NamedTuple):
    content: bytes | None  # None: a folder
    executable: bool = False


@dataclass(frozen=True)
class Bundle:
    recipe: Recipe
    entries: dict[str, Entry] = field(repr=False)
    # Changes with whatever decides a design's outputs, but not with timeout, resources, keep or retries.
    fingerprint: str
    # Workers of one node that share a token share one unpacked copy.
    token: str = field(default_factory=lambda: secrets.token_hex(8))
    # The coarse model's, unless this one serves both.
    coarse: "Bundle | None" = None

    def of(self, coarse: bool) -> "Bundle":
        return self.coarse if coarse and self.coarse else self

    def unpack(self, folder: Path) -> None:
        for name, (content, executable) in self.entries.items():
            path = folder / name
            (path if content is None else path.parent).mkdir(parents=True, exist_ok=True)
            if content is not None:
                path.write_bytes(content)
                path.chmod(0o755 if executable else 0o644)
