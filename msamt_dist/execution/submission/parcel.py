"""What travels between a laptop and a cluster's head node: a study on the way there, a run folder on the way back."""

import hashlib
import os
import shutil
import tarfile
import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import IO

from msamt_dist.errors import InputError
from msamt_dist.execution.submission.order import Order
from msamt_dist.runs.folder import RunFolder
from msamt_dist.study.files import locate
from msamt_dist.study.schema import Study
from msamt_dist.study.simulator_files import SimulatorFiles

PARCEL = "study.tar.gz"
MAX_PARCEL_BYTES = 100_000_000  # Ray's dashboard takes no larger upload
_STUDIES = "studies"


def pack_study(study: Study, order: Order, parcel: Path) -> Order:
    """The study's files, in the places that they have relative to each other. Returns `order` with those places."""
    assert study.source is not None
    source = Path(os.path.abspath(study.source))
    links = [name for model in study.models for name in model.simulator.links]
    if relative := [name for name in links if not os.path.isabs(os.path.expanduser(name))]:
        mend = "Copy it to where every node can read it, and give that absolute path."
        raise InputError(f"{source}: `links` are not sent to the cluster, so {relative[0]} would be missing. {mend}")
    paths = [source, *(path for model in study.models for path in SimulatorFiles(model).origins.values())]
    tables = [study.warm_start and study.warm_start.file, *(s.data for s in (study.objective.fit or {}).values())]
    paths += [Path(os.path.abspath(path)) for name in tables if name and (path := locate(study.folder, name)).is_file()]
    # One level above what they share, since `study.yaml` takes its name from its folder.
    root = Path(os.path.commonpath([path.parent for path in paths])).parent
    members = {path.relative_to(root).as_posix(): path for path in paths}
    points = order.points and f".points/{Path(order.points).name}"
    if order.points and points:
        members[points] = Path(order.points)
    with tarfile.open(parcel, "w:gz", dereference=True, compresslevel=6) as archive:
        for name, path in members.items():
            archive.add(path, name, recursive=False)
    if (size := parcel.stat().st_size) > MAX_PARCEL_BYTES:
        raise InputError(
            f"{source}: its files pack to {size:,} bytes, and a Ray job takes at most {MAX_PARCEL_BYTES:,}. Copy them "
            "to the head node (`ray rsync-up`), and submit there or use `msamt run --address auto`."
        )
    return replace(order, study=source.relative_to(root).as_posix(), points=points)


def unpack_study(parcel: Path, order: Order, folder: RunFolder) -> Order:
    """Each version gets a place of its own, so one that `resume` refuses leaves the run's study as it was."""
    with tarfile.open(parcel) as archive:
        digest = hashlib.sha256()
        for member in archive:
            content = archive.extractfile(member)
            digest.update(repr((member.name, member.mode, member.size)).encode() + (content.read() if content else b""))
        place = folder.path / _STUDIES / digest.hexdigest()[:12]
        if not place.exists():
            place.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=place.parent) as draft:
                archive.extractall(Path(draft, "study"), filter="data")
                Path(draft, "study").rename(place)
    return replace(order, study=f"{place}/{order.study}", points=order.points and f"{place}/{order.points}")


def pack_run(folder: RunFolder, stream: IO[bytes]) -> None:
    """Also of a live run: the journal is cut where it stood, and a kept folder may be deleted meanwhile."""
    folder.require_run()
    first = [folder.journal, folder.start_copy, folder.snapshot]  # the snapshot may be ahead of the journal, not behind
    kept = [path for top in (folder.evaluations, folder.path / _STUDIES) for path in _tree(top)]
    with tarfile.open(fileobj=stream, mode="w|gz") as archive:
        for path in [*first, *kept]:
            with suppress(FileNotFoundError):
                if not path.is_symlink():
                    archive.add(path, path.relative_to(folder.path).as_posix(), recursive=False)


def unpack_run(stream: IO[bytes], folder: RunFolder) -> None:
    """Make the folder, or bring an earlier copy up to date. Results that only that copy holds are never replaced."""
    if folder.is_live():
        raise InputError(f"{folder.name} is in use by a driver on this machine. Fetch into another: --out DIR.")
    if not folder.journal.exists() and folder.evaluations.exists():
        raise InputError(f"{folder.name} already holds `{folder.evaluations.name}`. Fetch into another: --out DIR.")
    folder.path.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".fetch-", dir=folder.path) as draft:
        with tarfile.open(fileobj=stream, mode="r|gz") as archive:
            archive.extractall(draft, filter="data")
        fetched = RunFolder(draft)
        if folder.journal.exists() and not _continues(fetched.journal, folder.journal):
            raise InputError(
                f"{folder.name} holds another run, or has gone on here since it was fetched. "
                "Fetch into another folder: --out DIR."
            )
        os.replace(fetched.journal, folder.journal)
        shutil.rmtree(folder.evaluations, ignore_errors=True)
        for entry in list(fetched.path.iterdir()):
            if entry.name == _STUDIES:  # the versions that are here already may have been edited for a local resume
                (folder.path / _STUDIES).mkdir(exist_ok=True)
                for version in list(entry.iterdir()):
                    if not (target := folder.path / _STUDIES / version.name).exists():
                        version.rename(target)
            else:
                os.replace(entry, folder.path / entry.name)


def _tree(top: Path) -> list[Path]:
    return [Path(parent, name) for parent, folders, files in os.walk(top) for name in folders + files]


def _continues(later: Path, earlier: Path) -> bool:
    with later.open("rb") as new, earlier.open("rb") as old:
        # A last line that was cut short holds nothing, and the next driver drops it.
        return all(new.readline() == line or not line.endswith(b"\n") for line in old)
