"""A Slurm job as seen from inside: its shape, and what Slurm did to an evaluation in it."""

import os
import re
import subprocess
import threading
import time
from contextlib import suppress

from msamt_dist.execution.queue.scheduler import VERDICT_SECONDS, Disturbance, Refused, Unavailable
from msamt_dist.execution.queue.slurm_commands import NO_ANSWER, call
from msamt_dist.simulators.outcome import Outcome

_PROBE_SECONDS = 20
_PROMPT_SECONDS = 5  # `srun` gives the controller up after 10 s
_RECENT_SECONDS = 120
_STEP_WAS_SIGNALLED = re.compile(r"\*\*\* STEP .* CANCELLED AT")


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
        return not re.search(rf"{NO_ANSWER}|timed out|Node failure|No route", done.stderr.decode(errors="replace"))

    def disturbance(self, outcome: Outcome, told_to_end: threading.Event) -> Disturbance | None:
        """Slurm is asked, since the log need not tell: `mpirun` hides what its `srun` says.

        A grace time begins with SIGTERM to the job's steps alone, and no step can start without the controller.
        """
        # A solver may answer the signal with the results that it has so far.
        looks_whole = outcome.status == "ok" and not _STEP_WAS_SIGNALLED.search(outcome.log)
        if looks_whole or outcome.kind in ("template", "setup", "memory", "lost"):
            return None
        deadline, patience, was_silent = time.monotonic() + VERDICT_SECONDS, _PROMPT_SECONDS, False
        while not told_to_end.is_set() and time.monotonic() < deadline:
            try:
                if self._preempted_at(patience) >= int(outcome.start):
                    return Disturbance.PREEMPTION
                break
            except Unavailable:
                patience, was_silent = _PROBE_SECONDS, True
                told_to_end.wait(_PROMPT_SECONDS)
            except Refused:
                return None
        recently = max(outcome.start, outcome.start + outcome.seconds - _RECENT_SECONDS)
        return Disturbance.SILENCE if was_silent or _controller_started_at() > recently else None

    def _preempted_at(self, patience: float) -> int:
        printed = call(["squeue", "--noheader", f"--jobs={self.id}", "--Format=PreemptTime"], seconds=patience).strip()
        return int(printed) if printed.isdecimal() else -1


def _controller_started_at() -> int:
    with suppress(Refused):
        settings = call(["scontrol", "show", "config"], seconds=_PROBE_SECONDS)
        if found := re.search(r"^BOOT_TIME\s*= (\d+)$", settings, re.MULTILINE):
            return int(found[1])
    return -1


def _for_each_node(variable: str) -> list[int]:
    runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get(variable, "1"))  # 4(x2),3
    return [int(count) for count, repeats in runs for _ in range(int(repeats or 1))] or [1]
