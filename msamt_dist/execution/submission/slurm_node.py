"""One Ray node inside a Slurm job: `python -m ...slurm_node RESOURCES [HEAD_ADDRESS]`.

Without an address it is the head. Once it is up, it prints the head's address. It runs until SIGTERM, or until the head
is gone, and then ends its own processes and no others: `ray stop` would end those of the user's other jobs.
"""

import os
import shutil
import signal
import socket
import sys
import tempfile
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path

import psutil
from ray.scripts.scripts import start

from msamt_dist.execution.ray.connection import OBJECT_STORE_BYTES, node_settings, short_temp_root, with_patience
from msamt_dist.execution.ray.internals import without_client_server, without_dashboard
from msamt_dist.simulators.mpi import NODE_GPUS_VARIABLE
from msamt_dist.simulators.processes import adopt_orphans, end_descendants

_OWN_PORTS = ("--min-worker-port", "--max-worker-port", "--dashboard-agent-listen-port")
_HEAD_OPTIONS = ["--head", "--port=0", "--include-dashboard=false"]
_LOOK_SECONDS = 0.5


def share_of_node(slurm: Mapping[str, str]) -> list[str]:
    """Options for `ray start`, which by itself would offer the whole machine."""
    cpus = int(slurm.get("SLURM_CPUS_ON_NODE", 1))
    gpus = _gpus_on_node(slurm)
    shares = {"NODE": 1, "CPU": cpus, "GPU": gpus}
    megabytes = next(filter(None, (n * int(slurm.get(f"SLURM_MEM_PER_{unit}", 0)) for unit, n in shares.items())), 0)
    options = [f"--num-cpus={cpus}", f"--num-gpus={gpus}", f"--object-store-memory={OBJECT_STORE_BYTES}"]
    return [*options, f"--memory={megabytes * 2**20}"] if megabytes else options


def _gpus_on_node(slurm: Mapping[str, str]) -> int:
    if "SLURM_GPUS_ON_NODE" in slurm:
        return int(slurm["SLURM_GPUS_ON_NODE"])
    # Before Slurm 21.08. A step inherits the job's list, which is that of the first node.
    listed = slurm.get("SLURM_STEP_GPUS" if "SLURM_STEP_ID" in slurm else "SLURM_JOB_GPUS", "")
    return len(listed.split(",")) if listed else 0


def main(resources: str, head: str | None = None) -> int:
    stops: list[int] = []
    signal.signal(signal.SIGTERM, lambda number, _: stops.append(number))
    adopt_orphans()
    with ExitStack() as stack:
        # Ray's messages stay out of the job's log, and its processes must not hold the batch script's pipe open.
        answer = stack.enter_context(open(os.dup(1), "w"))
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        ray_folder, scratch = (tempfile.mkdtemp(prefix="msamt-", dir=root) for root in (short_temp_root(), None))
        for folder in (ray_folder, scratch):
            stack.callback(shutil.rmtree, folder, ignore_errors=True)
        stack.callback(end_descendants)
        os.environ.update(node_settings(), RAY_TMPDIR=ray_folder, TMPDIR=scratch)
        os.environ[NODE_GPUS_VARIABLE] = str(_gpus_on_node(os.environ))
        # In a thread, since joining a head that has gone in the meantime blocks for minutes.
        starting = ThreadPoolExecutor(1).submit(with_patience, partial(_start_ray, ray_folder, resources, head))
        raylets = None
        while not stops and (head is None or not _has_closed(head)):
            if raylets is None and starting.done():
                if error := starting.exception():
                    print(f"error: Ray could not start on {socket.gethostname()}: {error}", file=sys.stderr)
                    return 1
                print(starting.result(), file=answer, flush=True)
                raylets = [child for child in psutil.Process().children() if child.name() == "raylet"]
            if raylets is not None and not any(map(_is_alive, raylets)):
                print(f"Ray has ended on {socket.gethostname()}.", file=sys.stderr)
                return 1
            time.sleep(_LOOK_SECONDS)
        if raylets is None and not stops:
            print(f"The head, {head}, refuses connections from {socket.gethostname()}.", file=sys.stderr)
            return 1
    return 0


def _start_ray(folder: str, resources: str, head: str | None) -> str:
    end_descendants()  # of an attempt that failed
    options = [f"--temp-dir={folder}", f"--resources={resources}", *share_of_node(os.environ)]
    options += [f"{name}=0" for name in _OWN_PORTS]  # 0: any free port
    options += [f"--address={head}"] if head else _HEAD_OPTIONS
    with without_dashboard(), without_client_server():
        start.main(options, standalone_mode=False)
    return head or Path(folder, "ray_current_cluster").read_text().strip()


def _is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def _has_closed(head: str) -> bool:
    """A head that does not answer may only be busy: Ray itself gives up on one that stays silent."""
    host, _, port = head.rpartition(":")
    try:
        socket.create_connection((host.strip("[]"), int(port)), timeout=5).close()
    except OSError as error:
        return isinstance(error, ConnectionRefusedError)
    return False


if __name__ == "__main__":
    os._exit(main(*sys.argv[1:]))  # without waiting for that thread
