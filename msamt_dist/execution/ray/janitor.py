"""Cleans up after a private Ray whose driver was killed: its agents would stay for a minute, its folder for ever.

Run as `janitor.py FOLDER PROCESS_GROUP`, with a pipe from the driver as standard input.
"""

import os
import shutil
import sys
import time
from contextlib import suppress


def main(folder: str, group: int) -> None:
    sys.stdin.buffer.read()  # returns when the driver is gone; one that ends well kills us first
    import psutil

    time.sleep(0.5)  # the kernel is killing the raylet, which might still start an agent
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if os.getpgid(process.pid) == group:
                # An agent replaces its command line with a title, but by then it has its log open.
                logs = [file.path for file in process.open_files()] if process.name().startswith("ray::") else []
                if any(folder in text for text in [*process.cmdline(), *logs]):
                    process.kill()
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
