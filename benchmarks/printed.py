"""The benchmarks that print one table each. Its rows are stored in results/printed/NAME.csv."""

import csv
import os
import resource
import subprocess
import sys
from pathlib import Path

from benchmarks.markdown import cells_of, markdown
from benchmarks.versions import CHECKOUT, WHOLE_PACKAGE, measured_with, our_version

STORED = Path(__file__).with_name("results") / "printed"
COMMANDS = {  # each follows `python -m benchmarks.`
    "pace": "pace 3",
    "changed-simulator": "changed_simulator 1 4",
    "coarse": "coarse",
    "coarse-peer": "coarse --peer",
    "noise-kinds": "noise",
    "noisy-goals": "noisy_goals 6 --batch 8",
    "fitting": "fitting",
    "scatter": "scatter",
    "converged": "claims.converged 2",
    "errors": "claims.errors 3",
    "feasible": "claims.feasible",
    "calibration": "calibration",
    "shares": "report_accuracy held-out 1 2 3 4 5 6 7 8 9 10",
    "bands": "report_accuracy bands",
    "predictions": "report_accuracy predictions",
    "slices": "report_accuracy studies",
    "overhead": "overhead",
    "simulators": "simulators",
    "report": "report",
}
_NOT_SHOWN = ("version", "cpu_seconds")  # the seconds are those of the whole command, where they are known


def read(name: str, folder: Path = STORED) -> list[dict[str, str]]:
    path = folder / f"{name}.csv"
    return list(csv.DictReader(path.read_text("utf-8").splitlines())) if path.exists() else []


def table(name: str, folder: Path = STORED) -> str:
    rows = read(name, folder)
    head = [column for row in rows[:1] for column in row if column not in _NOT_SHOWN]
    shown = markdown(head, ([row[column] for column in head] for row in rows))
    return f"{shown}\n\nFrom `python -m benchmarks.{COMMANDS[name]}`. {measured_with(rows)}"


def measure(name: str, folder: Path = STORED) -> None:
    """The stored rows stay until the command has ended well."""
    command, began = [sys.executable, "-m", *f"benchmarks.{COMMANDS[name]}".split()], _children_seconds()
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(command, cwd=CHECKOUT, env=one_thread, stdout=subprocess.PIPE, text=True, check=True)
    head, *rows = cells_of(done.stdout)
    facts = our_version(WHOLE_PACKAGE), f"{_children_seconds() - began:.0f}"
    folder.mkdir(parents=True, exist_ok=True)
    draft = folder / f"{name}.draft"
    with draft.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([[*head, *_NOT_SHOWN], *([*row, *facts] for row in rows)])
    draft.replace(draft.with_suffix(".csv"))


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
