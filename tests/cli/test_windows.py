"""What a laptop with Windows needs, with the POSIX-only names hidden. tests/cluster submits from such a laptop."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

COMMAND = "from msamt_dist.cli import main; main()"
PROGRAM = """
from msamt_dist import InputError, Optimizer, minimize

optimizer = Optimizer([(0, 1)], seed=1)
optimizer.tell(optimizer.ask(1)[0], 1.0)

def refused(**options):
    try:
        minimize(sum, [(0, 1)] * 2, **options)
    except InputError as error:
        print(error)

minimize(sum, [(0, 1)] * 2, max_evals=4, run_dir="run")
with open("run/journal.jsonl", "a") as journal:
    journal.write('{"type": "resu')
minimize(sum, [(0, 1)] * 2, max_evals=5, run_dir="run", resume=True)
refused(workers=2, run_dir="other")
"""


@pytest.fixture
def on_windows(tmp_path):
    def run(*arguments, status=0):
        command = [sys.executable, "-P", Path(__file__).with_name("without_posix.py"), *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == status, done.stderr
        return done

    return run


def test_a_run_with_one_worker_is_made_resumed_and_read(on_windows, tmp_path):
    assert on_windows(PROGRAM).stdout.startswith("Workers need a POSIX system")
    status = json.loads(on_windows(COMMAND, "status", "run", "--json").stdout)
    assert (status["state"], status["evaluations"]["ok"], status["damaged_lines"]) == ("finished", 5, [])
    assert len(on_windows(COMMAND, "export", "run").stdout.splitlines()) == 1 + 5
    on_windows(COMMAND, "report", "run")
    assert (tmp_path / "run" / "report.html").stat().st_size and not (tmp_path / "other").exists()


def test_a_held_folder_is_seen_as_live(on_windows, tmp_path):
    from msamt_dist.runs.lock import Lock

    lock = Lock(tmp_path / "lock")
    asking = "import pathlib; from msamt_dist.runs.lock import is_locked; print(is_locked(pathlib.Path('lock')))"
    assert on_windows(asking).stdout == "True\n"
    lock.release()
    assert on_windows(asking).stdout == "False\n"


@pytest.mark.parametrize("command", ["run", "check"])
def test_what_needs_workers_says_so_in_one_line(on_windows, bowl, command):
    (line,) = on_windows(COMMAND, command, bowl.path, status=2).stderr.splitlines()
    assert "POSIX" in line and not (bowl.home / "runs").exists()
