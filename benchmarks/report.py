"""Time `msamt report`, and Chromium on its page, for a made-up run of 10,000 evaluations of 200 variables."""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from playwright.sync_api import sync_playwright

from benchmarks.markdown import markdown
from tests.report.conftest import write_run


def simulate(variables: dict) -> dict:
    x = np.array(variables["x"])
    return {"drag": float(np.sum((x - 1) ** 2 / np.arange(1, 201))), "lift": float(x[:5].sum())}


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        goals = {"objective": {"minimize": "drag"}, "constraints": {"lift": {"min": 6}}}
        variables = {"x": {"low": -5, "high": 5, "size": 200}}
        folder = write_run(Path(scratch, "run"), simulate, 10_000, workers=32, variables=variables, **goals)
        subprocess.run([sys.executable, "-m", "msamt_dist", "report", folder.path], check=True, capture_output=True)
        times, path = psutil.Process().cpu_times(), folder.path / "report.html"
        written = f"{times.children_user + times.children_system:.0f} CPU s", f"{path.stat().st_size / 1e6:.0f} MB"

        flags = ["--enable-unsafe-swiftshader"]
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags).new_page()
        started = time.perf_counter()
        page.goto(path.as_uri())
        opened = f"{time.perf_counter() - started:.0f} s"
        page.wait_for_selector("body[data-drawn]", timeout=120_000)
        drawn = f"{time.perf_counter() - started:.0f} s"
    print(markdown(["written in", "size", "opens in", "every plot is drawn after"], [[*written, opened, drawn]]))


if __name__ == "__main__":
    main()
