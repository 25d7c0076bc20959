"""The solver's CPU time until the CalculiX arm is near its lightest, with a coarse mesh and without.

python -m benchmarks.coarse_mesh [SEEDS]
"""

import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from msamt_dist import run_study
from msamt_dist.execution.ray.connection import ray_connection

EXAMPLE = Path(__file__).parents[1] / "workers" / "calculix"
LIGHTEST = 1.0322e-3  # that any run has found
GAPS = (0.01, 0.001)


def timed_study(folder: Path, with_coarse: bool) -> Path:
    """The example, with the CPU time of `ccx` alone as two more outputs."""
    study = yaml.safe_load((folder / "coarse.yaml").read_text())
    study["simulator"]["command"] = ["bash", "-c", "TIMEFORMAT='user %3U system %3S'; time ccx arm"]
    study["simulator"]["outputs"] |= {name: {"pattern": rf"{name} ([\d.]+)"} for name in ("user", "system")}
    study["budget"] = {"evaluations": 150, "target": LIGHTEST * (1 + min(GAPS))}
    if not with_coarse:
        del study["coarse"]
    (path := folder / "timed.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
    return path


def spent_until(history: list[dict], gap: float) -> str:
    seconds, counts = 0.0, [0, 0]
    for entry in history:
        seconds += entry["outputs"].get("user", 0) + entry["outputs"].get("system", 0)
        counts[entry["coarse"]] += 1
        if entry["feasible"] and entry["value"] <= LIGHTEST * (1 + gap):
            return f"{seconds:.1f} s ({counts[0]} real, {counts[1]} coarse)"
    return f"not in {seconds:.1f} s"


def main(seeds: int) -> None:
    print("| coarse mesh | seed |", *(f"within {gap:.1%} |" for gap in GAPS))
    with TemporaryDirectory() as scratch, ray_connection("local"):
        folder = shutil.copytree(EXAMPLE, Path(scratch, "arm"))
        for with_coarse in (True, False):
            for seed in range(1, seeds + 1):
                run = Path(scratch, f"{with_coarse}-{seed}")
                history = run_study(timed_study(folder, with_coarse), run, workers=1, seed=seed).history
                cells = (f"{spent_until(history, gap)} |" for gap in GAPS)
                print(f"| {'with' if with_coarse else 'without'} | {seed} |", *cells, flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 3)
