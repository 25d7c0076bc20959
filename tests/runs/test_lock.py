import errno
import os
import socket
import subprocess
import sys

import pytest

from msamt_dist import InputError
from msamt_dist.runs.lock import Lock, is_locked

PREAMBLE = "import pathlib, sys; from msamt_dist.runs.lock import *; path = pathlib.Path(sys.argv[1]); "


def test_a_live_holder_is_named_and_a_killed_one_is_no_obstacle(tmp_path):
    path = tmp_path / "lock"
    command = [sys.executable, "-c", PREAMBLE + "Lock(path); print(flush=True); input()", path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        assert is_locked(path)
        with pytest.raises(InputError, match=f"process {holder.pid} on"):
            Lock(path)
        holder.kill()
    assert not is_locked(path)
    Lock(path).release()


def test_asking_from_the_holders_own_process_does_not_release_it(tmp_path):
    path = tmp_path / "lock"
    lock = Lock(path)
    assert is_locked(path)
    with pytest.raises(InputError, match="in use"):
        Lock(tmp_path / ".." / tmp_path.name / "lock")
    assert subprocess.check_output([sys.executable, "-c", PREAMBLE + "print(is_locked(path))", path]) == b"True\n"
    lock.release()
    assert not is_locked(path)


@pytest.mark.parametrize(
    ("owner", "held"),
    [
        (f"process {os.getppid()} on {socket.gethostname()}", True),
        (f"process {2**30} on {socket.gethostname()}", False),
        (f"process {2**30} on another-machine", True),
        ("", False),
    ],
    ids=["alive", "dead", "elsewhere", "released"],
)
def test_without_file_locks_the_named_owner_decides(tmp_path, monkeypatch, owner, held):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(os, "lockf", unsupported)
    (tmp_path / "lock").write_text(owner)
    assert is_locked(tmp_path / "lock") == held
