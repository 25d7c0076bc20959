"""What a Ray actor runs. It imports neither the study's schema nor the search, so that actors start quickly."""

import socket
from typing import Any

from msamt_dist.simulators.bundle import Bundle
from msamt_dist.simulators.outcome import Outcome
from msamt_dist.simulators.runner import Runner


class Worker:
    def __init__(self, bundle: Bundle) -> None:
        self._runner = Runner(bundle)
        self._runner.start()

    def node(self) -> str:
        return socket.gethostname()

    def evaluate(self, number: int, x: Any, explain: bool) -> Outcome:
        return self._runner.evaluate(number, x, explain)

    def close(self) -> None:
        self._runner.close()
