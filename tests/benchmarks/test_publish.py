"""The manual's tables are those of the stored rows, and a refresh replaces what another version has measured."""

import re
import subprocess

import pytest

from benchmarks import printed, publish, refresh
from benchmarks.comparison import jobs, store
from benchmarks.versions import measured_with, our_version

EVIDENCE = ("benchmarks.md", "trust.md", "performance.md")


def test_the_pages_are_those_of_the_stored_rows_and_show_each_table_once():
    pages = publish.pages()
    assert [path.name for path, text in pages.items() if path.read_text("utf-8") != text] == []
    assert sorted(name for text in pages.values() for name in publish.BLOCK.findall(text)) == sorted(publish.NAMES)
    for name in EVIDENCE:
        written = publish.BLOCK.sub("", pages[publish.DOCS / name])
        assert re.findall(r"\| [\d.,]+(?:%| m?s| MB)? \|", written) == [], f"{name} has figures in a table of its own"


def test_a_caption_names_every_version_of_its_rows():
    rows = [{"version": version} for version in ("07c6ee2", "0.3.0+abc", "07c6ee2", "0.3.0.dev")]
    assert measured_with(rows) == (
        "Measured with version 0.2.0 and with version 0.3.0 (source abc) and with a version before 0.3.0."
    )


def test_a_refresh_replaces_our_old_rows_adds_the_peers_seeds_and_then_has_nothing_to_do(tmp_path, monkeypatch, capsys):
    def perform(due, folder, processes):
        for job in due:
            store.add(folder, job, {"version": our_version() if job.is_ours else "scipy 2"})
            done.append(job)

    case, done = jobs.Case("fits", "tuned", "any", 0, 2, 9), []
    old, new, peer = jobs.Job(case, "adaptive"), jobs.Job(case, "adaptive", 8), jobs.Job(case, "dfo-ls")
    planned = [old, new, peer, peer._replace(seed=1)]
    for job, version in {old: "0.2.0+a", old._replace(seed=7): "0.2.0+a", new: our_version(), peer: "scipy 1"}.items():
        store.add(tmp_path, job, {"version": version, "cpu_seconds": "90"})
    monkeypatch.setattr(store, "STORED", tmp_path)
    for name, stand_in in {"SUITES": {"fits": lambda: planned}, "perform": perform, "publish": lambda: None}.items():
        monkeypatch.setattr(refresh, name, stand_in)
    refresh.main(["fits"])
    assert "| fits/ours | 1 | 1.5 |\n| fits/dfo-ls | 1 | 1.5 |" in capsys.readouterr().out
    assert done == [old, planned[-1]] and set(store.read(tmp_path, ["fits"])) == set(planned)
    refresh.main(["fits"])
    assert len(done) == 2 and "Nothing is due" in capsys.readouterr().out


def test_a_printed_table_is_stored_and_survives_a_command_that_fails(tmp_path, monkeypatch):
    (tmp_path / "benchmarks").mkdir()
    (tmp_path / "benchmarks" / "__init__.py").touch()
    script = tmp_path / "benchmarks" / "pace.py"
    table = "| a | b |\n|---|---|\n| 1,000 |  |"
    script.write_text(f"print('progress'); print({table!r})")
    monkeypatch.setattr(printed, "CHECKOUT", tmp_path)
    printed.measure("pace", tmp_path)
    script.write_text("raise SystemExit(1)")
    with pytest.raises(subprocess.CalledProcessError):
        printed.measure("pace", tmp_path)
    assert printed.table("pace", tmp_path).startswith(
        f"{table}\n\nFrom `python -m benchmarks.pace 3`. Measured with version"
    )
