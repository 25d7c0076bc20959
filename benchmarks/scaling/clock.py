"""The real driver and the real search on a simulated clock, on which evaluations cost no time of ours.

The head is one core: the clock is charged the CPU time of each ask as it is measured, and of each dispatch.
"""

import heapq
import math
import time

from msamt_dist.execution.pool import Finished
from msamt_dist.execution.searcher import Searcher
from msamt_dist.simulators.outcome import Outcome

DISPATCH_SECONDS = 0.002  # the driver's CPU for one evaluation, from benchmarks/overhead.py


class SimulatedPool:
    def __init__(self, size, evaluate, seconds_for):
        self.size, self._evaluate, self._seconds_for = size, evaluate, seconds_for
        self._clock, self._free, self._due = 1.0, list(range(size)), []
        self.search_ends = math.inf

    @property
    def idle(self):
        return len(self._free)

    def submit(self, number, x, coarse=False):
        self._clock += DISPATCH_SECONDS
        self.search_ends += DISPATCH_SECONDS
        outcome, worker = Outcome(outputs=self._evaluate(x)), self._free.pop()
        outcome.start, outcome.seconds = self._clock, self._seconds_for(x)
        heapq.heappush(self._due, (self._clock + outcome.seconds, worker, Finished(number, outcome, "node", worker)))

    def wait(self, timeout):
        upcoming = min(self._due[0][0] if self._due else math.inf, self.search_ends)
        self._clock = self._clock + timeout if upcoming == math.inf else max(self._clock, upcoming)
        events = []
        while self._due and self._due[0][0] <= self._clock:
            _, worker, event = heapq.heappop(self._due)
            self._free.append(worker)
            events.append(event)
        if self.search_ends <= self._clock:
            self.search_ends = math.inf
        return events

    def limit(self, most_workers):
        pass

    def wake(self):
        pass

    def now(self):
        return self._clock


class SimulatedSearcher(Searcher):
    """Asks at once, and holds the points back until the clock has caught up."""

    def __init__(self, optimizer, study, history, pool):
        super().__init__(optimizer, study, history, None, threaded=False, clock=time.process_time)
        self._pool, self.cpu_seconds, self.asked = pool, 0.0, 0

    def request(self, count, when_ready):
        began = time.process_time()
        super().request(count, when_ready)
        seconds = time.process_time() - began
        self.cpu_seconds, self.asked = self.cpu_seconds + seconds, self.asked + count
        self._pool.search_ends = self._pool.now() + seconds

    def collect(self):
        return super().collect() if self._pool.search_ends == math.inf else []
