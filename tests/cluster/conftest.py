"""Hosts made of namespaces, on a bridge with no route out. They share no folder unless a test says so."""

import os
import re
import shlex
import subprocess
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path

import psutil
import pytest
import yaml

from tests.cluster.slurm_cluster import Slurm
from tests.cluster.studies import MpiStudy, Watched

CHECKOUT = Path(__file__).parents[2]
HOME = "/srv"  # root's, on every host. Its usual one may hold the Python that runs these tests.
NAMES = ("laptop", "one", "two")
SWITCH = os.environ.get("PYTEST_XDIST_WORKER", "switch")  # modules that run side by side have a network each
ADDRESSES = {name: f"192.0.2.{number}" for number, name in enumerate(NAMES, start=1)}


def ip(command):
    subprocess.run(["ip", *command.split()], check=True)


class Host:
    def __init__(self, name, disk, shared, *, sees_checkout):
        self.name, self.address, self.disk = name, ADDRESSES[name], disk
        self.home, self.tmp = disk / "home", disk / "tmp"
        self._shared = [*shared, *([CHECKOUT, sys.prefix] if sees_checkout else []), sys.base_prefix]
        self._hidden = "" if sees_checkout else str(CHECKOUT)
        python = Path(sys.prefix if sees_checkout else sys.base_prefix, "bin")
        self.environment = {
            "HOME": HOME,
            "PATH": f"{python}:/usr/sbin:/usr/bin:/sbin:/bin",
            "LANG": "C.UTF-8",
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
        }
        self._started, self._boots = [], 0
        self.home.mkdir(parents=True)
        self.tmp.mkdir(mode=0o1777)
        # With this file, Ray does not ask a cloud's metadata service where it is.
        (self.home / "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
        hosts = {"localhost": "127.0.0.1", **ADDRESSES}
        (disk / "hosts").write_text("".join(f"{address} {name} {name}.example\n" for name, address in hosts.items()))
        users = re.sub(r"(?m)^root:.*", f"root:*:0:0::{HOME}:/bin/bash", Path("/etc/passwd").read_text())
        (disk / "passwd").write_text(users)
        self.boot()

    def boot(self):
        namespaces = ["unshare", "--net", "--pid", "--uts", "--ipc", "--mount-proc", "--fork", "--kill-child"]
        self._power = subprocess.Popen(
            [*namespaces, Path(__file__).with_name("boot-host"), self.name, self.disk, *self._shared],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | {"HIDDEN": self._hidden},
        )
        assert self._power.stdout.readline() == b"up\n"
        (self._init,) = psutil.Process(self._power.pid).children()
        self._boots += 1
        self._cable = f"{SWITCH}-{self.name}{self._boots}"
        ip(f"link add {self._cable} master {SWITCH} up type veth peer name eth0 netns {self._init.pid}")
        self.run("sh", "-ec", f"ip address add {self.address}/24 dev eth0; ip link set eth0 up")

    def power_off(self):
        """Every process dies at once, as with `kill -9`."""
        if self._power.poll() is None:
            self._init.kill()
            for process in [*self._started, self._power]:
                process.wait()
            self._power.communicate()
            subprocess.run(["ip", "link", "delete", self._cable], capture_output=True)

    def unplug(self):
        ip(f"link set {self._cable} nomaster")

    def plug_in(self):
        ip(f"link set {self._cable} master {SWITCH}")

    def _inside(self, command, cwd):
        enter = ["nsenter", f"--target={self._init.pid}", "--net", "--pid", "--uts", "--ipc", "--mount"]
        return [*enter, "env", f"--chdir={cwd}", *map(str, command)]

    def run(self, *command, status=0, cwd=HOME, env=None, timeout=600):
        done = subprocess.run(
            self._inside(command, cwd),
            env=self.environment | (env or {}),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=timeout,
        )
        assert status in (None, done.returncode), f"{shlex.join(map(str, command))}\n{done.stdout}\n{done.stderr}"
        return done

    def start(self, *command, log, cwd=HOME, env=None):
        """In the background. What it prints goes to the file `log` on this host's disk."""
        with (self.disk / log).open("a") as file:
            streams = {"stdin": subprocess.DEVNULL, "stdout": file, "stderr": file}
            process = subprocess.Popen(self._inside(command, cwd), env=self.environment | (env or {}), **streams)
        self._started.append(process)
        return process

    def processes(self):
        """Each living process but the first, with its command line."""
        own, found = os.readlink(f"/proc/{self._init.pid}/ns/pid"), {}
        for process in psutil.process_iter():
            with suppress(psutil.Error, OSError):
                if process != self._init and os.readlink(f"/proc/{process.pid}/ns/pid") == own and process.cmdline():
                    found[process] = " ".join(process.cmdline())
        return found

    def leftovers(self, *services):
        """The processes other than those of `services`, and the temporary folders of a run."""
        commands = [text for text in self.processes().values() if not any(name in text for name in services)]
        return commands + [path.name for path in self.tmp.glob("msamt-*")]


@pytest.fixture(scope="session", autouse=True)
def switch():
    links = subprocess.run(["ip", "route", "show"], capture_output=True, text=True, check=True).stdout
    if os.geteuid() or links:
        pytest.exit("These tests need root, and a network namespace of their own: use `make test-cluster`.")
    ip(f"link add {SWITCH} up type bridge")


@pytest.fixture(scope="session")
def wait_until(wait_until):
    """These conditions start processes and read whole journals, and the hosts need the CPU."""
    return partial(wait_until, seconds=240, pause=0.3)


@pytest.fixture
def assert_nothing_left(wait_until):
    def check(hosts, services, seconds):
        def leftovers():
            return [(host.name, left) for host in hosts for left in host.leftovers(*services)]

        with suppress(AssertionError):
            wait_until(lambda: not leftovers(), seconds=seconds)
        assert leftovers() == []

    return check


@pytest.fixture(scope="module")
def make_host(tmp_path_factory):
    """The tests of a module share its hosts."""
    hosts = []

    def make(name, *shared, sees_checkout=True):
        hosts.append(Host(name, tmp_path_factory.mktemp(name), shared, sees_checkout=sees_checkout))
        return hosts[-1]

    yield make
    for host in hosts:
        host.power_off()


SOLVER = """#!/bin/sh
# Takes as long as the file ~/seconds of its host says, and does not end while there is a ~/hold.
echo "$1" >> "$HOME/begun"
sleep "$(cat "$HOME/seconds" 2>/dev/null || echo 0.5)"
while [ -e "$HOME/hold" ]; do sleep 0.1; done
env > environment.txt
awk '{ print "cost", ($1 - $3) ^ 2 + ($2 + 0.4) ^ 2 }' deck.txt | tee answer.txt
test "$1" != 3 || { echo "the mesh is bad on $(hostname)"; exit 4; }
cat shared.txt
"""


@pytest.fixture
def write_study():
    """A command study with a template, a script and a file from outside its folder. Evaluation 3 fails."""

    def write(home, *, resources=None, **settings):
        folder = home / "my study"
        folder.mkdir(exist_ok=True)
        (home / "shared.txt").write_text("from beside the study\n")
        (folder / "deck.j2").write_text("{{ a }} {{ b }} 0.3\n")
        (folder / "solve.sh").write_text(SOLVER)
        (folder / "solve.sh").chmod(0o755)
        study = {
            "variables": {"a": {"low": -1, "high": 1}, "b": {"low": -1, "high": 1}},
            "simulator": {
                "command": ["./solve.sh", "{{ eval_id }}"],
                "templates": {"deck.txt": "deck.j2"},
                "files": ["../shared.txt"],
                "outputs": {"cost": {"file": "answer.txt", "pattern": r"cost (\S+)"}},
                "resources": resources or {},
            },
            "objective": {"minimize": "cost"},
            "budget": 5000,
            "seed": 1,
        }
        (folder / "study.yaml").write_text(yaml.safe_dump(study | settings))
        return folder.relative_to(home) / "study.yaml"

    return write


@pytest.fixture
def watch():
    return Watched


@pytest.fixture
def hold(wait_until):
    """Keep a host's next evaluation from ending, and give its id."""

    def begin(host):
        (host.home / "hold").touch()
        wait_until(lambda: "sleep 0.1" in host.processes().values())
        return int((host.home / "begun").read_text().split()[-1])

    return begin


@pytest.fixture(scope="module")
def slurm_hosts(tmp_path_factory, make_host):
    return Slurm(tmp_path_factory.mktemp("shared"), make_host)


@pytest.fixture
def slurm(slurm_hosts, request, wait_until):
    """With both nodes idle, and a project folder for this test alone."""
    wait_until(slurm_hosts.is_idle)
    slurm_hosts.project = slurm_hosts.shared / request.node.name[:30]
    slurm_hosts.project.mkdir()
    yield slurm_hosts
    slurm_hosts.restore()


@pytest.fixture(scope="session")
def ranks_program(tmp_path_factory):
    program = tmp_path_factory.mktemp("solver") / "ranks"
    subprocess.run(["mpicc", "-o", program, Path(__file__).with_name("ranks.c")], check=True)
    return program


@pytest.fixture
def mpi_study(slurm, ranks_program):
    return partial(MpiStudy, slurm.project, ranks_program)
