"""What `msamt submit` does before a cluster is involved. tests/cluster has the rest."""

import shlex
import shutil
import socket
import subprocess
from pathlib import Path

import pytest

from msamt_dist.execution.submission.slurm_node import share_of_node
from msamt_dist.execution.submission.slurm_steps import gpus_by_hostlist

FORMAT_1 = Path(__file__).parents[1] / "runs" / "format-1"


def directives(script):
    return [line.removeprefix("#SBATCH ") for line in script.splitlines() if line.startswith("#SBATCH ")]


def command_of(script):
    """As bash reads it."""
    subprocess.run(["bash", "-n"], input=script, text=True, check=True)
    (line,) = [line for line in script.splitlines() if line.startswith("command=(")]
    printed = subprocess.check_output(["bash", "-c", f'{line}; printf "%s\\n" "${{command[@]}}"'], text=True)
    return printed.splitlines()


def test_a_dry_run_passes_options_on_keeps_names_as_text_and_writes_nothing(bowl, msamt_here):
    bowl.write(name="my $(bowl)")
    out = "it's a $(run); #1"
    options = shlex.split("--nodes 3 --time 4:00:00 --partition big --account lab --qos=high -C 'a|b' --seed 7")
    script = msamt_here("submit", bowl.path, "--slurm", "--dry-run", "--out", out, *options).stdout
    expected = {"--nodes=3", "--time=4:00:00", "--partition=big", "--account=lab", "--qos=high", "-C a|b"}
    assert expected | {"--exclusive", "--job-name=msamt-my-bowl-"} <= set(directives(script))
    assert command_of(script) == ["run", str(bowl.path), "--seed", "7", "--out", str(bowl.home / out)]
    assert [path.name for path in bowl.home.iterdir()] == ["study"]


def test_a_job_that_chooses_its_cpus_is_not_exclusive_and_may_evaluate_a_table(bowl, msamt_here):
    table = bowl.home / "points.csv"
    table.write_text("a,b\n0,0\n")
    script = msamt_here("submit", bowl.path, "--slurm", "--dry-run", "--points", table.name, "-c", 4).stdout
    assert "-c 4" in directives(script) and "--exclusive" not in directives(script)
    assert command_of(script)[:3] == ["evaluate", str(bowl.path), str(table)]


def test_a_run_folder_is_resumed_and_a_changed_study_is_refused_before_the_queue(bowl, msamt_here, shared_ray):
    msamt_here("run", bowl.path, "--out", bowl.run, "--evaluations", 1)
    script = msamt_here("submit", bowl.run, "--slurm", "--dry-run", "--evaluations", 50).stdout
    assert command_of(script) == ["resume", str(bowl.run), "--evaluations", "50"]
    bowl.model("v['a'] += 1")
    assert "--accept-changes" in msamt_here("submit", bowl.run, "--slurm", "--dry-run", status=2).stderr


def test_a_dry_run_names_the_variables_that_would_beat_its_lines(bowl, msamt_here, monkeypatch):
    monkeypatch.setenv("SBATCH_ACCOUNT", "other")
    assert "SBATCH_ACCOUNT" in msamt_here("submit", bowl.path, "--slurm", "--dry-run", "--account", "lab").stderr


def stand_ins(folder, **scripts):
    for name, script in scripts.items():
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)
    return str(folder)


def test_a_job_on_another_cluster_is_named_with_it(bowl, msamt_here, monkeypatch):
    monkeypatch.setenv("PATH", stand_ins(bowl.home, sbatch="echo '7;b'; echo 'Billed to lab'"))
    assert "squeue --jobs=7 --clusters=b" in msamt_here("submit", bowl.path, "--slurm", "--out", bowl.run).stdout
    assert (bowl.run / "slurm-7.sbatch").exists()


@pytest.mark.parametrize(
    ("variables", "squeue", "until", "warns"),
    [
        ({"SLURM_JOB_END_TIME": "5030"}, "exit 1", "5000", False),
        (
            {"SQUEUE_USERS": "x", "SLURM_CLUSTERS": "a,b"},
            '[ "$SQUEUE_USERS$SLURM_CLUSTERS" ] || echo 6030',
            "6000",
            False,
        ),
        ({}, '[ -e "$0.asked" ] && echo 7030; : >"$0.asked"', "7000", False),
        ({}, "echo NONE", "", False),
        ({}, "exit 1", "", True),
    ],
)
def test_the_script_heeds_the_wall_time_or_says_that_it_cannot(
    bowl, msamt_here, monkeypatch, variables, squeue, until, warns
):
    bowl.write(simulator={"function": "model.py:evaluate", "queue": "slurm"})
    monkeypatch.setattr("sys.executable", shutil.which("echo"))
    script = msamt_here("submit", bowl.path, "--slurm", "--dry-run").stdout
    variables = variables | {"SLURM_JOB_ID": "7", "PATH": stand_ins(bowl.home, squeue=squeue, sleep="")}
    job = subprocess.run(
        [shutil.which("bash")], input=script, env=variables, capture_output=True, text=True, check=True
    )
    assert job.stdout.partition("--until")[2].strip() == until
    assert ("cannot stop before the wall time" in job.stderr) == warns


