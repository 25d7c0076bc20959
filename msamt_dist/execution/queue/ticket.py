"""One attempt at one evaluation, as files that the driver and the job both see."""

import os
import pickle
import secrets
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from msamt_dist.runs.spool import MARKS, Stage
from msamt_dist.simulators import scratch
from msamt_dist.simulators.outcome import Outcome
from msamt_dist.simulators.recipe import Recipe

LATE_FILES_SECONDS = 90.0
"""How long a shared file system may take to show a file on another node. NFS's default is up to 60 s."""
_LOG_BYTES = 4000


@dataclass(frozen=True)
class Assignment:
    number: int
    x: Any
    recipe: Recipe
    fingerprint: str
    explain: bool
    issued: float
    """It is not submitted before this time."""
    attempt: int = 1
    coarse: bool = False


@dataclass(frozen=True)
class Receipt:
    outcome: Outcome
    node: str
    disturbance: str = ""
    """What the scheduler did to the job, if that is why the outcome is lost."""


class Ticket:
    def __init__(self, folder: Path) -> None:
        self.folder, self.name = folder, folder.name
        self.started, self._receipt = (folder.with_name(self.name + MARKS[s]) for s in (Stage.RUNNING, Stage.ENDED))
        self.log = folder / "job.log"
        self.worker_folder = folder / "work" / "worker"
        self._job_id, self._owner, self._assignment = folder / "job-id", folder / "owner", folder / "assignment"

    @classmethod
    def issue(cls, spool: Path, assignment: Assignment) -> "Ticket":
        ticket = cls(spool / f"{assignment.number}-{secrets.token_hex(4)}")
        ticket.folder.mkdir()
        _write(ticket._assignment, assignment)
        return ticket

    def assignment(self) -> Assignment | None:
        return _read(self._assignment)

    def receipt(self) -> Receipt | None:
        return _read(self._receipt)

    def hand_in(self, receipt: Receipt) -> None:
        _write(self._receipt, receipt)

    def claim(self, job: str) -> bool:
        """A submission that timed out may have gone through after all, so two jobs can hold one ticket. One runs."""
        try:
            with self._owner.open("x", encoding="utf-8") as file:
                file.write(job)
        except FileExistsError:
            return self.owner() == job  # it was requeued
        return True

    def owner(self) -> str | None:
        return _read_id(self._owner)

    def note_submission(self, job: str) -> None:
        with suppress(OSError):  # the job is found without it
            self._job_id.write_text(job, encoding="utf-8")

    def submitted_as(self) -> str | None:
        return _read_id(self._job_id)

    def end_of_log(self) -> str:
        with suppress(OSError):
            return self.log.read_bytes()[-_LOG_BYTES:].decode(errors="replace").strip()
        return ""

    def clear_marks(self) -> None:
        for mark in (self._receipt, self.started):
            mark.unlink(missing_ok=True)

    def discard(self) -> None:
        with suppress(OSError):
            self._assignment.unlink(missing_ok=True)  # first, so that what a kill leaves is not taken for a ticket
            self.clear_marks()
        scratch.remove(self.folder)


def simulator_folder(spool: Path, fingerprint: str) -> Path:
    """The simulator's files, unpacked once for all jobs."""
    return spool / f"simulator-{fingerprint[:16]}"


def _write(path: Path, content: object) -> None:
    draft = path.with_name(f".{path.name}.new")
    with draft.open("wb") as file:
        pickle.dump(content, file)
        file.flush()
        os.fsync(file.fileno())
    os.replace(draft, path)


def _read_id(path: Path) -> str | None:
    with suppress(OSError):
        return path.read_text(encoding="utf-8") or None
    return None


def _read(path: Path) -> Any:
    """None also for a file of which this node sees only a part so far."""
    try:
        return pickle.loads(path.read_bytes())
    except Exception:
        return None
