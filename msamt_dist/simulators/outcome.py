"""The result of one evaluation, and the ways in which it can fail."""

import signal
from dataclasses import dataclass, field
from typing import Any, Literal

# "setup" is not the design's fault: the simulator could not be imported or started at all.
# "unfinished" is a run that `simulator.success` does not accept, whatever its exit code.
# "lost" says nothing of the design, which runs again. The driver records it only if that happens every time.
Kind = Literal[
    "exception", "exit code", "signal", "timeout", "memory", "unfinished", "output", "template", "setup", "lost"
]
Outputs = dict[str, Any]  # name -> float, list of floats, or text


class Failure(Exception):
    """One evaluation failed. It costs that evaluation, never the run."""

    def __init__(self, kind: Kind, message: str) -> None:
        super().__init__(kind, message)
        self.kind = kind
        self.message = message

    def __str__(self) -> str:
        return self.message

    @classmethod
    def from_exit(cls, program: str, code: int) -> "Failure":
        """`code` as `subprocess` gives it: negative for a signal."""
        if code >= 0:
            return cls("exit code", f"{program} ended with exit code {code}")
        try:
            name = f"{signal.Signals(-code).name}, {signal.strsignal(-code)}"
        except ValueError:
            name = "a real-time signal"
        hint = "; the machine may be out of memory" if -code == signal.SIGKILL else ""
        return cls("signal", f"{program} was killed by signal {-code} ({name}){hint}")


@dataclass
class Notes:
    """What is known of an evaluation beside its outputs. It is shown, but not journaled."""

    commands: list[list[str]] = field(default_factory=list)
    # Rendered file -> (line number, text) of the lines that differ from its template, for `msamt check`.
    changed_lines: dict[str, list[tuple[int, str]]] = field(default_factory=dict)
    # Output -> (file, line number, text) of the lines that it was read from.
    origins: dict[str, list[tuple[str, int, str]]] = field(default_factory=dict)
    # Output -> what was taken of its table, and what was passed over.
    tables: dict[str, list[str]] = field(default_factory=dict)
    # Output that the study does not use -> why it was left out.
    unread: dict[str, str] = field(default_factory=dict)
    # Output -> the words that followed its numbers.
    units: dict[str, set[str]] = field(default_factory=dict)


@dataclass
class Outcome:
    status: Literal["ok", "failed", "timeout"] = "ok"
    outputs: Outputs = field(default_factory=dict)
    error: str | None = None
    kind: Kind | None = None
    log: str = ""  # the end of what the simulator printed
    start: float = 0.0  # seconds since the epoch
    seconds: float = 0.0
    attempts: int = 1
    folder: bytes | None = field(default=None, repr=False)  # for `folders.unpack`
    notes: Notes = field(default_factory=Notes)

    @classmethod
    def from_failure(cls, failure: Failure) -> "Outcome":
        status: Literal["failed", "timeout"] = "timeout" if failure.kind == "timeout" else "failed"
        # A file name or message may hold lone surrogates, which no UTF-8 file or terminal takes.
        message = failure.message[:2000].encode(errors="replace").decode()
        return cls(status, error=message, kind=failure.kind)