def test_a_licence_must_be_offered_to_the_jobs_nodes(bowl, msamt_here):
    bowl.write(simulator={"function": "model.py:evaluate", "resources": {"licence": 2}})
    submit = ("submit", bowl.path, "--slurm", "--dry-run")
    assert "--resource licence=N" in msamt_here(*submit, "--resource", "licence=1", status=2).stderr
    assert '{"licence": 4}' in msamt_here(*submit, "--resource", "licence=4").stdout


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ([], "either --address"),
        (["--slurm", "--address", "http://127.0.0.1:9"], "either --address"),
        (["--address", "http://127.0.0.1:9", "--nodes", 2], "--nodes=2 does not apply"),
        (["--address", "auto"], "dashboard's address"),
        (["--address", "127.0.0.1:6379"], "dashboard's address"),
        (["--slurm", "--follow"], "--follow"),
        (["--slurm", "other.yaml"], "belongs to no option"),
        (["--slurm", "-H", "solve.sh"], "belongs to no option"),
        (["--slurm", "-c4", "solve.sh"], "belongs to no option"),
        (["--slurm", "--comment=a\nb"], "one line"),
        (["--slurm", "--resource", "licence"], "licence=4"),
        (["--slurm", "--sample", 5, "--evaluations", 9], "--evaluations does not apply"),
        (["--slurm", "--points", "missing.csv"], "missing.csv"),
        (["--slurm"], "no `sbatch` here"),
    ],
)
def test_bad_input_is_named_and_makes_no_folder(bowl, msamt_here, monkeypatch, options, named):
    monkeypatch.setenv("PATH", "")
    assert named in msamt_here("submit", bowl.path, *options, status=2).stderr
    assert not list(bowl.home.glob("runs/*"))


@pytest.mark.parametrize("command", ["submit", "status", "stop", "follow", "fetch"])
def test_an_address_where_no_dashboard_answers(msamt_here, tmp_path, command):
    shutil.copytree(FORMAT_1, tmp_path / "run")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}"
        assert f"No Ray dashboard answers at {url}" in msamt_here(command, "run", "--address", url, status=1).stderr


@pytest.mark.parametrize(
    ("slurm", "expected"),
    [
        ({"SLURM_CPUS_ON_NODE": "4", "SLURM_MEM_PER_CPU": "1024"}, {"--num-cpus=4", f"--memory={2**32}"}),
        ({"SLURM_MEM_PER_NODE": "2048", "SLURM_GPUS_ON_NODE": "2"}, {"--num-gpus=2", f"--memory={2**31}"}),
        ({"SLURM_CPUS_ON_NODE": "8"}, {"--num-cpus=8", "--num-gpus=0"}),
        ({"SLURM_JOB_GPUS": "0,1"}, {"--num-gpus=2"}),  # Slurm 20.11
        ({"SLURM_JOB_GPUS": "0,1", "SLURM_STEP_ID": "0", "SLURM_STEP_GPUS": "3"}, {"--num-gpus=1"}),
        ({"SLURM_GPUS_ON_NODE": "2", "SLURM_MEM_PER_GPU": "1"}, {"--memory=2097152"}),
    ],
)
def test_ray_is_given_the_allocation_and_not_the_machine(slurm, expected):
    assert expected <= set(share_of_node(slurm))


@pytest.mark.parametrize(
    ("listed", "count"),
    [("", 0), ("gpu:2(IDX:0-1)", 2), ("gpu:2080:1(IDX:0),gpu:a100:2(IDX:1,3),nvme:4", 3), ("gpu(CNT:4)", 4)],
)
def test_each_nodes_gpus_are_read_from_the_jobs_details(listed, count):
    job = f"   JOB_GRES=gpu:9\n     Nodes=n[1-2] CPU_IDs=0-3 Mem=4000 GRES={listed}\n"
    assert gpus_by_hostlist(job) == {"n[1-2]": count}


@pytest.mark.parametrize(
    ("options", "is_added"),
    [([], True), (["-p", "gpu"], True), (["--gres=tmp:9"], True), (["-G", 4], False), (["--gres", "gpu:a:2"], False)],
)
def test_the_studys_gpus_are_asked_for_unless_an_option_chooses_some(bowl, msamt_here, options, is_added):
    bowl.write(simulator={"function": "model.py:evaluate", "resources": {"gpus": 0.5}})
    script = msamt_here("submit", bowl.path, "--slurm", "--dry-run", *options).stdout
    assert ("--gres=gpu:1" in directives(script)) == is_added
