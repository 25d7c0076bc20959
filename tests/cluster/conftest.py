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

from msamt_dist.runs.folder import RunFolder

CHECKOUT = Path(__file__).parents[2]
HOME = "/srv"  # root's, on every host. Its usual one may hold the Python that runs these tests.
NAMES = ("laptop", "one", "two")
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
        (disk / "hosts").write_text("".join(f"{address} {name}\n" for name, address in hosts.items()))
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
        self._cable = f"{self.name}{self._boots}"
        ip(f"link add {self._cable} master switch up type veth peer name eth0 netns {self._init.pid}")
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
    ip("link add switch up type bridge")


@pytest.fixture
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


@pytest.fixture
def make_host(tmp_path):
    hosts = []

    def make(name, *shared, sees_checkout=True):
        hosts.append(Host(name, tmp_path / name, shared, sees_checkout=sees_checkout))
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


class Watched:
    """A run folder, read from outside its host."""

    def __init__(self, path):
        self.folder = RunFolder(path)

    def results(self, node=None):
        results = self.folder.read().in_order() if self.folder.journal.exists() else []
        return [result for result in results if node in (None, result.node)]

    def assert_whole(self, count):
        """Every evaluation counts once, none is held against a lost node, and the values are the solver's."""
        assert [result.id for result in self.results()] == list(range(count))
        assert self.folder.journal.read_text().count('"type":"result"') == count
        for result in self.results():
            if result.id == 3:
                assert result.kind == "exit code" and "the mesh is bad" in self.folder.log(3).read_text()
            else:
                assert result.ok, result.error
                expected = (result.x["a"] - 0.3) ** 2 + (result.x["b"] + 0.4) ** 2
                assert result.value == pytest.approx(expected, rel=1e-4, abs=1e-12)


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


SLURM_CONFIG = """
ClusterName=test
SlurmctldHost=laptop
SlurmUser=root
AuthInfo=cred_expire=5
StateSaveLocation=/tmp/state
SlurmdSpoolDir=/tmp/spool
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=1000
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=2,batch_sched_delay=0
SlurmdTimeout=15
GresTypes=gpu
NodeName=one,two CPUs=4 RealMemory=8000 Gres=gpu:2
PartitionName=main Nodes=ALL Default=YES
PartitionName=other Nodes=ALL
"""


class Slurm:
    """A login node and two compute nodes, which share a project folder but not /tmp or home. GPUs are counts."""

    SERVICES = ("munged", "slurmctld", "slurmd", "slurmscriptd")

    def __init__(self, project, make_host):
        self.project = project
        project.mkdir()
        (project / "slurm.conf").write_text(SLURM_CONFIG)
        (project / "gres.conf").write_text("Name=gpu File=/dev/null\nName=gpu File=/dev/zero\n")
        (project / "munge.key").write_text("a key for this test alone, of enough bytes")
        self.login, *self.nodes = (make_host(name, project) for name in ("laptop", "one", "two"))
        for host, daemon in zip([self.login, *self.nodes], ["slurmctld", "slurmd", "slurmd"], strict=True):
            host.environment["SLURM_CONF"] = str(project / "slurm.conf")
            host.environment |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
            host.run("mkdir", "-p", "/run/munge", "/tmp/state", "/tmp/spool")
            host.run("munged", "--force", f"--key-file={project}/munge.key", "--log-file=/tmp/m", "--seed-file=/tmp/s")
            host.start(daemon, "-D", log="slurm.log")

    def run(self, *command, **options):
        return self.login.run(*command, cwd=self.project, **options)

    def submit(self, *arguments):
        return re.search(r"Slurm job (\d+)", self.run("msamt", "submit", *arguments, "--slurm").stdout)[1]

    def job(self, number):
        text = self.run("scontrol", "show", "job", number).stdout
        return dict(re.findall(r"(\S+?)=(\S*)", text)) | dict(re.findall(r"(Comment)=(.*\S)", text))

    def ending(self, number):
        """The job's state and exit code, once it has ended."""
        job = self.job(number)
        return job["JobState"] not in ("PENDING", "RUNNING", "COMPLETING") and (job["JobState"], job["ExitCode"])

    def log(self, number):
        return (self.project / f"slurm-{number}.out").read_text()


@pytest.fixture
def slurm(tmp_path, make_host, wait_until):
    cluster = Slurm(tmp_path / "project", make_host)
    wait_until(lambda: cluster.run("sinfo", "-hp", "main", "-o", "%D %T", status=None).stdout == "2 idle\n")
    return cluster
