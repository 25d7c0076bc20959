"""An evaluation's folder: filling it, and carrying it back to the run folder."""

import io
import json
import os
import shutil
import stat
import tarfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from msamt_dist.simulators.outcome import Failure
from msamt_dist.simulators.recipe import LOG_FILE, PARAMS_FILE, Recipe

LEFT_OUT_FILE = "left-out.txt"
_HEADER_BYTES = 2048  # what an archive adds to a file, at most


def stage(recipe: Recipe, study_folder: Path, folder: Path) -> None:
    """`files` are copies: a simulator that edits its input must not change the next evaluation's."""
    for target, source in recipe.files.items():
        (folder / target).parent.mkdir(parents=True, exist_ok=True)
        if (study_folder / source).is_dir():
            (folder / target).mkdir(exist_ok=True)
        else:
            shutil.copy(study_folder / source, folder / target)
    for target, original in recipe.links.items():
        if not os.path.exists(original):
            raise Failure("setup", f"{original} is not on this node; `links` needs the same path on every node")
        (folder / target).parent.mkdir(parents=True, exist_ok=True)
        (folder / target).symlink_to(original, target_is_directory=os.path.isdir(original))


def params_json(variables: Any) -> bytes:
    return f"{json.dumps(variables, indent=2)}\n".encode()


def pack(folder: Path, variables: Any, log: bytes, most_bytes: int) -> bytes:
    """A tar archive of the log, the variables and the folder's files, smallest first, up to `most_bytes`."""
    ours = {PARAMS_FILE: params_json(variables)}
    if log:
        ours[f"msamt-{LOG_FILE}" if os.path.lexists(folder / LOG_FILE) else LOG_FILE] = log
    found = []
    for parent, _, names in os.walk(folder):
        for path in (Path(parent, name) for name in names):
            with suppress(OSError):
                if stat.S_ISREG((status := path.lstat()).st_mode):
                    found.append((status.st_size, path.relative_to(folder).as_posix(), status.st_mode))

    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:

        def add(name: str, content: bytes, mode: int = 0o644) -> None:
            member = tarfile.TarInfo(name)
            member.size, member.mode = len(content), mode & 0o777
            archive.addfile(member, io.BytesIO(content))

        for name, content in ours.items():
            add(name, content)
        left_out = []
        for size, name, mode in sorted(found):
            if name in ours:
                continue
            if buffer.tell() + size + _HEADER_BYTES > most_bytes:
                left_out.append(f"{name} ({size:,} bytes)")
            else:
                with suppress(OSError):
                    add(name, (folder / name).read_bytes(), mode)
        if left_out:
            heading = f"{len(left_out)} file(s) did not fit in simulator.keep_size ({most_bytes:,} bytes):"
            add(LEFT_OUT_FILE, "\n".join([heading, *left_out[-1000:], ""]).encode(errors="replace"))
    return buffer.getvalue()


def unpack(packed: bytes, folder: Path) -> None:
    """Write what `pack` made to `folder`, in place of anything there."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True, exist_ok=True)
    with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
        for member in archive:
            path = folder / member.name
            content = archive.extractfile(member) if member.isfile() else None
            if content is not None and path.resolve().is_relative_to(folder.resolve()):
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content.read())
                if member.mode & stat.S_IXUSR:
                    path.chmod(path.stat().st_mode | stat.S_IXUSR)
