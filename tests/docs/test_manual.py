"""The manual's links lead somewhere, its commands exist, and the examples of the README and the architecture run."""

import re
from pathlib import Path

import numpy as np
import pytest
from markdown_it import MarkdownIt
from typer.main import get_command

from msamt_dist import Optimizer, run_study
from msamt_dist.cli import app
from msamt_dist.search.allocation import multitask

ROOT = Path(__file__).parents[2]
README, ARCHITECTURE = ROOT / "README.md", ROOT / "docs" / "architecture.md"
PAGES = [README, ROOT / "workers" / "README.md", *sorted(ROOT.glob("docs/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def tokens(page):
    blocks = MarkdownIt().enable("table").parse(page.read_text("utf-8"))
    return [token for block in blocks for token in (block, *(block.children or ()))]


def fenced(page, language):
    return [token.content for token in tokens(page) if token.type == "fence" and token.info == language]


def code_lines(page):
    inline = [token.content for token in tokens(page) if token.type == "code_inline"]
    return inline + [line for block in fenced(page, "sh") for line in block.splitlines()]


def links(page):
    targets = (token.attrs.get("href") or token.attrs.get("src") for token in tokens(page))
    return [target for target in targets if target and "://" not in target]


def anchors(page):
    found = tokens(page)
    titles = [found[at + 1].content for at, token in enumerate(found) if token.type == "heading_open"]
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@each_page
def test_links_and_their_anchors_exist(page):
    def works(link):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        return target.exists() and (not anchor or anchor in anchors(target))

    assert [link for link in links(page) if not works(link)] == []


@each_page
def test_the_files_that_it_names_exist(page):
    pattern = r"(?<![\w/.-])(?:msamt_dist|tests|benchmarks|configs|docs)/[a-z_/.\d-]*"
    named = [path for line in code_lines(page) for path in re.findall(pattern, line)]
    assert [path for path in named if not (ROOT / path).exists()] == []


@each_page
def test_its_commands_and_options_exist(page):
    commands = get_command(app).commands
    for line in code_lines(page):
        for name, rest in re.findall(r"(?<![\w/-])msamt ([a-z][a-z-]*)([^#&|;]*)", line):
            assert name in commands, line
            known = {option for parameter in commands[name].params for option in parameter.opts}
            if not commands[name].context_settings.get("ignore_unknown_options"):
                assert set(re.findall(r"--[a-z-]+", rest)) <= known | {"--help"}, line


def test_the_readme_lists_every_page_and_the_reference_every_command():
    assert set(PAGES[1:]) <= {ROOT / link for link in links(README)}
    reference = (ROOT / "docs" / "command-line.md").read_text("utf-8")
    public = [name for name, command in get_command(app).commands.items() if not command.hidden]
    assert [name for name in public if f"`msamt {name}" not in reference] == []


@pytest.mark.parametrize("method", ["adaptive", "paper"])
def test_the_readmes_study_finds_the_lightest_beam(shared_ray, tmp_path, method):
    (study,), (model, _) = fenced(README, "yaml"), fenced(README, "python")
    (tmp_path / "model.py").write_text(model)
    # Batches, so that the outcome does not depend on which worker is quicker.
    (tmp_path / "study.yaml").write_text(study.replace("method: adaptive", f"method: {method}") + "schedule: sync\n")
    result = run_study(tmp_path / "study.yaml", tmp_path / "beam", seed=1, workers=1)
    width = (6 * 5000 / 100e6 / 16) ** (1 / 3)  # at the stress limit, and four times as high
    assert result.success and result.x["alloy"] == "aluminium"
    assert result.fun == pytest.approx(2700 * 4 * width**2, rel=0.01 if method == "adaptive" else 0.25)


def test_the_readmes_python_example():
    scope = {}
    exec(fenced(README, "python")[1], scope)
    assert scope["result"].fun < 0.01


def search(optimizer, rounds):
    trials = []
    for _ in range(rounds):
        for trial in optimizer.ask(optimizer.batch_size):
            optimizer.tell(trial, np.sum(abs(trial.x - 0.3)))
            trials.append(trial)
    return trials


def test_the_example_goal_finds_the_line_with_the_least_largest_miss(monkeypatch):
    scope = {}
    exec(fenced(ARCHITECTURE, "python")[0], scope)
    monkeypatch.setattr("msamt_dist.search.assembly.SumOfSquares", scope["LargestMiss"])
    optimizer, times = Optimizer([(-2, 3)] * 2, 25, seed=1, residuals=True), np.linspace(0, 1, 11)
    for _ in range(25):
        [trial] = optimizer.ask()
        optimizer.tell(trial, np.polyval(trial.x, times) - times**2)
    assert optimizer.best.x == pytest.approx([1, -1 / 8], abs=1e-4)  # Chebyshev's


def test_the_example_sampling_reruns_the_best_design(monkeypatch):
    scope = {}
    exec(fenced(ARCHITECTURE, "python")[1], scope)
    monkeypatch.setattr("msamt_dist.search.assembly.Guided", scope["Rerun"])
    optimizer = Optimizer([(0, 1)] * 2, seed=1)
    trials = search(optimizer, 10)
    assert [trial.id // 10 for trial in trials if trial.info["source"] == "rerun"] == [1, 2, 3]
    assert len({trial.x.tobytes() for trial in trials}) == 37 and optimizer.best.value < 0.05


def test_the_example_local_model_serves_the_steps(monkeypatch):
    scope, calls = {}, []
    exec(fenced(ARCHITECTURE, "python")[2], scope)
    monkeypatch.setattr(
        "msamt_dist.search.descent.region_models.interpolate",
        lambda *given: calls.append(1) or scope["interpolate_plainly"](*given),
    )
    search(optimizer := Optimizer([(0, 1)] * 2, seed=1), 10)
    assert calls and optimizer.best.value < 0.05


def test_the_example_surrogate_joins_the_ensemble(monkeypatch):
    scope = {}
    exec(fenced(ARCHITECTURE, "python")[3], scope)
    x, y = np.eye(3), np.arange(3.0)
    assert scope["InverseDistance"](x, y)(x) == pytest.approx(y)
    fitted = []
    monkeypatch.setitem(multitask._MEMBERS, "new", lambda x, y: fitted.append(x) or scope["InverseDistance"](x, y))
    trials = search(Optimizer([(0, 1)] * 3, seed=1), 25)
    assert fitted and any("ensemble" in trial.info for trial in trials)


def test_the_example_method_searches(monkeypatch):
    scope = {}
    exec(fenced(ARCHITECTURE, "python")[4], scope)
    monkeypatch.setattr("msamt_dist.search.assembly.AdaptiveMethod", lambda *given: scope["Jitter"](*given[:2]))
    optimizer = Optimizer([(0, 1)] * 2, seed=1)
    assert search(optimizer, 60)[-1].info == {"source": "jitter"} and optimizer.best.value < 0.05
