"""The one place that starts, joins and stops Ray.

A Ray that we start listens on loopback only, contacts nothing, writes only to a temporary folder of its own, and
is shared by the runs of this process until the last one ends. The caller's own Ray is used and left running.
"""

import inspect
import logging
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar
from urllib.parse import urlsplit

import ray

from msamt_dist.errors import RunError
from msamt_dist.execution.environment import environment
from msamt_dist.execution.ray import internals, janitor
from msamt_dist.simulators.memory import RAYS_MONITOR_VARIABLE, THRESHOLD_VARIABLE

# Ray adds about 70 bytes to its temporary folder to name a socket, and socket paths end at 107.
_LONGEST_TEMP_ROOT = 20
# Only references and small messages pass through the object store; Ray's default takes 30% of the memory.
OBJECT_STORE_BYTES = 512 * 2**20
_CONNECT_SECONDS = 20
_START_ATTEMPTS = 3
_Started = TypeVar("_Started")
# A worker that asks for no GPU keeps its node's CUDA_VISIBLE_DEVICES. Older releases clear it, and warn about that.
_GPU_SETTINGS = {"RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0"}
_LOCAL_SETTINGS = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # despite its name: loopback only, on every system
    "RAY_AUTH_MODE": "token",  # older releases would serve any user of this machine
}


@dataclass
class _Connection:
    is_private: bool
    closing: ExitStack
    users: int = 0


_guard = threading.Lock()
_connection: _Connection | None = None


@contextmanager
def ray_connection(address: str | None = None) -> Iterator[bool]:
    """Be connected to Ray for the length of the block. Yields whether it is a private instance on this machine.

    Without an `address`, RAY_ADDRESS names the cluster, as it does inside a Ray job; without either, Ray is started.
    """
    global _connection
    with _guard:
        if _connection is None:
            _connection = with_patience(partial(_connect, address or os.environ.get("RAY_ADDRESS") or "local"))
        connection = _connection
        connection.users += 1
    try:
        yield connection.is_private
    finally:
        with _guard:
            connection.users -= 1
            if not connection.users:
                _connection = None
                connection.closing.close()


def node_settings() -> dict[str, str]:
    """The environment of every node of Ray that we start."""
    settings = {
        **_GPU_SETTINGS,
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_worker_niceness": "0",  # simulators would run at nice 15
        RAYS_MONITOR_VARIABLE: "0",  # it kills every worker of a node, where ours ends the one greedy evaluation
    }
    user_wants_no_watch = os.environ.get(RAYS_MONITOR_VARIABLE) == "0" and THRESHOLD_VARIABLE not in os.environ
    return settings | {THRESHOLD_VARIABLE: "1"} if user_wants_no_watch else settings


def with_patience(start: Callable[[], _Started]) -> _Started:
    """A Ray node gives up if its agent takes 15 s to import, as it may from a cold network disk. Then it is warm."""
    for _ in range(_START_ATTEMPTS - 1):
        try:
            return start()
        except Exception as error:
            if "timed out during startup" not in str(error):
                raise
    return start()


def _connect(address: str) -> _Connection:
    if ray.is_initialized():
        return _Connection(is_private=False, closing=ExitStack())
    is_private = address == "local"
    with ExitStack() as closing:
        # Ray's processes die with the thread that started them, so that thread must outlast every run that shares
        # them. Away from the main thread, Ray also leaves the program's signal handlers alone.
        owner = closing.enter_context(ThreadPoolExecutor(1, thread_name_prefix="msamt-ray"))
        logger = logging.getLogger("ray")
        closing.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
        try:
            if is_private:
                folder = Path(tempfile.mkdtemp(prefix="msamt-", dir=short_temp_root()))
                closing.enter_context(_janitor(folder))
                closing.callback(internals.reread_authentication)
                started = owner.submit(_start_private, folder)
            else:
                _require_listener(address)
                started = owner.submit(_init, address)
            closing.callback(_shut_down, owner)
            started.result()
        except Exception as error:
            what = "start Ray on this machine" if is_private else f"join the Ray cluster at {address}"
            raise RunError(f"Could not {what}: {error}") from error
        return _Connection(is_private, closing.pop_all())


@contextmanager
def _janitor(folder: Path) -> Iterator[None]:
    """Remove Ray's folder afterwards, even if this process is killed."""
    command = [sys.executable, "-P", janitor.__file__, str(folder), str(os.getpgrp())]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, start_new_session=True
    ) as process:
        try:
            yield
        finally:
            shutil.rmtree(folder, ignore_errors=True)
            process.kill()


def _require_listener(address: str) -> None:
    """Ray would try a wrong address again and again for many minutes."""
    place = urlsplit(address if "://" in address else f"//{address}")
    if place.scheme in ("http", "https"):
        raise ValueError("that is the dashboard's address; give the head node's HOST:PORT, usually port 6379")
    if place.port is not None:
        socket.create_connection((place.hostname, place.port), timeout=_CONNECT_SECONDS).close()


def _start_private(folder: Path) -> None:
    # A token of our own, as Ray would otherwise write one into the user's home.
    token = folder / "token"
    token.write_text(secrets.token_hex(32))
    with (
        environment({**node_settings(), **_LOCAL_SETTINGS, "RAY_AUTH_TOKEN_PATH": str(token)}),
        internals.on_loopback(),
        internals.without_dashboard(),
    ):
        internals.reread_authentication()
        _init("local", include_dashboard=False, object_store_memory=OBJECT_STORE_BYTES, _temp_dir=str(folder))


def _init(address: str, **options: object) -> None:
    with (
        environment({"PYTHONBREAKPOINT": os.environ.get("PYTHONBREAKPOINT", "")}),  # Ray sets it
        environment(_GPU_SETTINGS),
        internals.with_import_settings(),
        internals.without_error_printing(),
    ):
        ray.init(address, log_to_driver=False, logging_level=logging.CRITICAL, **options)  # type: ignore[arg-type]


def _shut_down(owner: ThreadPoolExecutor) -> None:
    can_wait = "wait_for_processes" in inspect.signature(ray.shutdown).parameters  # not in Ray 2.55 and before
    owner.submit(ray.shutdown, **{"wait_for_processes": True} if can_wait else {}).result()


def short_temp_root() -> str:
    preferred = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
    for root in (preferred, "/tmp", "/var/tmp", "/dev/shm"):
        if len(os.fsencode(root)) <= _LONGEST_TEMP_ROOT and os.access(root, os.W_OK):
            return root
    raise OSError(f"no writable temporary folder has a path of at most {_LONGEST_TEMP_ROOT} bytes; set RAY_TMPDIR")
