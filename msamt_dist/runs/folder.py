"""Where things are in a run folder, and how to read it. Readers take no lock and write nothing."""

import itertools
import os
import re
import time
from contextlib import suppress
from enum import IntEnum
from pathlib import Path

from msamt_dist.errors import InputError
from msamt_dist.runs.history import History
from msamt_dist.runs.inbox import Inbox
from msamt_dist.runs.lines import Record, read_lines
from msamt_dist.runs.lock import is_locked
from msamt_dist.runs.records import FACT_TYPES, FORMAT, Fact, Start, parse_fact


class Stop(IntEnum):
    NO = 0
    AFTER_RUNNING = 1
    NOW = 2


class RunFolder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.name = os.fspath(path)
        """As the user wrote it, for messages."""
        self.path = Path(path).expanduser().absolute()  # a function that runs in this process may change directory
        self.journal = self.path / "journal.jsonl"
        self.start_copy = self.path / "start.json"
        self.snapshot = self.path / "search.snapshot"
        self.lock = self.path / "driver.lock"
        self.evaluations = self.path / "evaluations"
        self.spool = self.path / "queue-jobs"
        self.inbox = Inbox(self.path / "added")
        self._requests = {Stop.NOW: self.path / "stop-now.request", Stop.AFTER_RUNNING: self.path / "stop.request"}

    @classmethod
    def fresh(cls, study_name: str) -> "RunFolder":
        """A place under `runs/` that is not taken."""
        stem = re.sub(r"\W+", "-", study_name).strip("-")[:60] or "run"
        base = f"runs/{stem}-{time.strftime('%Y%m%d-%H%M%S')}"
        names = itertools.chain([base], (f"{base}-{number}" for number in itertools.count(2)))
        return cls(next(name for name in names if not os.path.lexists(name)))

    def make(self) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError, PermissionError) as error:
            raise InputError(f"Cannot make the run folder {self.name}: {error.strerror}. Choose another.") from None

    def kept_folder(self, number: int, case: str = "") -> Path:
        return self.evaluations / str(number) / case

    def log(self, number: int) -> Path:
        return self.evaluations / f"{number}.log"

    def is_live(self) -> bool:
        return is_locked(self.lock)

    def request_stop(self, how: Stop) -> None:
        """A file rather than a signal, so that it works from any machine that sees the folder."""
        self._requests[how].touch()

    def stop_requested(self) -> Stop:
        return next((how for how, request in self._requests.items() if request.exists()), Stop.NO)

    def clear_stop_requests(self) -> None:
        for request in self._requests.values():
            request.unlink(missing_ok=True)

    def require_run(self) -> None:
        if self.journal.is_file():
            return
        if not self.path.is_dir():
            raise InputError(f"{self.name} is not a folder. Give the folder of a run, as `msamt run` printed it.")
        inner = sorted(self.path.glob(f"*/{self.journal.name}"))
        mend = f"Did you mean {Path(self.name, inner[-1].parent.name)}?" if inner else "Start one with `msamt run`."
        raise InputError(f"{self.name} holds no run: it has no {self.journal.name}. {mend}")

    def read(self) -> History:
        self.require_run()
        history, damaged = None, []
        for number, record in read_lines(self.journal):
            try:
                fact = self._parse(record)
                if fact is not None:
                    history = history or History(fact if isinstance(fact, Start) else self._copied_start())
                    history.apply(fact)
            except InputError:
                raise
            except ValueError:
                damaged.append(number)
        history = history or History(self._copied_start())
        history.damaged_lines = damaged
        return history

    def damage_report(self, history: History) -> str | None:
        lines = history.damaged_lines
        if not lines:
            return None
        named = ", ".join(f"line {number}" for number in lines[:10])
        more = f" and {len(lines) - 10} more" if len(lines) > 10 else ""
        return f"{Path(self.name, self.journal.name)} is damaged at {named}{more}; the rest is kept."

    def _parse(self, record: Record | None) -> Fact | None:
        if record is None or not isinstance(record.get("type"), str):
            raise ValueError("not a record")
        if record["type"] == "start" and isinstance(record.get("format"), int) and record["format"] > FORMAT:
            raise InputError(
                f"{self.name} has format {record['format']}, written by msamt-dist {record.get('version')}; "
                f"this release reads up to format {FORMAT}. Upgrade msamt-dist."
            )
        return parse_fact(record) if record["type"] in FACT_TYPES else None

    def _copied_start(self) -> Start:
        with suppress(OSError):
            for _, record in read_lines(self.start_copy):
                with suppress(ValueError):
                    return Start.model_validate(record)
        raise InputError(
            f"{Path(self.name, self.journal.name)}: line 1, which holds the study, is damaged, and so is its copy in "
            f"{self.start_copy.name}. Put the first line of a new run of the same study in its place."
        )
