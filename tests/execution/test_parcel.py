"""A study's way to a head node that shares no folder with the laptop, and the run folder's way back."""

import io
import shutil
from pathlib import Path

import pytest

from msamt_dist import InputError
from msamt_dist.execution.packing import pack_simulator
from msamt_dist.execution.submission import parcel
from msamt_dist.execution.submission.order import Order
from msamt_dist.runs.folder import RunFolder
from msamt_dist.study.load import load_study

FORMAT_1 = Path(__file__).parents[1] / "runs" / "format-1"


def send(bowl, **order):
    order = parcel.pack_study(load_study(bowl.path), Order("run", str(bowl.path), **order), bowl.home / "parcel")
    return parcel.unpack_study(bowl.home / "parcel", order, RunFolder(bowl.run))


def fetch(source, target):
    stream = io.BytesIO()
    parcel.pack_run(RunFolder(source), stream)
    stream.seek(0)
    parcel.unpack_run(stream, RunFolder(target))


def files_of(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_study_arrives_whole_with_what_it_uses_and_nothing_else(bowl):
    for name in ("mesh.inp", "study/earlier.csv", "points.csv", "study/private notes.txt"):
        (bowl.home / name).write_text("a,b\n0,0\n")
    bowl.write(name=None, warm_start="earlier.csv", simulator=bowl.settings["simulator"] | {"files": ["../mesh.inp"]})
    here = load_study(bowl.path)
    fingerprint, order = pack_simulator(here).fingerprint, send(bowl, points=str(bowl.home / "points.csv"))
    shutil.rmtree(bowl.path.parent)
    (bowl.home / "mesh.inp").unlink()

    there = load_study(order.study)
    assert (there.name, pack_simulator(there).fingerprint) == (here.name, fingerprint)
    assert Path(order.points).is_relative_to(bowl.run) and Path(order.points).exists()
    assert {path.name for path in files_of(bowl.run)} == {
        "study.yaml",
        "model.py",
        "mesh.inp",
        "earlier.csv",
        "points.csv",
    }


def test_each_version_of_a_study_has_one_place(bowl):
    first = send(bowl)
    assert send(bowl) == first
    bowl.model("v['a'] += 1")
    assert send(bowl) != first
    assert "+= 1" not in Path(first.study).with_name("model.py").read_text()


def test_a_study_that_ray_would_refuse_says_what_to_do(bowl, monkeypatch):
    monkeypatch.setattr(parcel, "MAX_PARCEL_BYTES", 100)
    with pytest.raises(InputError, match="ray rsync-up"):
        send(bowl)


def test_a_fetch_brings_a_copy_up_to_date_and_never_replaces_other_results(tmp_path):
    head, laptop = shutil.copytree(FORMAT_1, tmp_path / "head"), tmp_path / "laptop"
    whole = (head / "journal.jsonl").read_bytes()
    (head / "journal.jsonl").write_bytes(whole[: len(whole) // 2])  # live, and in the middle of a line
    (head / "evaluations/98").mkdir(parents=True)
    (head / "evaluations/98/deck").write_text("the best so far")
    fetch(head, laptop)

    (head / "journal.jsonl").write_bytes(whole)
    (head / "evaluations/98").rename(head / "evaluations/99")
    fetch(head, laptop)
    assert files_of(laptop) == {name: data for name, data in files_of(head).items() if name.name != "driver.lock"}

    (laptop / "journal.jsonl").write_bytes(whole + whole.splitlines(keepends=True)[0])
    before = files_of(laptop)
    with pytest.raises(InputError, match="has gone on here"):
        fetch(head, laptop)
    assert files_of(laptop) == before


def test_a_link_that_would_be_missing_on_the_cluster_is_refused(bowl):
    (mesh := bowl.home / "mesh.msh").touch()
    bowl.write(simulator=bowl.settings["simulator"] | {"links": [str(mesh)]})
    assert pack_simulator(load_study(send(bowl).study)).recipe.links == {"mesh.msh": str(mesh)}
    bowl.write(simulator=bowl.settings["simulator"] | {"links": ["../mesh.msh"]})
    with pytest.raises(InputError, match="give that absolute path"):
        send(bowl)
