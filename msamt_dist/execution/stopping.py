"""Requests to stop a run: Ctrl-C, SIGTERM, a closed terminal, and `msamt stop`."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from msamt_dist.runs.folder import RunFolder, Stop

_LOOK_EVERY_SECONDS = 0.1
_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class StopSwitch:
    def __init__(self, folder: RunFolder | None) -> None:
        self.cause = ""
        self.is_signalled = False
        """By the system or a closed terminal, which does not say that the user wants the work given up."""
        self._folder = folder
        self._level = Stop.NO
        self._next_look = 0.0

    def level(self) -> Stop:
        if self._folder is not None and time.monotonic() >= self._next_look:
            self._next_look = time.monotonic() + _LOOK_EVERY_SECONDS
            self.press(self._folder.stop_requested(), "msamt stop")
        return self._level

    def press(self, level: Stop, cause: str) -> None:
        if level > self._level:
            self._level, self.cause = level, cause

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Handlers only set the switch, so that no signal lands in the middle of a write."""
        with ExitStack() as restore:
            if threading.current_thread() is threading.main_thread():
                for number in _SIGNALS:
                    handler = signal.getsignal(number)
                    under_nohup = number.name == "SIGHUP" and handler != signal.SIG_DFL
                    if handler is not None and not under_nohup:
                        signal.signal(number, self._on_signal)
                        restore.callback(signal.signal, number, handler)
            yield

    def _on_signal(self, number: int, _frame: object) -> None:
        if number == signal.SIGINT:
            self.press(Stop.NOW if self._level else Stop.AFTER_RUNNING, "Ctrl-C")
        else:  # whoever sends these does not wait for a simulation to end
            self.is_signalled |= self._level < Stop.NOW
            self.press(Stop.NOW, signal.Signals(number).name)
