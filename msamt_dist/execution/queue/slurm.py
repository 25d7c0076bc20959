"""Slurm, through `sbatch`, `squeue` and `scancel`. Nothing here needs the accounting database."""

import math
import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from msamt_dist.errors import InputError
from msamt_dist.execution.queue.scheduler import Listed, Phase, Refused, Unavailable

if TYPE_CHECKING:
    from msamt_dist.study.simulator import Resources

CHOOSES_CPUS = re.compile(r"--(cpus-per-|ntasks|mincpus|exclusive|oversubscribe)|-[cns]")
_CHOOSES_GPUS = re.compile(r" (--gpus|-G|--(gres|tres-per-task)[= ]\S*(gpu|shard|mps))")
_OURS = re.compile(r"--(chdir|output|error|array|wrap|wait|test-only|clusters?|quiet|help|version)(=|$)|-[DoeaWMQhV]")
_CALL_SECONDS = 60
_PROBE_SECONDS = 20

_ENDINGS = {
    "COMPLETED": Phase.COMPLETED,
    "FAILED": Phase.CRASHED,
    "DEADLINE": Phase.CRASHED,
    "TIMEOUT": Phase.OUT_OF_TIME,
    "OUT_OF_MEMORY": Phase.OUT_OF_MEMORY,
    "NODE_FAIL": Phase.NODE_FAILED,
    "BOOT_FAIL": Phase.NODE_FAILED,
    "PREEMPTED": Phase.PREEMPTED,
    "CANCELLED": Phase.CANCELLED,
}
_WAITING = ("PENDING", "CONFIGURING", "REQUEUE", "RESV_DEL_HOLD", "SPECIAL_EXIT")
_ORDINARY_WAITS = ("None", "Priority", "Resources", "BeginTime", "Prolog", "Cleaning", "Nodes required for job are")
_IN_LOG = {
    r"oom[-_]kill event|Out Of Memory|[Ee]xceeded (job |step )?memory limit": Phase.OUT_OF_MEMORY,
    r"CANCELLED AT \S+ DUE TO TIME LIMIT": Phase.OUT_OF_TIME,
    r"CANCELLED AT \S+ DUE TO NODE FAILURE": Phase.NODE_FAILED,
    r"CANCELLED AT \S+ DUE TO (PREEMPTION|JOB REQUEUE)": Phase.PREEMPTED,
    r"\*\*\* JOB .* CANCELLED AT": Phase.CANCELLED,
}
_NO_ANSWER = (
    r"Unable to contact|timed out|Connection re|Communication connection|Zero Bytes|Transport endpoint|standby mode"
)
_PASSES = re.compile(
    rf"{_NO_ANSWER}|temporarily|try again|retrying|Submit\w*Limit|MaxSubmit|partition not available|node not available"
    r"|\A[^\n]*job submit limit[^\n]*\Z",  # with a line before it, that line names the limit
    re.IGNORECASE,
)
# They would change what our commands do, or pass the driver's own job off as part of the new one.
_NOT_INHERITED = re.compile(
    r"SQUEUE_|SCANCEL_|SBATCH_(WAIT|ARRAY_INX|ERROR)$|SRUN_|SLURMD_|SLURM_(?!CONF|CLUSTERS|JWT|MPI_TYPE|HINT)"
)


def gpu_options(options: Sequence[str], gpus: float) -> list[str]:
    """Ask for the GPUs of an evaluation on each node, unless the options choose some."""
    is_chosen = _CHOOSES_GPUS.search(" ".join(["", *options]))
    return [f"--gres=gpu:{math.ceil(gpus)}"] if gpus and not is_chosen else []


