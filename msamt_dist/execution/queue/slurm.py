"""Slurm, through `sbatch`, `squeue` and `scancel`. Nothing here needs the accounting database."""

import math
import os
import re
import shlex
import shutil
from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from msamt_dist.errors import InputError
from msamt_dist.execution.queue.scheduler import Listed, Phase, Refused, Unavailable, split_id
from msamt_dist.execution.queue.slurm_commands import call

if TYPE_CHECKING:
    from msamt_dist.study.simulator import Resources

CHOOSES_CPUS = re.compile(r"--(cpus-per-|ntasks|mincpus|exclusive|oversubscribe)|-[cns]")
_CHOOSES_GPUS = re.compile(r" (--gpus|-G|--(gres|tres-per-task)[= ]\S*(gpu|shard|mps))")
_OURS = re.compile(r"--(chdir|output|error|array|wrap|wait|test-only|clusters?|quiet|help|version)(=|$)|-[DoeaWMQhV]")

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
    "REVOKED": Phase.CANCELLED,
}
_WAITING = ("PENDING", "CONFIGURING", "REQUEUE", "RESV_DEL_HOLD", "SPECIAL_EXIT", "EXPEDITING", "POWER_UP_NODE")
_ENDING = ("COMPLETING", "STAGE_OUT", "SIGNALING")
_ORDINARY_WAITS = ("None", "Priority", "Resources", "BeginTime", "Prolog", "Cleaning")
# Slurm itself has given such a job up, and keeps it in the queue for ever.
_STUCK = re.compile(r"launch.fail|requeued.held|JobHoldMaxRequeue|DependencyNeverSatisfied")
_IN_LOG = {
    r"oom[-_]kill event|Out Of Memory|[Ee]xceeded (job |step )?memory limit": Phase.OUT_OF_MEMORY,
    r"CANCELLED AT \S+ DUE TO TIME LIMIT": Phase.OUT_OF_TIME,
    r"CANCELLED AT \S+ DUE TO NODE FAILURE": Phase.NODE_FAILED,
    r"CANCELLED AT \S+ DUE TO (PREEMPTION|JOB REQUEUE)": Phase.PREEMPTED,
    r"\*\*\* JOB .* CANCELLED AT": Phase.CANCELLED,
}


def gpu_options(options: Sequence[str], gpus: float) -> list[str]:
    """Ask for the GPUs of an evaluation on each node, unless the options choose some."""
    is_chosen = _CHOOSES_GPUS.search(" ".join(["", *options]))
    return [f"--gres=gpu:{math.ceil(gpus)}"] if gpus and not is_chosen else []


