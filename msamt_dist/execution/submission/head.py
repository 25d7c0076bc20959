"""What a Ray job does on the head node. Its only way back to the laptop is its log."""

import base64
import io
import json
import os
import signal
import sys
import time
from pathlib import Path
from typing import Any, NoReturn

from msamt_dist.errors import InputError
from msamt_dist.execution.submission.order import Order
from msamt_dist.execution.submission.parcel import PARCEL, pack_run, unpack_study
from msamt_dist.runs.folder import RunFolder

DATA, END_OF_DATA = "msamt-data:", "msamt-data-end"
_JOB_CONFIG = "RAY_JOB_CONFIG_JSON_ENV_VAR"
_LINE_BYTES = 48_000
_PATIENCE_SECONDS = 3600


def start(fields: dict[str, Any]) -> NoReturn:
    """Become the driver. The job's working folder is temporary, so the study moves into the run folder."""
    order, parcel = Order(**fields), Path(PARCEL).absolute()
    os.chdir(Path.home())
    folder = RunFolder(order.folder)
    if order.study is not None:
        try:
            order = unpack_study(parcel, order, folder)
        except OSError as error:
            raise InputError(f"Cannot write to {folder.path} on the head node: {error.strerror}.") from None
    # Actors would inherit the job's working folder, and every node would fetch the study twice.
    config = json.loads(os.environ.get(_JOB_CONFIG, "{}"))
    config.get("runtime_env", {}).pop("working_dir", None)
    os.environ[_JOB_CONFIG] = json.dumps(config)
    resuming = folder.journal.exists()
    for note in order.notes(resuming=resuming):
        print(note, flush=True)
    # With an address, the solver is not looked for on this node, which may take no workers.
    arguments = [*order.arguments(resuming=resuming), "--address", os.environ.get("RAY_ADDRESS", "auto")]
    os.execv(sys.executable, [sys.executable, "-P", "-m", "msamt_dist", *arguments])


def send(directory: str) -> None:
    """Print the run folder. The laptop stops the job once it has it all, and the log is emptied to free the disk."""
    os.chdir(Path.home())
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    folder = RunFolder(directory)
    folder.require_run()
    try:
        with io.BufferedWriter(_Lines(), _LINE_BYTES) as stream:
            pack_run(folder, stream)
        print(END_OF_DATA, flush=True)
        time.sleep(_PATIENCE_SECONDS)
    except SystemExit:
        pass
    os.ftruncate(sys.stdout.fileno(), 0)


class _Lines(io.RawIOBase):
    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        sys.stdout.write(f"{DATA}{base64.b64encode(data).decode()}\n")
        return len(data)
