"""The `simulator` section of a study as plain data, so that a worker needs neither the schema nor the search."""

from dataclasses import dataclass, field
from typing import Any

PARAMS_FILE = "params.json"
RESULTS_FILE = "results.json"
LOG_FILE = "simulator.log"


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
    # Below, a source is a path within the unpacked bundle, and a target one within an evaluation's folder.
    files: dict[str, str] = field(default_factory=dict)  # target -> source

    builtin: dict[str, Any] = field(default_factory=dict)

    function: Function | None = None

    steps: list[dict[str, Any]] = field(default_factory=list)
    templates: dict[str, str] = field(default_factory=dict)  # target -> source
    outputs: dict[str, dict[str, Any]] = field(default_factory=dict)

    pickled: bytes | None = None  # the callable of `minimize`
    as_array: bool = False
    import_path: list[str] = field(default_factory=list)
    working_folder: str = "."

    @property
    def threads(self) -> int:
        return max(1, int(self.cpus))