class Slurm:
    name = "Slurm"
    clusters: Sequence[str]

    def __init__(self, options: Sequence[str] = (), resources: "Resources | None" = None) -> None:
        # An entry such as `--partition long` is two words.
        given = [word for text in options for word in (text.split(None, 1) if re.match(r"-[\w-]+\s", text) else [text])]
        self._given, self._options = given, [*(_asking_for(resources, given) if resources else []), *given]
        # Each command has its own idea of these variables, so all are told by an option. This is sbatch's order.
        chosen = os.environ.get("SLURM_CLUSTERS") or os.environ.get("SBATCH_CLUSTERS", "")
        self._destination = _on(chosen)
        self.clusters = [name for name in chosen.split(",") if name.lower() not in ("", "all")] or [""]

    def require_programs(self) -> None:
        if option := next(filter(_OURS.match, self._given), None):
            mend = "set SLURM_CLUSTERS instead" if re.match("--clu|-M", option) else "remove it"
            raise InputError(f"simulator.queue: with {option}, the run could not follow its jobs; {mend}.")
        if missing := next((name for name in ("sbatch", "squeue", "scancel") if not shutil.which(name)), None):
            raise InputError(
                f"simulator.queue: there is no `{missing}` here. Run on the cluster's login node, or remove `queue`."
            )

    def try_options(self) -> None:
        try:
            call(["sbatch", "--test-only", *self._destination, *self._options], script="#!/bin/sh\ntrue\n")
        except Refused as refusal:
            # A trial says this also of nodes that are drained, for which a real job would wait.
            if "node configuration is not available" in str(refusal) and not self._are_all_nodes_up():
                raise Unavailable(str(refusal)) from None
            raise

    def submit(self, name: str, command: Sequence[str], folder: Path, log: str, lock: int) -> str:
        ours = ["--parsable", f"--job-name={name}", f"--chdir={folder}", f"--output={log}", "--open-mode=truncate"]
        script = f"#!/bin/sh\nexec {shlex.join(command)}\n"
        printed = call(["sbatch", *ours, *self._destination, *self._options], script, lock)
        if (job := submitted_id(printed)) is None:
            raise Refused(f"sbatch gave no job id: {printed}")
        return job

    def jobs(self, clusters: Collection[str]) -> list[Listed]:
        rows = [row for cluster in sorted(clusters) for row in _rows(_on(cluster), cluster)]
        if any(state == "REVOKED" for _, state, _, _ in rows):  # another cluster of a federation has taken the job
            rows += _rows(["--federation"], "")
        # A job may be listed twice: by each of those, or since the local cluster was also asked by its name.
        rows.sort(key=lambda row: row[1] != "REVOKED")
        return list({(split_id(row[0])[0], row[3]): _listed(*row) for row in rows}.values())

    def cancel(self, ids: Sequence[str], *, only_waiting: bool = False) -> None:
        numbers = defaultdict(list)
        for number, cluster in map(split_id, ids):
            numbers[cluster].append(number)  # on another cluster, that number is another job
        for cluster in numbers:
            try:
                call(["scancel", "--quiet", *_on(cluster), *["--state=PENDING"] * only_waiting, *numbers[cluster]])
            except Unavailable:
                raise
            except Refused as refusal:
                if not re.search(r"already complet|Invalid job id|^$", str(refusal)):
                    raise

    def phase_in_log(self, log: str) -> Phase | None:
        return next((phase for pattern, phase in _IN_LOG.items() if re.search(pattern, log)), None)

    def _are_all_nodes_up(self) -> bool:
        with suppress(Refused):
            printed = call(["sinfo", "--noheader", "--all", *self._destination, "--format=%T"])
            states = {line.strip() for line in printed.splitlines() if not line.startswith("CLUSTER:")} - {""}
            return bool(states) and states <= {"idle", "mixed", "allocated", "completing"}
        return False


def submitted_id(printed: str) -> str | None:
    """From what `sbatch --parsable` prints, to which a site may add lines."""
    ids = re.findall(r"^\d+(?:;\S+)?$", printed, re.MULTILINE)
    return ids[-1] if ids else None


def _on(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def _rows(scope: list[str], cluster: str) -> list[tuple[str, str, str, str]]:
    """Each job's id, state, reason and folder."""
    query = ["squeue", "--noheader", "--all", "--states=all", f"--user={os.getuid()}", "--format=%i|%T|%r|%Z"]
    rows = (line.split("|", 3) for line in call([*query, *scope]).splitlines())
    return [(f"{row[0]};{cluster}".removesuffix(";"), row[1], row[2], row[3]) for row in rows if len(row) == 4]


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
    if state in _ENDINGS or state == "RUNNING":
        return Listed(job, Path(folder), _ENDINGS.get(state, Phase.RUNNING))
    if state in _ENDING:
        return Listed(job, Path(folder), Phase.RUNNING, delay=state)
    if not state.startswith(_WAITING):  # suspended, stopped, or a state that is new
        return Listed(job, Path(folder), Phase.RUNNING, obstacle=state)
    why = state if reason == "None" else reason
    if reason.startswith(_ORDINARY_WAITS) and not re.search("HOLD|SPECIAL", state):
        return Listed(job, Path(folder), Phase.WAITING, delay=why)
    return Listed(job, Path(folder), Phase.WAITING, obstacle=why, is_stuck=bool(_STUCK.search(reason)))
