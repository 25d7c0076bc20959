"""Calls Slurm's commands, whatever the user's environment holds, and tells a refusal that passes from a final one."""

import os
import re
import subprocess

from msamt_dist.execution.queue.scheduler import Refused, Unavailable

NO_ANSWER = (
    r"Unable to contact|Socket timed out|Connection (refused|reset|timed out)|Communication connection|Zero Bytes"
    r"|Transport endpoint|standby mode"
)
_PASSES = re.compile(
    rf"{NO_ANSWER}|Resource temporarily unavailable|temporarily disabled|and retrying|create job record, try again"
    r"|Required (partition|node) not available|configuration not available now|nodes are busy",
    re.IGNORECASE,
)
_VERDICT = re.compile(r"(?:submission failed|allocation failure): (.*)")
_SUBMIT_LIMIT = re.compile(r"Submit\w*Limit|MaxSubmit")
# They would change what our commands do, or pass the driver's own job off as part of the new one.
_NOT_INHERITED = re.compile(
    r"SQUEUE_|SCANCEL_|SINFO_|SCONTROL_|SBATCH_(WAIT|ARRAY_INX|ERROR|CLUSTERS)$|SRUN_|SLURMD_"
    r"|SLURM_(?!CONF|JWT|MPI_TYPE|HINT)"
)


def call(command: list[str], script: str = "", lock: int | None = None, seconds: float = 60) -> str:
    """What it prints, with times in seconds since the epoch. Without `--clusters` it speaks to the local cluster."""
    environment = {name: value for name, value in os.environ.items() if not _NOT_INHERITED.match(name)}
    if command[0] != "sbatch":  # whose job would inherit it
        environment["SLURM_TIME_FORMAT"] = "%s"
    try:
        done = subprocess.run(
            command,
            input=os.fsencode(script),
            capture_output=True,
            env=environment,
            timeout=seconds,
            pass_fds=[] if lock is None else [lock],
            start_new_session=True,  # Ctrl-C is for the driver
        )
    except subprocess.TimeoutExpired as error:
        raise Unavailable(_text(error.stderr) or f"{command[0]} gave no answer in {seconds:g} s") from None
    except FileNotFoundError:
        raise Refused(f"there is no `{command[0]}` here") from None
    except OSError as error:  # a login node at its limit of processes
        raise Unavailable(f"{command[0]} could not be started: {error.strerror}") from None
    if done.returncode:
        message = _text(done.stderr)
        raise (Unavailable if _passes(message) else Refused)(" ".join(message.split()))
    return os.fsdecode(done.stdout)


def _passes(message: str) -> bool:
    """By Slurm's own verdict. The lines before it may be a site's plugin's, which can say anything."""
    lines = message.splitlines()
    verdict = (_VERDICT.findall(message) or lines or [""])[-1]
    if "job submit limit" in verdict:  # said of every limit; a line before it names the one
        return len(lines) == 1 or bool(_SUBMIT_LIMIT.search(message))
    return bool(_PASSES.search(verdict) or _SUBMIT_LIMIT.search(verdict))


def _text(printed: bytes | None) -> str:
    return (printed or b"").decode(errors="replace").strip()[-1000:]
