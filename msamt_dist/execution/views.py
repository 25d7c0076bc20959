"""Showing a run while it goes: a live view on a terminal, timestamped lines anywhere else."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from msamt_dist.runs.history import History
from msamt_dist.runs.summary import best_line, duration, one_line, printable

_REDRAW_SECONDS = 0.1
_LINE_SECONDS = 2.0
_QUIET_LINE_SECONDS = 600.0


@dataclass(frozen=True)
class Progress:
    history: History
    busy: int
    workers: int
    seconds: float
    """Of this driver and those before it."""
    waiting: int | None = None
    """How many of the busy ones wait in a queue, if there is one."""

    def jobs(self) -> str | None:
        return None if self.waiting is None else f"{self.busy - self.waiting} running, {self.waiting} waiting"


class View:
    """Shows nothing, and is the base of the views that do."""

    def __init__(self) -> None:
        self._first_seen: tuple[float, float] | None = None

    def show(self, progress: Progress) -> None:
        """Called often: a view decides for itself when to draw."""

    def notify(self, text: str) -> None:
        """Something that the user should read once."""

    def _count(self, progress: Progress) -> str:
        """How far the run is, and how long the rest takes at this driver's pace."""
        history = progress.history
        if self._first_seen is None or not (progress.busy or history.cost > self._first_seen[0]):
            self._first_seen = history.cost, progress.seconds  # start-up says nothing about the pace
        done, seconds = history.cost - self._first_seen[0], progress.seconds - self._first_seen[1]
        limits = [(history.start.budget - history.cost) * seconds / done] if done else []
        if time_budget := history.start.study["budget"].get("time"):
            limits.append(max(0.0, time_budget - progress.seconds))
        left = f", about {duration(min(limits))} left" if limits else ""
        count = f"{history.spent:,}/{history.start.budget:,} evaluations"
        if history.coarse.count:
            kinds = f"{history.spent:,} real, {history.coarse.count:,} coarse"
            count = f"{history.cost:,.1f}/{history.start.budget:,} evaluations ({kinds})"
        return f"{count}, {duration(progress.seconds)}{left}"


class LineView(View):
    """A line when there is news, but not more often than a log can bear; and a sign of life when there is none."""

    def __init__(self) -> None:
        super().__init__()
        self._shown_at, self._shown_count = -_QUIET_LINE_SECONDS, -1.0
        self._shown_failure: int | None = None

    def show(self, progress: Progress) -> None:
        history, count = progress.history, self._count(progress)
        pause = _LINE_SECONDS if history.cost != self._shown_count else _QUIET_LINE_SECONDS
        if progress.seconds - self._shown_at < pause or not progress.busy:
            return
        self._shown_at, self._shown_count = progress.seconds, history.cost
        jobs, busy = progress.jobs(), f"{progress.busy}/{progress.workers} workers busy"
        parts = [count, *[f"best {best_line(history)}"] * bool(history.objectives), f"jobs: {jobs}" if jobs else busy]
        if history.real.failed:
            parts.append(f"{history.real.failed:,} failed")
        if (failure := history.real.last_failure) and failure.id != self._shown_failure:
            self._shown_failure = failure.id
            parts.append(f"last failure: {one_line(failure.error)}")
        self.notify("; ".join(parts))

    def notify(self, text: str) -> None:
        with suppress(OSError):  # a full log or a closed pipe must not end the run
            print(time.strftime("%Y-%m-%d %H:%M:%S"), printable(text), file=sys.stderr, flush=True)


class LiveView(View):
    def __init__(self, live: Live) -> None:
        super().__init__()
        self._live = live
        self._drawn_at = 0.0

    def show(self, progress: Progress) -> None:
        history, count = progress.history, self._count(progress)
        if time.monotonic() - self._drawn_at < _REDRAW_SECONDS:
            return
        self._drawn_at = time.monotonic()
        rows = Table.grid(padding=(0, 2))
        rows.add_column(style="dim", no_wrap=True)
        rows.add_column(overflow="ellipsis")
        feasible = history.best is not None and history.best.feasible
        rows.add_row("progress", Text(count))
        if history.objectives:
            rows.add_row("best", Text(printable(best_line(history)), style="green" if feasible else "yellow"))
        rows.add_row("workers", progress.jobs() or f"{progress.busy} of {progress.workers} busy")
        if failure := history.real.last_failure:
            rows.add_row("failed", Text(f"{history.real.failed:,}; last: {one_line(failure.error)}", style="red"))
        bar = Table.grid()
        bar.add_row(ProgressBar(history.start.budget, history.cost, width=60))
        with suppress(OSError):
            self._live.update(Group(bar, rows), refresh=True)

    def notify(self, text: str) -> None:
        with suppress(OSError):
            self._live.console.print(Text(printable(text)), soft_wrap=True)


@contextmanager
def open_view(shown: bool) -> Iterator[View]:
    console = Console(stderr=True)
    if not shown:
        yield View()
    elif not (sys.stderr.isatty() and console.is_interactive):
        yield LineView()
    else:
        # What a function in this process prints goes above the view, unless the user sent it elsewhere.
        live = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=sys.stdout.isatty())
        live.start()
        try:
            yield LiveView(live)
        finally:
            with suppress(OSError):  # the terminal may have been closed
                live.stop()
