"""docs/clusters.md from `ray up` to `ray down`, over SSH, on hosts that have neither the checkout nor the study."""

import csv
import io
import json
import sys
from pathlib import Path

import pytest
import yaml

CHECKOUT = Path(__file__).parents[2]
WHEELS = Path(sys.prefix, "wheels")
AT = ("--address", "http://127.0.0.1:8265")


def start_sshd(host):
    options = {"UsePAM": "no", "StrictModes": "no", "PermitRootLogin": "yes", "PidFile": "none"}
    host.run("mkdir", "-p", "/run/sshd")
    settings = [f"-o{name}={value}" for name, value in options.items()]
    host.run("/usr/sbin/sshd", "-f", "/dev/null", "-h", f"{host.environment['HOME']}/.ssh/host", *settings)


@pytest.fixture
def hosts(make_host):
    laptop = make_host("laptop")
    laptop.run("sh", "-c", "mkdir .ssh && ssh-keygen -q -t ed25519 -N '' -f .ssh/id_ed25519")
    nodes = [make_host(name, WHEELS, sees_checkout=False) for name in ("one", "two")]
    for node in nodes:
        node.run("sh", "-c", "mkdir .ssh && ssh-keygen -q -t ed25519 -N '' -f .ssh/host")
        (node.home / ".ssh/authorized_keys").write_text((laptop.home / ".ssh/id_ed25519.pub").read_text())
        login = node.environment | {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": WHEELS, "PIP_COMPILE": "0"}
        login["RAY_OVERRIDE_RESOURCES"] = '{"CPU": 2}'  # whatever this machine has
        (node.home / ".profile").write_text("".join(f"export {name}='{value}'\n" for name, value in login.items()))
        start_sshd(node)
    config = yaml.safe_load((CHECKOUT / "cluster.yaml").read_text())
    config["provider"] |= {"head_ip": nodes[0].address, "worker_ips": [nodes[1].address]}
    config["auth"]["ssh_user"] = "root"
    (laptop.home / "cluster.yaml").write_text(yaml.safe_dump(config))
    return laptop, *nodes


def test_from_ray_up_to_results_on_the_laptop_to_ray_down(
    hosts, write_study, watch, hold, wait_until, assert_nothing_left
):
    laptop, head, worker = hosts
    config = f"{laptop.environment['HOME']}/cluster.yaml"
    laptop.run("ray", "up", "--yes", config, cwd=CHECKOUT)
    laptop.start("ray", "dashboard", config, log="tunnel.log", cwd=CHECKOUT)
    wait_until(lambda: ":8265" in laptop.run("ss", "--listening", "--numeric", "--tcp").stdout)

    # The worker is still installing, so the run starts on the head alone.
    study, run = write_study(laptop.home), watch(head.home / "runs/first")
    as_on_windows = ["python", CHECKOUT / "tests/cli/without_posix.py", "from msamt_dist.cli import main; main()"]
    submitted = laptop.run(*as_on_windows, "submit", study, *AT, "--out", "runs/first")
    assert "msamt fetch runs/first --address http://127.0.0.1:8265" in submitted.stdout
    assert "is being run" in laptop.run("msamt", "submit", "runs/first", *AT, status=2).stderr
    stranger = laptop.run("msamt", "status", "runs/first", *AT, env={"RAY_AUTH_TOKEN": "0" * 64}, status=1)
    assert "did not accept this machine's token" in stranger.stderr

    laptop.power_off()
    wait_until(lambda: len({result.worker for result in run.results("two")}) == 2, seconds=400)
    assert len({result.worker for result in run.results("one")}) == 1, "the driver keeps one of the head's two cores"
    assert len(list(worker.tmp.glob("msamt-*/study/solve.sh"))) == 1
    assert not list(worker.tmp.rglob("study.tar.gz"))
    token = (laptop.home / ".ray/auth_token").read_text().strip()
    assert not [text for host in (head, worker) for text in host.processes().values() if token in text]

    lost = hold(worker)
    worker.power_off()
    wait_until(lambda: lost in [result.id for result in run.results("one")])
    (worker.home / "hold").unlink()
    worker.boot()
    worker.run("sh", "-c", "rm -r /tmp/ray /tmp/msamt-*")  # no more: the checkout may be mounted below /tmp
    start_sshd(worker)

    laptop.boot()
    laptop.start("ray", "dashboard", config, log="tunnel.log", cwd=CHECKOUT)
    wait_until(lambda: ":8265" in laptop.run("ss", "--listening", "--numeric", "--tcp").stdout)
    assert json.loads(laptop.run("msamt", "status", "runs/first", "--json", *AT).stdout)["state"] == "running"
    laptop.run("msamt", "fetch", "runs/first", *AT)
    laptop.run("msamt", "stop", "runs/first", *AT)
    log = laptop.run("msamt", "follow", "runs/first", *AT, status=130).stderr
    assert "The node two has joined" in log and "The node two is gone" in log and "Stopped by msamt stop" in log

    total = len(run.results()) + 10
    laptop.run("msamt", "submit", "runs/first", *AT, "--evaluations", total, "--follow")
    laptop.run("msamt", "fetch", "runs/first", *AT)
    here = watch(laptop.home / "runs/first")
    here.assert_whole(total)
    rows = csv.DictReader(io.StringIO(laptop.run("msamt", "export", "runs/first").stdout))
    assert {row["eval_node"] for row in rows} == {"one", "two"}
    assert (here.folder.kept_folder(here.folder.read().best.id) / "answer.txt").exists()
    written = [*here.folder.path.rglob("*"), *head.tmp.glob("ray/session_latest/logs/job-driver-*")]
    assert not [path for path in written if path.is_file() and token.encode() in path.read_bytes()]

    (laptop.home / study).with_name("deck.j2").write_text("{{ a }} {{ b }} 0.5\n")
    assert "--accept-changes" in laptop.run("msamt", "submit", study, *AT, "--out", "runs/first", status=2).stderr
    assert "not a folder" in laptop.run("msamt", "fetch", "runs/frist", *AT, status=2).stderr

    wait_until(lambda: any("raylet" in text for text in worker.processes().values()))  # the autoscaler revives it
    laptop.run("ray", "down", "--yes", config, cwd=CHECKOUT)
    laptop.power_off()  # which closes the tunnel
    assert_nothing_left([head, worker], ["sshd"], seconds=120)
