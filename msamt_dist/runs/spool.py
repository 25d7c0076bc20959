"""The folder through which a driver and its batch jobs talk. Each job has a folder in it, and marks beside that.

One listing therefore says how far every job is, without a question to the scheduler, and also while no driver runs.
"""

import os
import re
from enum import IntEnum
from pathlib import Path


class Stage(IntEnum):
    WAITING = 0
    RUNNING = 1
    ENDED = 2


MARKS = {Stage.WAITING: "", Stage.RUNNING: ".started", Stage.ENDED: ".receipt"}
"""What follows a job's name in the name of the entry that shows each stage."""
_JOB_NAME = re.compile(r"\d+-[0-9a-f]+")


def stages(spool: Path) -> dict[str, Stage]:
    try:
        entries = set(os.listdir(spool))
    except (FileNotFoundError, NotADirectoryError):
        return {}
    return {
        name: max(stage for stage, mark in MARKS.items() if name + mark in entries)
        for name in entries
        if _JOB_NAME.fullmatch(name)
    }
