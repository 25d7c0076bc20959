"""Keeps a live run's report current."""

import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress

from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.history import History
from msamt_dist.runs.status import read_with_state

_POLL_SECONDS = 1.0
_REST_FACTOR = 5  # after writing, rest this many times as long: the simulations need the cores


def keep_current(folder: RunFolder, write: Callable[[History, str, bool], None]) -> None:
    """Call `write(history, state, reloads)` as the journal grows, until the run ends or this is interrupted.

    The last page does not reload itself, since nothing would change it.
    """
    written_size, rest_until = -1, 0.0
    with suppress(KeyboardInterrupt):
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        print("Keeping it current until the run ends. Ctrl-C stops this, and leaves the run alone.", file=sys.stderr)
        while folder.is_live():
            time.sleep(_POLL_SECONDS)
            size, started = folder.journal.stat().st_size, time.monotonic()
            if size != written_size and started >= rest_until:
                write(*read_with_state(folder), True)
                written_size, rest_until = size, started + (1 + _REST_FACTOR) * (time.monotonic() - started)
    write(*read_with_state(folder), False)
