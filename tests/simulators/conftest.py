import textwrap
from contextlib import ExitStack

import pytest
import yaml

from msamt_dist.execution.packing import pack_simulator
from msamt_dist.simulators.runner import Runner
from msamt_dist.study.load import load_study


@pytest.fixture
def home(tmp_path):
    """The study's folder. Its name has a space and an accent, as users' folders do."""
    (tmp_path / "mon étude").mkdir()
    return tmp_path / "mon étude"


@pytest.fixture
def write_study(home):
    def write(simulator, files=None, **sections):
        for name, content in (files or {}).items():
            (home / name).parent.mkdir(parents=True, exist_ok=True)
            (home / name).write_bytes(content if isinstance(content, bytes) else textwrap.dedent(content).encode())
        if "outputs" in simulator:
            sections.setdefault("objective", {"minimize": next(iter(simulator["outputs"]))})
        study = {"variables": {"a": {"low": 0, "high": 100}}, "simulator": simulator, **sections}
        (home / "study.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
        return home / "study.yaml"

    return write


@pytest.fixture
def runner_for(write_study):
    with ExitStack() as runners:
        yield lambda *args, **kwargs: runners.enter_context(
            Runner(pack_simulator(load_study(write_study(*args, **kwargs))))
        )


@pytest.fixture
def function_runner(runner_for):
    return lambda source, **options: runner_for({"function": "model.py:evaluate", **options}, {"model.py": source})


@pytest.fixture
def script_runner(runner_for):
    return lambda script, **options: runner_for({"command": ["sh", "solve.sh"], **options}, {"solve.sh": script})
