"""Make report.png, the top of a real report: `.venv/bin/python docs/images/report.py [RUN_DIR]`.

Without a run folder it first runs configs/truss72.yaml. Needs Chromium and the `dev` extra.
"""

import io
import shutil
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from msamt_dist import run_study
from msamt_dist.cli.report import report

HERE = Path(__file__).resolve().parent
WIDTH = 1320


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        run = Path(sys.argv[1]) if sys.argv[1:] else Path(scratch, "run")
        if not sys.argv[1:]:
            run_study(HERE.parents[1] / "configs" / "truss72.yaml", run, workers=2)
        report(run, path := Path(scratch, "report.html"))
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--enable-unsafe-swiftshader"]
        )
        page = browser.new_page(viewport={"width": WIDTH, "height": 1400}, device_scale_factor=1.5)
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-drawn]", timeout=120_000)
        # It ends above the workers and the table, which name this machine.
        bottom = page.evaluate("document.getElementById('influence').offsetTop") - 1
        picture = page.screenshot(clip={"x": 0, "y": 0, "width": WIDTH, "height": bottom})
    image = Image.open(io.BytesIO(picture)).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=3).save(HERE / "report.png", optimize=True)


if __name__ == "__main__":
    main()
