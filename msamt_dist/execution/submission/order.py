"""What `msamt submit` was asked to run, as the `msamt` command that the job runs."""

from dataclasses import dataclass
from pathlib import Path

from msamt_dist.errors import InputError

OUT_OF_TIME = 75
"""The exit status of a driver that `--until` stopped after it made progress: EX_TEMPFAIL, try again."""


@dataclass(frozen=True)
class Order:
    folder: str
    study: str | None = None
    """None: resume `folder` with the study that it last ran."""
    points: str | None = None
    sample: int | None = None
    evaluations: int | None = None
    workers: int | None = None
    seed: int | None = None
    retry_failed: bool = False
    accept_changes: bool = False
    same_results: bool = False

    def __post_init__(self) -> None:
        if not self.folder or not self.folder.isprintable():
            raise InputError(f"{self.folder!r} cannot name a run folder. Choose another.")
        if self.points is not None and self.sample is not None:
            raise InputError("Give either --points or --sample.")
        if self.is_table and self.evaluations is not None:
            raise InputError("--evaluations does not apply to a table of designs: all of them are evaluated.")
        if self.study is None and (self.is_table or self.seed is not None):
            raise InputError(f"--points, --sample and --seed start a new run: give a study file, not {self.folder}.")

    @property
    def is_table(self) -> bool:
        return self.points is not None or self.sample is not None

    def arguments(self, *, resuming: bool) -> list[str]:
        options: dict[str, object] = {"--evaluations": self.evaluations, "--workers": self.workers}
        if resuming or self.study is None:
            words = ["resume", as_argument(self.folder)]
            words += ["--retry-failed"] * self.retry_failed + ["--accept-changes"] * self.accept_changes
            words += ["--same-results"] * self.same_results
            options["--study"] = self.study
        else:
            words = ["evaluate" if self.is_table else "run", self.study, *filter(None, [self.points])]
            options |= {"--sample": self.sample, "--seed": self.seed, "--out": self.folder}
        return words + [word for name, value in options.items() if value is not None for word in (name, str(value))]

    def notes(self, *, resuming: bool) -> list[str]:
        if resuming and (self.is_table or self.seed is not None):
            return [f"{self.folder} holds a run, which goes on with the designs and the seed that it began with."]
        return []


def as_argument(path: str) -> str:
    """So that no command takes it for an option."""
    return f"./{path}" if path.startswith("-") else path


def names_a_study(given: Path) -> bool:
    """Anything else is a run folder, which may exist on the cluster alone."""
    if (given / "journal.jsonl").exists():
        return False
    return given.is_file() or given.suffix.lower() in (".yaml", ".yml") or (given / "study.yaml").is_file()
