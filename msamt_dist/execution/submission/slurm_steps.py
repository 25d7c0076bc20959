"""Run a Ray node on each other node of a Slurm job, and say which do not join: `python -m ...slurm_steps COMMAND...`.

Each node has a step of its own, so that one which fails takes no other with it.
"""

import os
import re
import signal
import subprocess
import sys
import threading
from collections import deque

# `srun` would take these for its step, which has one task on one node, and then fail or get one core.
_JOBS_SHAPE = re.compile(
    r"(SLURM|SRUN)_(NTASKS|NPROCS|CPUS_PER|GPUS|GRES|TRES|MEM_PER_GPU|DISTRIBUTION|EXACT|EXCLUSIVE)"
)
_JOINING_SECONDS = 60


def gpus_by_hostlist(job: str) -> dict[str, int]:
    """From the lines of `scontrol --details show job`, such as `Nodes=n[1-2] ... GRES=gpu:a100:2(IDX:0-1)`."""
    counts = {}
    for nodes, resources in re.findall(r"^\s+Nodes=(\S+) CPU_IDs=.* GRES=(\S*)", job, re.MULTILINE):
        found = re.findall(r"(?:^|,)gpu(?::[^:(,]+)??(?::|\(CNT:)(\d+)(?=[(),]|$)", resources)
        counts[nodes] = sum(map(int, found))
    return counts


def main(command: list[str]) -> None:
    ending = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: ending.set())  # the steps end by themselves when the head does
    if os.environ.get("SLURM_JOB_NUM_NODES") == "1":
        return
    details = gpus_by_hostlist(_scontrol("--details", "show", "job", os.environ["SLURM_JOB_ID"]))
    gpus = {node: count for nodes, count in details.items() for node in _scontrol("show", "hostnames", nodes).split()}
    steps = []
    for node in _scontrol("show", "hostnames", os.environ["SLURM_JOB_NODELIST"]).split():
        if node != os.environ["SLURMD_NODENAME"]:
            options = [f"--nodelist={node}", "--nodes=1", "--ntasks=1", "--whole", "--export=ALL", "--chdir=/"]
            if any(gpus.values()):
                options.append(f"--gres=gpu:{gpus[node]}" if gpus.get(node) else "--gres=none")
            steps.append(threading.Thread(target=_run_step, args=(node, ["srun", *options, *command], ending)))
            steps[-1].start()
    for step in steps:
        step.join()


def _run_step(node: str, srun: list[str], ending: threading.Event) -> None:
    environment = {name: value for name, value in os.environ.items() if not _JOBS_SHAPE.match(name)}
    head, said, has_joined = srun[-1], deque[str](maxlen=6), False

    def report(what: str) -> None:
        if not ending.is_set():
            reason = " ".join(list(said)) or f"It has said nothing; a firewall may keep it from the head, {head}."
            print(f"warning: The node {node} {what}. {reason}", file=sys.stderr, flush=True)

    overdue = threading.Timer(_JOINING_SECONDS, report, [f"has not joined after {_JOINING_SECONDS} s"])
    overdue.start()
    pipe, merged = subprocess.PIPE, subprocess.STDOUT
    with subprocess.Popen(srun, env=environment, stdout=pipe, stderr=merged, text=True, errors="replace") as step:
        for line in filter(None, map(str.strip, step.stdout or [])):
            if line.endswith(head) and len(line.split()) <= 2:  # `srun --label` puts the rank before it
                has_joined = True
                overdue.cancel()
                said.clear()
            else:
                said.append(line)
    overdue.cancel()
    if step.returncode or not has_joined:
        said.append(f"(srun ended with status {step.returncode})")
        report("has failed" if has_joined else "did not join, and stays idle")


def _scontrol(*arguments: str) -> str:
    return subprocess.run(["scontrol", *arguments], stdout=subprocess.PIPE, text=True, errors="replace").stdout


if __name__ == "__main__":
    main(sys.argv[1:])
