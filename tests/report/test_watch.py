"""`msamt report --watch` beside a real run, with its page open in a real Chromium."""

import signal
import subprocess
import sys

import pytest
from playwright.sync_api import expect

from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.lock import Lock

LINE = {"variables": {"a": {"low": 0, "high": 1}}, "objective": {"minimize": "cost"}}
# Each evaluation waits for a line on standard input, or for its end.
RUN = """
import sys
from msamt_dist import minimize

def cost(x):
    sys.stdin.readline()
    return x @ x

minimize(cost, [(-1, 2)] * 2, max_evals=16, seed=1, run_dir=sys.argv[1])
"""


@pytest.fixture
def start():
    processes = []

    def start_(*arguments):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        processes.append(subprocess.Popen([sys.executable, *arguments], text=True, **pipes))
        return processes[-1]

    yield start_
    for process in processes:
        with process:
            process.kill()


@pytest.mark.slow
def test_the_open_page_follows_a_run_to_its_end(start, browser, tmp_path, wait_until):
    def evaluate(count):
        run.stdin.write("\n" * count)
        run.stdin.flush()

    def shows(selector, text):
        expect(page.locator(selector)).to_contain_text(text, timeout=120_000)

    folder, page, errors = RunFolder(tmp_path / "run"), browser.new_page(), []
    page.set_default_timeout(120_000)
    page.on("pageerror", lambda error: errors.append(error))
    run, path = start("-c", RUN, folder.path), folder.path / "report.html"
    evaluate(4)
    wait_until(lambda: folder.journal.exists() and folder.journal.stat().st_size and folder.read().real.ok == 4)
    watcher = start("-m", "msamt_dist", "report", folder.path, "--watch")
    assert watcher.stdout.readline().strip() == str(path)
    page.goto(path.as_uri())
    shows("header", "This page reloads itself")
    shows("#evaluations output", "1 to 4 of 4")

    page.select_option("[data-chart=convergence] select", label="Near the best")
    page.fill("#evaluations input", "feasible")
    page.evaluate("scrollTo(0, 300)")
    evaluate(3)
    shows("#evaluations output", "1 to 7 of 7")
    assert page.input_value("[data-chart=convergence] select") == "Near the best"
    assert page.input_value("#evaluations input") == "feasible"
    page.wait_for_function("() => Math.abs(scrollY - 300) < 100")

    evaluate(9)
    assert watcher.wait(120) == 0 and run.wait(120) == 0
    shows("#state", "finished")
    shows("#evaluations output", "1 to 15 of 16")
    assert "location.reload()" not in path.read_text(encoding="utf-8").rpartition("keepPlace();")[2] and not errors
    page.close()


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, "the driver dies"])
def test_the_last_page_does_not_claim_to_be_kept_current(start, make_run, ending):
    folder = make_run(lambda x: {"cost": x["a"]}, 3, state=None, **LINE)
    lock, path = Lock(folder.lock), folder.path / "report.html"
    watcher = start("-m", "msamt_dist", "report", folder.path, "--watch")
    assert "Keeping it current" in watcher.stderr.readline() and "reloads itself" in path.read_text(encoding="utf-8")
    if ending == "the driver dies":
        lock.release()
        assert watcher.wait(120) == 0 and 'id="state">interrupted' in path.read_text(encoding="utf-8")
    else:
        watcher.send_signal(ending)
        assert watcher.wait(120) == 0 and folder.is_live()
        lock.release()
    assert "reloads itself" not in path.read_text(encoding="utf-8")


def test_a_run_that_has_ended_is_written_once(start, make_run):
    folder = make_run(lambda x: {"cost": x["a"]}, 3, **LINE)
    watcher = start("-m", "msamt_dist", "report", folder.path, "--watch")
    assert "nothing to watch" in watcher.communicate(timeout=120)[1] and watcher.returncode == 0
    assert "reloads itself" not in (folder.path / "report.html").read_text(encoding="utf-8")
