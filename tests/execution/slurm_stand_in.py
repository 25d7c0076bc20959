"""`sbatch`, `squeue` and `scancel` of several clusters, which choose among them as Slurm's do. No job ever runs."""

import json
import os
import sys
from pathlib import Path


class StandIn:
    def __init__(self, folder):
        self._path = folder / "slurm.json"

    def install(self):
        self.set(jobs=[], home="a", new={}, refusal="")
        for name in ("sbatch", "squeue", "scancel"):
            program = self._path.with_name(name)
            program.write_text(f'#!/bin/sh\nexec "{sys.executable}" -IS "{__file__}" "{program}" "$@"\n')
            program.chmod(0o755)
        return self

    def get(self):
        return json.loads(self._path.read_text()) if self._path.exists() else {}

    def set(self, **changes):
        """`home` is the local cluster, `new` what a new job has unlike a waiting one, and `refusal` sbatch's."""
        draft = self._path.with_suffix(f".{os.getpid()}")
        draft.write_text(json.dumps(self.get() | changes))
        draft.replace(self._path)

    def states(self):
        return [(job["cluster"], job["state"]) for job in self.get()["jobs"]]

    def sbatch(self, options, jobs):
        if refusal := self.get()["refusal"]:
            sys.exit(refusal)
        named = options.get("--clusters") or os.environ.get("SLURM_CLUSTERS") or os.environ.get("SBATCH_CLUSTERS")
        chosen = self.get()["new"].get("cluster") or (named and named.replace("all", "b").split(",")[-1])
        cluster = chosen or self.get()["home"]
        number = str(1 + sum(job["cluster"] == cluster for job in jobs))
        job = {"cluster": cluster, "id": number, "state": "PENDING", "reason": "Priority", "folder": options["--chdir"]}
        job["time"] = options.get("--time")
        self.set(jobs=[*jobs, job | self.get()["new"]])
        print(f"{number};{chosen}" if chosen else number)

    def squeue(self, options, jobs):
        for job in jobs:
            if job["state"] != "UNLISTED" and ("--federation" in options or job["cluster"] in self._asked(options)):
                print("{id}|{state}|{reason}|{folder}".format(**job))

    def scancel(self, options, jobs):
        asked = self._asked(options)
        self.set(jobs=[j | {"state": "CANCELLED"} if j["id"] in options and j["cluster"] in asked else j for j in jobs])

    def _asked(self, options):
        return (options.get("--clusters") or os.environ.get("SLURM_CLUSTERS") or self.get()["home"]).split(",")


if __name__ == "__main__":
    program, *words = sys.argv[1:]
    slurm = StandIn(Path(program).parent)
    getattr(slurm, Path(program).name)(dict(word.partition("=")[::2] for word in words), slurm.get()["jobs"])
