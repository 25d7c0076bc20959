"""What the driver itself costs: dispatch, memory, the demo, resuming, and reading a large run.

python -m benchmarks.overhead [FOLDER]

The runs are written under FOLDER (default: the temporary folder), so that its disk is the one that is measured.
"""

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.markdown import markdown
from msamt_dist.execution.driver import Driver
from msamt_dist.execution.packing import pack_simulator
from msamt_dist.execution.ray.actors import open_ray_pool
from msamt_dist.execution.recorder import Recorder
from msamt_dist.execution.stopping import StopSwitch
from msamt_dist.execution.views import View
from msamt_dist.formulation.ranking import violation
from msamt_dist.problems import get_problem
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.history import History
from msamt_dist.runs.lines import Appender
from msamt_dist.runs.records import Point, Points, Result, Start
from msamt_dist.study.load import load_study
from msamt_dist.study.schema import Study

DEMO = Path(__file__).parents[1] / "configs" / "truss72.yaml"


class RandomPoints:
    """A source of points that costs nothing, so that only dispatch is left to measure."""

    batch_size, latency, exhausted, busy = 1, 0.0, False, False

    def __init__(self, dimension):
        self._dimension, self._ids, self._ready = dimension, itertools.count(), []
        self._rng = np.random.default_rng(0)

    def tell(self, result):
        pass

    def request(self, count, when_ready):
        rows = self._rng.random((count, self._dimension)).tolist()
        self._ready = [Point(id=next(self._ids), x=x, info={"source": "random"}) for x in rows]

    def findings(self, history, now):
        return None

    def collect(self):
        points, self._ready = self._ready, []
        return points


def empty_history(study):
    return History(
        Start(version="", time=0, study=study.model_dump(mode="json"), budget=study.max_evals, fingerprint="")
    )


def dispatch(path, count=2000, dimension=30):
    """Wall and driver CPU milliseconds for each evaluation of an empty function, on one worker."""
    study = Study.for_callable([(0, 1)] * dimension, budget=count + 1, workers=1)
    path.mkdir()
    folder, history = RunFolder(path), empty_history(study)
    clocks = []
    with (
        open_ray_pool(study, pack_simulator(study, lambda x: 0.0), None, most_workers=1) as pool,
        closing(Recorder(study, history, folder, print)) as recorder,
    ):

        def note(*_):
            clocks.append((time.perf_counter(), time.process_time()))
            return False

        Driver(study, recorder, RandomPoints(dimension), pool, StopSwitch(folder), View(), note).run()
    return 1000 * np.subtract(clocks[-1], clocks[0]) / count


def command(*arguments):
    """Wall seconds, and the peak megabytes of the command's largest process."""
    began = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen([sys.executable, "-m", "msamt_dist", *map(str, arguments)], **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"msamt {arguments[0]} failed")
    return f"{time.perf_counter() - began:.0f} s", f"{usage.ru_maxrss / 1024:.0f} MB"


def grow(path, total):
    """Add real analyses of random designs to the demo's journal, two lines for each as an async run writes them."""
    folder, study, truss = RunFolder(path), load_study(DEMO), get_problem("truss72")
    space, rng = study.space(), np.random.default_rng(total)

    def facts(first):
        for number in range(first, total):
            point = Point(id=number, x=space.decode(rng.random(space.dim)), info={"source": "random"})
            outputs, now = truss.evaluate(point.x), time.time()
            value, g = study.scoring.score(outputs)
            timing = {"time": now, "start": now, "seconds": 1e-3, "node": "node", "worker": 0}
            yield Points(time=now, points=[point])
            yield Result(**dict(point), **timing, status="ok", outputs=outputs, value=value, violation=violation(g))

    with closing(Appender(folder.journal)) as journal:
        for fact in facts(folder.read().next_id):
            journal.append([fact.model_dump(exclude_none=True)], sync=False)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", help="where the runs are written; default: the temporary folder")
    with tempfile.TemporaryDirectory(dir=parser.parse_args().folder) as scratch:
        run = Path(scratch, "run")
        rows = [["`make demo`, with Ray's start and stop", *command("run", DEMO, "--out", run)]]
        grow(run, 5000)
        resumed = command("resume", run, "--evaluations", 5001)
        rows.append(["`msamt resume` of 5,000 evaluations, to run one more, with Ray's start and stop", *resumed])
        grow(run, 100_000)
        rows += [[f"`msamt {name}` of 100,000 evaluations", *command(name, run)] for name in ("status", "export")]
        wall, cpu = dispatch(Path(scratch, "dispatch"))
    rows.append(["dispatch and journal, for each evaluation", f"{wall:.0f} ms", ""])
    rows.append(["of which the driver's CPU", f"{cpu:.1f} ms", ""])
    print(markdown(["what", "time", "memory"], rows))


if __name__ == "__main__":
    main()
