"""The tutorial's files and commands, as a reader would save and type them."""

import csv
import json
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text("utf-8")


def fenced(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ccx") and not os.environ.get("CI"), reason="needs CalculiX")
def test_the_tutorial_leads_from_a_deck_to_a_report(tmp_path):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}

    def start(commands):
        shell = ["bash", "-ec", commands]
        return subprocess.Popen(shell, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True)

    def finish(process):
        printed = process.communicate(timeout=300)[0]
        assert process.returncode == 0, printed
        return printed

    by_hand, copy, check, run, stop, resume, read = fenced("sh")
    deck, shown = fenced("text")
    (tmp_path / "arm.inp").write_text(deck)
    printed = finish(start(by_hand))
    assert all(number in printed and number in shown for number in ("-7.912009E-01", "7.536000E+00"))

    finish(start(copy))
    template, marked = tmp_path / "arm.inp.j2", iter(fenced("jinja")[0].splitlines())
    template.write_text(re.sub(r"(?m)^20\., 80\.$", lambda _: next(marked), template.read_text()))
    (tmp_path / "study.yaml").write_text(fenced("yaml")[0])
    assert "mass = 7.536" in finish(start(check))

    running, journal = start(run), tmp_path / "arm" / "journal.jsonl"
    while running.poll() is None and not (journal.exists() and "deflection" in journal.read_text().partition("\n")[2]):
        time.sleep(0.05)
    start(stop).communicate(timeout=300)  # it has nothing to stop if the run was quicker
    running.communicate(timeout=300)
    finish(start(resume))
    finish(start(read))

    best = json.loads(finish(start("msamt status arm --json")))["best"]
    assert best["feasible"] and best["value"] == pytest.approx(float(re.search(r"about (\S+) kg", PAGE)[1]), abs=0.1)
    assert best["outputs"]["deflection"] == pytest.approx(1.5, abs=0.01)
    assert len(list(csv.DictReader((tmp_path / "arm.csv").open(encoding="utf-8-sig")))) == 60
    assert "deflection" in (tmp_path / "arm" / "report.html").read_text("utf-8")
