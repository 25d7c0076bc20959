"""Keeps the MPI ranks of evaluations that share a machine apart.

Left alone, `mpirun` binds every evaluation's rank 0 to core 0. Inside a Slurm job, it and `srun` also take the whole
job for their own, and start ranks on its first node.
"""

import os
import shlex
import shutil
import socket
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

from msamt_dist.simulators.processes import WORKER_VARIABLE

UNBOUND = {
    "OMPI_MCA_hwloc_base_binding_policy": "none",  # Open MPI 4
    "PRTE_MCA_hwloc_default_binding_policy": "none",  # Open MPI 5
    "I_MPI_PIN": "off",
    "MV2_ENABLE_AFFINITY": "0",
}
"""Ranks then stay on the cores that their launcher has."""
NODE_GPUS_VARIABLE = "MSAMT_NODE_GPUS"

_OF_THE_JOB = (
    *("SLURM_", "SLURMD_", "SRUN_", "PMI_", "PMIX_"),
    # From Slurm 23.11, or from a site's module, these send MPICH and Intel MPI to `srun` with the host's own name.
    *(f"{mpi}HYDRA_{name}" for mpi in ("", "I_MPI_") for name in ("BOOTSTRAP", "LAUNCHER", "RMK", "HOST_FILE")),
)
# Open MPI and its launcher PRRTE, some releases of which take SLURM_JOB_ID alone for an allocation.
_WITHOUT_SLURM = {f"{layer}_MCA_{part}": "^slurm" for layer in ("OMPI", "PRTE") for part in ("ras", "plm")}
# These say nothing of the job's shape. MPI libraries know a job by SLURM_JOBID, and `srun` also by SLURM_JOB_ID.
_KEPT = (
    *(f"SLURM_JOB_{name}" for name in ("ID", "NAME", "USER", "UID", "GID", "ACCOUNT", "PARTITION", "QOS")),
    *(f"SLURM_{name}" for name in ("CONF", "CLUSTER", "JWT", "MPI_TYPE", "SUBMIT_", "ARRAY_", "RESTART", "TMPDIR")),
    "SLURMD_NODENAME",
    "PMIX_MCA_",
)
_GPU_VARIABLES = ("CUDA_VISIBLE_DEVICES", "ROCR_VISIBLE_DEVICES", "HIP_VISIBLE_DEVICES")


class NodeShare:
    """One worker's part of a node of a Slurm job: its cores, and an environment in which that is all there is."""

    def __init__(self, cpus: float, folder: Path) -> None:
        self._ranks, self._folder = max(1, int(cpus)), folder
        self._allowed = sorted(os.sched_getaffinity(0), key=_place_on_chip)
        offered = int(os.environ.get("SLURM_CPUS_ON_NODE", len(self._allowed)))
        # A node may be configured with more CPUs than it has.
        self._count = min(int(cpus), max(1, self._ranks * len(self._allowed) // offered))
        self._cores: list[int] = []
        self._claims = ExitStack()

    def enter(self, inherited: Mapping[str, str]) -> dict[str, str]:
        """Move this thread, and so what it starts, to the worker's cores. Returns the environment for that."""
        if self._count and not self._cores:
            self._claim_cores()
        os.sched_setaffinity(0, self._cores or self._allowed)
        kept = {name: v for name, v in inherited.items() if name.startswith(_KEPT) or not name.startswith(_OF_THE_JOB)}
        slots = dict.fromkeys(["OMPI_MCA_orte_set_default_slots", "PRTE_MCA_prte_set_default_slots"], str(self._ranks))
        slots["HYDRA_HOST_FILE"] = str(self._write("hydra-hosts", [f"localhost:{self._ranks}"]))  # MPICH
        return kept | _WITHOUT_SLURM | slots | self._for_srun(inherited)

    def close(self) -> None:
        self._claims.close()
        os.sched_setaffinity(0, self._allowed)

    def _claim_cores(self) -> None:
        """A claim is a socket's abstract name: every job on the node sees it, and it ends when its process does."""
        for first in range(0, len(self._allowed) - self._count + 1, self._count):
            cores = self._allowed[first : first + self._count]
            with suppress(OSError), ExitStack() as claims:
                for core in cores:
                    claims.enter_context(socket.socket(socket.AF_UNIX)).bind(f"\0msamt-core-{core}")
                self._cores, self._claims = cores, claims.pop_all()
                return

    def _for_srun(self, inherited: Mapping[str, str]) -> dict[str, str]:
        node, search_path = inherited.get("SLURMD_NODENAME"), inherited.get("PATH", os.defpath)
        if node is None or (srun := shutil.which("srun", path=search_path)) is None:
            return {}
        # The step overlaps the one that holds the node for Ray, and each rank then narrows itself to this share.
        settings = {
            "SLURM_NTASKS": str(self._ranks),
            "SLURM_CPUS_ON_NODE": str(self._ranks),
            "SLURM_OVERLAP": "1",
            "SLURM_WHOLE": "1",
            "SLURM_MEM_PER_NODE": "0",
            "SLURM_CPU_BIND": "none",
            "SLURM_EXPORT_ENV": "ALL",
            "SLURM_HOSTFILE": str(self._write("hosts", [node] * self._ranks)),
        }
        if (gpus := inherited.get(NODE_GPUS_VARIABLE, "0")) != "0":
            settings["SLURM_GRES"] = f"gpu:{gpus}"  # or the step asks this node for the GPUs of the whole job
        # Newer releases of Slurm refuse a host file beside `--nodes`, so that serves only those who give srun's path.
        here = shlex.join([srun, "--nodes=1", f"--nodelist={node}"])
        wrapper = self._write("srun", ["#!/bin/sh", "unset SLURM_HOSTFILE", f'exec {here} "$@"'])
        if os.access(wrapper, os.X_OK):  # not on a disk that is mounted noexec
            settings["PATH"] = f"{wrapper.parent}{os.pathsep}{search_path}"
            settings["SLURM_TASK_PROLOG"] = str(self._write("prolog", self._prolog(inherited)))
        return settings

    def _prolog(self, inherited: Mapping[str, str]) -> list[str]:
        """Slurm runs it before each rank, and takes the lines that it prints as settings for that rank."""
        exports = [
            f"export {name}={inherited[name]}" for name in (WORKER_VARIABLE, *_GPU_VARIABLES) if name in inherited
        ]
        cores = ",".join(map(str, self._cores or self._allowed))
        return [
            "#!/bin/sh",
            f'taskset --pid --cpu-list {cores} "$SLURM_TASK_PID" >/dev/null 2>&1',
            *([shlex.quote(own)] if (own := inherited.get("SLURM_TASK_PROLOG")) else []),
            shlex.join(["printf", r"%s\n", *exports]),
        ]

    def _write(self, name: str, lines: list[str]) -> Path:
        path = self._folder / "slurm" / name
        path.parent.mkdir(exist_ok=True)
        path.write_text("\n".join([*lines, ""]), encoding="utf-8")
        path.chmod(0o700)
        return path


def _place_on_chip(cpu: int) -> tuple[int, ...]:
    """So that the threads of one core, and the cores of one socket, go to the same worker."""
    topology = Path(f"/sys/devices/system/cpu/cpu{cpu}/topology")
    try:
        return *(int((topology / name).read_bytes()) for name in ("physical_package_id", "core_id")), cpu
    except (OSError, ValueError):
        return 0, 0, cpu
