"""Made-up runs, written straight into journals, and a real Chromium to open their reports in."""

import os
import shutil

import numpy as np
import pytest

from msamt_dist.report.page import write_report
from msamt_dist.runs.choice import choose
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.lines import write_lines
from msamt_dist.runs.records import End, Start
from msamt_dist.runs.status import read_with_state
from msamt_dist.study.schema import Study

SOURCES = ("local", "region 1", "region 2", "region 10")


def write_run(path, simulate, count, points=None, state="finished", workers=4, sample=False, **settings):
    """`simulate` gives a point's outputs, or raises. The points are random ones that close in on the best so far."""
    study = Study.model_validate({"name": "made up", "simulator": {"function": "m.py:f"}, "seed": 1} | settings)
    space, rng, free = study.space(), np.random.default_rng(0), np.zeros(workers)
    start = Start(version="0.1.0", time=0, study=study.model_dump(mode="json"), budget=count or 50, fingerprint="")
    start.table = sample
    folder, records, best = RunFolder(path), [start.model_dump()], ((np.inf,), np.full(space.dim, 0.5))
    folder.evaluations.mkdir(parents=True)
    for number in range(count):
        opening = number < count / 3
        unit = rng.random(space.dim) if opening else best[1] + rng.normal(0, 0.2 * (1.1 - number / count), space.dim)
        x = points[number] if points else space.decode(unit.clip(0, 1))
        info = {"source": "initial design" if opening else SOURCES[number % 4]}
        if sample:
            info["source"] = "sample"
        if info["source"] == "local":
            info["ensemble"] = ("rbf+svr", "kriging", "rbf")[number % 3]
        worker, seconds = int(free.argmin()), rng.uniform(20, 90)
        record = {"type": "result", "id": number, "x": x, "info": info, "node": f"node{worker // 8}", "worker": worker}
        record |= {"start": free[worker], "seconds": seconds, "time": free[worker] + seconds}
        free[worker] += seconds + rng.uniform(0, 3)
        try:
            outputs = study.scoring.with_derived(x, simulate(x))
            value, g = study.scoring.score(outputs)
            violation = float(np.maximum(g, 0).sum())
            record |= {
                "status": "ok",
                "outputs": outputs,
                "value": None if np.isnan(value) else value,
                "violation": violation,
            }
            best = min(best, ((violation, value), unit.clip(0, 1)), key=lambda entry: entry[0])
        except RuntimeError as error:
            record |= {"status": "failed", "kind": "exception", "error": str(error)}
            folder.log(number).write_text(f"solver output\n{error}\n", errors="replace")
        records.append(record)
    if state:
        records.append(End(time=free.max(), state=state, message=f"The run has {state}.").model_dump())
    write_lines(folder.journal, records)
    return folder


@pytest.fixture
def make_run(tmp_path):
    return lambda *arguments, **settings: write_run(tmp_path / "run", *arguments, **settings)


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        missing = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        missing("Chromium is not on PATH: apt-get install chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        # WebGL in software, and no name resolves: the browser's own services stay quiet too.
        flags = ["--enable-unsafe-swiftshader", "--host-resolver-rules=MAP * ~NOTFOUND"]
        yield playwright.chromium.launch(executable_path=program, args=flags)


@pytest.fixture
def open_report(browser, tmp_path):
    """Write a folder's report and open it. The test fails on any console error, dialog or request."""
    page = browser.new_page(viewport={"width": 1320, "height": 900})
    page.set_default_timeout(120_000)
    path, complaints = tmp_path / "report.html", []
    page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(error))
    page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
    page.on(
        "request", lambda request: request.url.startswith((path.as_uri(), "blob:")) or complaints.append(request.url)
    )

    def open_(folder, number=None, where=None):
        history, state = read_with_state(folder)
        write_report(folder, history, state, path, choice=choose(history, number, where))
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-drawn]")
        return page

    yield open_
    page.close()
    assert not complaints
