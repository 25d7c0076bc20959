"""The `simulator` section of a study as plain data, so that a worker needs neither the schema nor the search."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from msamt_dist.simulators.numbering import ONE_CASE, Numbering, in_case

PARAMS_FILE = "params.json"
RESULTS_FILE = "results.json"
LOG_FILE = "simulator.log"
SEED_VARIABLE = "MSAMT_EVAL_SEED"
_SEEDS = 2**29  # LAMMPS, for one, takes no seed above 900,000,000


@dataclass(frozen=True)
class Function:
    module: str
    name: str
    # Both map a path within the unpacked bundle to where it came from on the driver's machine.
    roots: dict[str, str]  # the folders to import from
    modules: dict[str, str]  # the files that it imports from them


@dataclass(frozen=True)
class Recipe:
    timeout: float | None
    cpus: float
    keep: str
    keep_size: int
    retries: int
    retry_delay: float
    env: dict[str, str]
    seed: int  # the study's
    used_outputs: frozenset[str]
    numbering: Numbering = ONE_CASE
    memory_limit: int | None = None
    late_files_seconds: float = 0  # how long a file that another node wrote may take to show
    # Below, a source is a path within the unpacked bundle, and a target one within an evaluation's folder.
    files: dict[str, str] = field(default_factory=dict)  # target -> source
    links: dict[str, str] = field(default_factory=dict)  # target -> an absolute path on every node

    builtin: dict[str, Any] = field(default_factory=dict)

    function: Function | None = None

    steps: list[dict[str, Any]] = field(default_factory=list)
    templates: dict[str, str] = field(default_factory=dict)  # target -> source
    real_catalogues: list[str] = field(default_factory=list)
    success: dict[str, Any] = field(default_factory=dict)
    outputs: dict[str, dict[str, Any]] = field(default_factory=dict)

    pickled: bytes | None = None  # the callable of `minimize`
    as_array: bool = False
    import_path: list[str] = field(default_factory=list)
    working_folder: str = "."

    @property
    def threads(self) -> int:
        return max(1, int(self.cpus))

    def used_in(self, number: int) -> frozenset[str]:
        """The outputs of this simulation on which the score of its design may depend."""
        own = in_case(self.numbering.case(number), "")
        return frozenset(name.removeprefix(own) for name in self.used_outputs)

    def eval_seed(self, eval_id: int) -> int:
        return eval_seed(self.seed, eval_id)


def eval_seed(study_seed: int, eval_id: int) -> int:
    """From 1 to 2^29. Each step can be undone, so no two evaluations of a study share a seed."""
    key = hashlib.sha256(str(study_seed).encode()).digest()
    state = eval_id
    for start in range(0, 16, 4):
        state = (state + int.from_bytes(key[start : start + 4])) * 0x9E3779B1 % _SEEDS
        state ^= state >> 15
    return state + 1


@contextmanager
def seed_in_environment(seed: int) -> Iterator[None]:
    """For one call of a Python simulator, which may share the user's own process."""
    before, os.environ[SEED_VARIABLE] = os.environ.get(SEED_VARIABLE), str(seed)
    try:
        yield
    finally:
        os.environ.pop(SEED_VARIABLE, None)
        if before is not None:
            os.environ[SEED_VARIABLE] = before
