import json
import signal
import time

import pytest
import yaml

# A script's background job ignores SIGINT, and so would every process that a test starts and interrupts.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def shared_ray():
    """One private Ray for the whole suite. Runs started in this process find it and leave it running."""
    from msamt_dist.execution.ray.connection import ray_connection

    with ray_connection("local"):
        yield


@pytest.fixture(scope="session")
def wait_until():
    """Poll a condition and return its value. The deadline is long, for loaded machines."""

    def wait(condition, seconds=120, pause=0.02):
        deadline = time.monotonic() + seconds
        while not (value := condition()):
            assert time.monotonic() < deadline, f"still false after {seconds} s: {condition}"
            time.sleep(pause)
        return value

    return wait


class Bowl:
    """A function study in a folder, whose simulator notes its calls and can be made to hang or fail from outside."""

    MODEL = """
import json, os, pathlib, time
HOME = pathlib.Path({home!r})

def evaluate(v):
    with open(HOME / "calls", "ab", buffering=0) as calls:
        calls.write(json.dumps({{"x": v, "pid": os.getpid()}}).encode() + b"\\n")
        number = (HOME / "calls").read_bytes()[: calls.tell()].count(b"\\n")
    while any(number > int(name[5:]) for name in os.listdir(HOME) if name.startswith("hold.")):
        (HOME / f"held-{{os.getpid()}}").touch()
        time.sleep(0.02)
    if (HOME / "down").exists():
        raise RuntimeError("licence server is down")
    {extra}
    return {{"cost": (v["a"] - 0.3) ** 2 + (v["b"] + 0.4) ** 2, "total": v["a"] + v["b"]}}
"""

    def __init__(self, home):
        self.home, self.path, self.run = home, home / "study" / "study.yaml", home / "run"
        self.path.parent.mkdir()
        self.settings = {
            "name": "bowl",
            "variables": {"a": {"low": -1, "high": 1}, "b": {"low": -1, "high": 1}},
            "simulator": {"function": "model.py:evaluate"},
            "objective": {"minimize": "cost"},
            "method": {"name": "paper", "population": 12, "generations": 3},
            "budget": {"evaluations": 12},
            "workers": 2,
            "seed": 1,
        }
        self.write()
        self.model()

    def write(self, **settings):
        self.settings |= settings
        self.path.write_text(yaml.safe_dump(self.settings, sort_keys=False))

    def model(self, extra="pass"):
        self.path.with_name("model.py").write_text(self.MODEL.format(home=str(self.home), extra=extra))

    def hold_after(self, calls):
        (self.home / f"hold.{calls}").touch()

    def move_hold(self, calls):
        next(self.home.glob("hold.*")).rename(self.home / f"hold.{calls}")

    def release(self):
        next(self.home.glob("hold.*")).unlink()

    def calls(self):
        path = self.home / "calls"
        return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


@pytest.fixture
def bowl(tmp_path):
    return Bowl(tmp_path)
