"""What a worker costs for each evaluation, and what large logs and tables cost to read.

Usage: python -m benchmarks.simulators
"""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

from benchmarks.markdown import markdown
from msamt_dist.execution.packing import pack_simulator
from msamt_dist.simulators.runner import Runner
from msamt_dist.study.load import load_study
from msamt_dist.tables.designs import read_points

VARIABLES = "variables: {x: {low: 0, high: 1, size: 20}}\n"
Row = tuple[str, str]
POINT = {"x": [0.5] * 20}
# The shell's parent is the process that searches the log.
FLOOD = "yes 'iteration 17 residual 1.25E-03 is still above the limit' | head -c 1000000000 %s; echo; echo pid $PPID"


def study_in(folder: Path, text: str):
    (folder / "study.yaml").write_text(VARIABLES + text)
    return load_study(folder / "study.yaml")


def function_overhead(folder: Path, count: int = 2000) -> Row:
    (folder / "model.py").write_text("import os\ndef evaluate(design): return os.getpid()")
    with Runner(pack_simulator(study_in(folder, "simulator: {function: model.py:evaluate}"))) as runner:
        processes = [psutil.Process(), psutil.Process(int(runner.evaluate(0, POINT).outputs["value"]))]
        before = sum(sum(process.cpu_times()[:2]) for process in processes)
        for number in range(count):
            runner.evaluate(number, POINT)
        spent = sum(sum(process.cpu_times()[:2]) for process in processes) - before
    return "the worker's share of evaluating an empty function, Ray aside", f"{1000 * spent / count:.1f} ms"


def large_log(folder: Path, file: str | None) -> Row:
    (folder / "flood.sh").write_text(FLOOD % (f"> {file}" if file else ""))
    outputs = rf"value: {{file: {file or 'null'}, pattern: 'residual (\S+) is'}}, pid: {{pattern: 'pid (\d+)'}}"
    study = study_in(folder, f"simulator: {{command: [sh, flood.sh], keep: none, outputs: {{{outputs}}}}}")
    with Runner(pack_simulator(study)) as runner:
        reader = psutil.Process(int(runner.evaluate(0, POINT).outputs["pid"]))
        status = Path(f"/proc/{reader.pid}/status").read_text()
        peak = int(status.partition("VmHWM:")[2].split()[0]) / 1000
        seconds = sum(reader.cpu_times()[:2])
    what = f"searching 1 GB in {'a file' if file else 'standard output'}, with a match on every line"
    return what, f"{seconds:.0f} s, {peak:.0f} MB"


def large_table(folder: Path) -> Iterator[Row]:
    study = study_in(folder, "simulator: {function: model.py:evaluate}")
    header = ",".join([*study.space().columns, "value"])
    np.savetxt(folder / "table.csv", np.random.default_rng(0).random((100_000, 21)), delimiter=",", header=header)
    for rules in ([], ["x[0] + x[1] <= 2", "sum(x) >= 0"]):
        start = time.process_time()
        rows = read_points(folder / "table.csv", study.changed(rules=rules))
        seconds = time.process_time() - start
        yield f"reading a table of {len(rows):,} rows and 21 columns, with {len(rules)} rules", f"{seconds:.0f} s"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        logs = [large_log(Path(name), file) for file in ("solver.log", None)]
        print(
            markdown(["task", "CPU time and memory"], [function_overhead(Path(name)), *logs, *large_table(Path(name))])
        )
