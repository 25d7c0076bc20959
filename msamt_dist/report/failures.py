"""The failures, grouped by cause."""

import os
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass

from msamt_dist.analysis.run_table import Run
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.records import Result
from msamt_dist.runs.summary import one_line, printable

_LOG_BYTES = 3000
_PARTICULARS = re.compile(r"(?<!\w)/\S+|0x[0-9a-f]+|[-+]?\d[\d.]*(?:[ed][-+]?\d+)?", re.IGNORECASE)


@dataclass(frozen=True)
class Cause:
    """Failures of one kind whose messages differ only in numbers and paths. The latest stands for them all."""

    ids: list[int]
    latest: Result

    @property
    def kind(self) -> str:
        return "coarse: " * self.latest.is_coarse + (self.latest.kind or self.latest.source)

    @property
    def message(self) -> str:
        return printable(self.latest.error or "No cause was recorded.")[:600]

    def log(self, folder: RunFolder) -> str:
        with suppress(OSError), folder.log(self.latest.id).open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - _LOG_BYTES))
            return printable(file.read(_LOG_BYTES).decode(errors="replace").replace("\r\n", "\n")).strip()
        return ""


def causes(run: Run) -> list[Cause]:
    """The most frequent first."""
    groups = defaultdict(list)
    for result in [*run.results, *run.history.coarse_results]:
        if not result.ok:
            headline = one_line((result.error or "").strip().partition("\n")[0])
            # An exit status or a signal's number is the cause itself.
            pattern = headline if result.kind in ("exit code", "signal") else _PARTICULARS.sub("#", headline)
            groups[result.kind, pattern, result.is_coarse].append(result)
    found = [Cause([result.id for result in group], group[-1]) for group in groups.values()]
    return sorted(found, key=lambda cause: -len(cause.ids))