class Slurm:
    name = "Slurm"

    def __init__(self, options: Sequence[str] = (), resources: "Resources | None" = None) -> None:
        # An entry such as `--partition long` is two words.
        given = [word for text in options for word in (text.split(None, 1) if re.match(r"-[\w-]+\s", text) else [text])]
        self._given, self._options = given, [*(_asking_for(resources, given) if resources else []), *given]

    def require_programs(self) -> None:
        if option := next(filter(_OURS.match, self._given), None):
            mend = "set SLURM_CLUSTERS instead" if re.match("--clu|-M", option) else "remove it"
            raise InputError(f"simulator.queue: with {option}, the run could not follow its jobs; {mend}.")
        if missing := next((name for name in ("sbatch", "squeue", "scancel") if not shutil.which(name)), None):
            raise InputError(
                f"simulator.queue: there is no `{missing}` here. Run on the cluster's login node, or remove `queue`."
            )

    def try_options(self) -> None:
        _call(["sbatch", "--test-only", *self._options], script="#!/bin/sh\ntrue\n")

    def submit(self, name: str, command: Sequence[str], folder: Path, log: str, lock: int) -> str:
        ours = ["--parsable", f"--job-name={name}", f"--chdir={folder}", f"--output={log}", "--open-mode=truncate"]
        printed = _call(["sbatch", *ours, *self._options], f"#!/bin/sh\nexec {shlex.join(command)}\n", lock)
        if not (ids := re.findall(r"^(\d+)(?:;\S+)?$", printed, re.MULTILINE)):
            raise Refused(f"sbatch gave no job id: {printed}")
        return ids[-1]

    def jobs(self) -> list[Listed]:
        query = ["squeue", "--noheader", "--all", "--states=all", f"--user={os.getuid()}", "--format=%i|%T|%r|%Z"]
        rows = (line.split("|", 3) for line in _call(query).splitlines())
        return [_listed(*row) for row in rows if len(row) == 4]

    def cancel(self, ids: Sequence[str], *, only_waiting: bool = False) -> None:
        if not ids:
            return
        try:
            _call(["scancel", "--quiet", *["--state=PENDING"] * only_waiting, *ids])
        except Unavailable:
            raise
        except Refused as refusal:
            if not re.search(r"already complet|Invalid job id|^$", str(refusal)):
                raise

    def phase_in_log(self, log: str) -> Phase | None:
        return next((phase for pattern, phase in _IN_LOG.items() if re.search(pattern, log)), None)


class SlurmAllocation:
    def __init__(self) -> None:
        self.id, self.nodes = os.environ["SLURM_JOB_ID"], int(os.environ.get("SLURM_JOB_NUM_NODES", 1))
        per_task = int(os.environ.get("SLURM_CPUS_PER_TASK", 0))
        self.cpus, self.threads = sum(_for_each_node("SLURM_TASKS_PER_NODE")) * (per_task or 1), per_task or None
        self.shares_a_node = min(_for_each_node("SLURM_JOB_CPUS_PER_NODE")) < (os.cpu_count() or 1)

    def nodes_answer(self) -> bool:
        probe = ["srun", "--overlap", f"--nodes={self.nodes}", f"--ntasks={self.nodes}", "--ntasks-per-node=1", "true"]
        try:
            done = subprocess.run(probe, stdin=subprocess.DEVNULL, capture_output=True, timeout=_PROBE_SECONDS)
        except subprocess.TimeoutExpired:
            return False
        except OSError:
            return True
        return not re.search(rf"{_NO_ANSWER}|Node failure|No route", done.stderr.decode(errors="replace"))


def _for_each_node(variable: str) -> list[int]:
    runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get(variable, "1"))  # 4(x2),3
    return [int(count) for count, repeats in runs for _ in range(int(repeats or 1))]


def _asking_for(resources: "Resources", given: Sequence[str]) -> list[str]:
    """The options that `simulator.resources` stands for, where the user's own are silent."""
    options = gpu_options(given, resources.gpus)
    if resources.cpus > 1 and not any(map(CHOOSES_CPUS.match, given)):
        has_nodes = any(word.startswith(("--nodes", "-N")) for word in given)
        options += [f"--ntasks={int(resources.cpus)}", *["--nodes=1"] * (not has_nodes)]
    if resources.memory and not any(re.match(r"--mem(=|$|-per)", word) for word in given):
        options.append(f"--mem={math.ceil(resources.memory / 2**20)}M")
    return options


def _listed(job: str, state: str, reason: str, folder: str) -> Listed:
    if not state.startswith(_WAITING):
        return Listed(job, Path(folder), _ENDINGS.get(state, Phase.RUNNING))
    if reason.replace("_", " ").startswith("launch failed"):  # Slurm holds such a job for ever
        return Listed(job, Path(folder), Phase.WAITING, reason, is_stuck=True)
    return Listed(job, Path(folder), Phase.WAITING, "" if reason.startswith(_ORDINARY_WAITS) else reason)


def _call(command: list[str], script: str = "", lock: int | None = None) -> str:
    environment = {name: value for name, value in os.environ.items() if not _NOT_INHERITED.match(name)}
    try:
        done = subprocess.run(
            command,
            input=os.fsencode(script),
            capture_output=True,
            env=environment,
            timeout=_CALL_SECONDS,
            pass_fds=[] if lock is None else [lock],
            start_new_session=True,  # Ctrl-C is for the driver
        )
    except subprocess.TimeoutExpired as error:
        raise Unavailable(_text(error.stderr) or f"{command[0]} gave no answer in {_CALL_SECONDS} s") from None
    except OSError as error:  # a login node at its limit of processes
        raise Unavailable(f"{command[0]} could not be started: {error.strerror}") from None
    if done.returncode:
        message = _text(done.stderr)
        raise (Unavailable if _PASSES.search(message) else Refused)(" ".join(message.split()))
    return os.fsdecode(done.stdout)


def _text(printed: bytes | None) -> str:
    return (printed or b"").decode(errors="replace").strip()[-1000:]
