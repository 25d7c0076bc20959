"""A real Slurm: a login node and two compute nodes, which share one folder but not /tmp or home. GPUs are counts."""

import re
from contextlib import suppress
from pathlib import Path

import psutil

CONFIG = """
ClusterName=test
SlurmctldHost=laptop
SlurmUser=root
AuthInfo=cred_expire=5
StateSaveLocation=/tmp/state
SlurmdSpoolDir=/tmp/spool
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=pmix
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=1000
JobAcctGatherType=jobacct_gather/linux
JobAcctGatherParams=OverMemoryKill,UsePss
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=2,batch_sched_delay=0
SlurmdTimeout=15
GresTypes=gpu
NodeName=one,two CPUs=4 RealMemory=8000 Gres=gpu:2
PartitionName=main Nodes=ALL Default=YES PreemptMode=OFF
PartitionName=other Nodes=ALL PreemptMode=OFF
PartitionName=spare Nodes=ALL PriorityTier=0
PartitionName=grace Nodes=ALL PriorityTier=0 GraceTime=600
"""


class Slurm:
    SERVICES = ("munged", "slurmctld", "slurmd", "slurmscriptd")

    def __init__(self, shared, make_host):
        self.shared = self.project = shared
        (shared / "slurm.conf").write_text(CONFIG)
        (shared / "gres.conf").write_text("Name=gpu File=/dev/null\nName=gpu File=/dev/zero\n")
        (shared / "munge.key").write_text("a key for this test alone, of enough bytes")
        self.login, *self.nodes = (make_host(name, shared) for name in ("laptop", "one", "two"))
        for host in [self.login, *self.nodes]:
            host.environment["SLURM_CONF"] = str(shared / "slurm.conf")
            host.environment |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
            host.run("mkdir", "-p", "/run/munge", "/tmp/state", "/tmp/spool")
            host.run("munged", "--force", f"--key-file={shared}/munge.key", "--log-file=/tmp/m", "--seed-file=/tmp/s")
        self.start_controller()
        for node in self.nodes:
            node.start("slurmd", "-D", log="slurm.log")

    def start_controller(self):
        self._controller = self.login.start("slurmctld", "-D", log="slurm.log")

    def stop_controller(self):
        self.run("scontrol", "shutdown", "slurmctld")
        self._controller.wait(timeout=120)

    def is_idle(self):
        return self.run("sinfo", "-hp", "main", "-o", "%D %T", status=None).stdout == "2 idle\n"

    def restore(self):
        """Undo what a test did, also one that failed."""
        if self._controller.poll() is not None:
            self.start_controller()
        for process, text in self.login.processes().items():
            if "/msamt " in text:
                process.kill()
        self.run("scancel", "--user=root")
        for node in self.nodes:
            node.run("rm", "-f", "begun", "hold", "seconds")
            node.plug_in()
            self.run("scontrol", "update", f"nodename={node.name}", "state=resume", status=None)

    def run(self, *command, **options):
        return self.login.run(*command, cwd=self.project, **options)

    def submit(self, *arguments, **options):
        return re.search(r"Slurm job (\d+)", self.run("msamt", "submit", *arguments, "--slurm", **options).stdout)[1]

    def sbatch(self, *arguments):
        return self.run("sbatch", "--parsable", *arguments).stdout.strip()

    def job(self, number):
        text = self.run("scontrol", "show", "job", number).stdout
        return dict(re.findall(r"(\S+?)=(\S*)", text)) | dict(re.findall(r"(Comment)=(.*\S)", text))

    def jobs(self, states="all"):
        """The ids of the jobs that were submitted from this test's project."""
        lines = self.run("squeue", "--noheader", f"--states={states}", "--format=%i %Z").stdout.splitlines()
        return {line.split()[0] for line in lines if str(self.project) in line}

    def ending(self, number):
        """The job's state and exit code, once it has ended."""
        job = self.job(number)
        return job["JobState"] not in ("PENDING", "RUNNING", "COMPLETING") and (job["JobState"], job["ExitCode"])

    def folders_of_ranks(self):
        """The names of the folders in which a rank or a launcher of ranks.c is alive."""
        names = set()
        for process, text in (self.nodes[0].processes() | self.nodes[1].processes()).items():
            with suppress(psutil.NoSuchProcess):
                names |= {Path(process.cwd()).name} if "./ranks " in text else set()
        return names

    def log(self, number):
        return (self.project / f"slurm-{number}.out").read_text()
