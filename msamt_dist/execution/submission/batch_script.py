"""A run as a Slurm job: the batch script, and handing it to sbatch."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files

import jinja2

from msamt_dist.errors import InputError, RunError
from msamt_dist.execution.queue.slurm import CHOOSES_CPUS, gpu_options, submitted_id
from msamt_dist.execution.submission.order import OUT_OF_TIME, Order
from msamt_dist.study.schema import Study

_CLOSING_SECONDS = 30  # before the wall time: to record the end, stop Ray and requeue
_TAKES_NO_VALUE = re.compile(r"-[HhOQsvVWk]|-[^-].+|--.*=.*")
_NOT_INHERITED = ("SBATCH_WAIT", "SBATCH_ARRAY_INX")  # `submit` would not return, or start many drivers


@dataclass(frozen=True)
class BatchScript:
    text: str
    arguments: list[str]
    """Its #SBATCH lines once more. A variable such as SBATCH_ACCOUNT beats a line, and only an argument beats that."""


def batch_script(
    order: Order, study: Study, *, resuming: bool, options: Sequence[str], offers: Sequence[str]
) -> BatchScript:
    """`options` are sbatch's. `offers`, each NAME=AMOUNT, are the custom resources of every node."""
    name = re.sub(r"[^\w.-]+", "-", f"msamt-{study.name}")[:60]
    # A failed node must not end the job, and a requeued job must not erase its log. Later lines override these.
    ours = [f"--job-name={name}", "--requeue", "--no-kill", "--open-mode=append"]
    given = _joined(options)
    on_ray = study.simulator.queue is None  # or this job holds the driver alone
    resources = [model.simulator.resources for model in study.models]
    custom = {name: amount for own in reversed(resources) for name, amount in own.custom.items()}
    if on_ray:
        # Without an option that chooses them, many clusters give a job one core of each node.
        ours += ["--exclusive"] * (not any(map(CHOOSES_CPUS.match, given)))
        ours += gpu_options(given, max(own.gpus for own in resources))
    environment = jinja2.Environment(trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"quote": shlex.quote, "words": shlex.join}
    template = environment.from_string((files(__package__) / "job.sbatch.j2").read_text(encoding="utf-8"))
    text = template.render(
        directives=map(_directive, ours + given),
        python=sys.executable,
        folder=order.folder,
        arguments=order.arguments(resuming=resuming),
        resources=json.dumps(_custom_resources(offers, custom if on_ray else {})),
        on_ray=on_ray,
        closing_seconds=_CLOSING_SECONDS,
        out_of_time=OUT_OF_TIME,
    )
    words = (option.split(" ", 1) if option[2:3] == " " else [option] for option in ours + given)
    return BatchScript(text, [word for option in words for word in option])


def submit_script(script: BatchScript) -> str:
    """Returns the job's id."""
    if shutil.which("sbatch") is None:
        raise InputError("There is no `sbatch` here. Submit from the cluster's login node; --dry-run shows the script.")
    environment = {name: value for name, value in os.environ.items() if name not in _NOT_INHERITED}
    command = ["sbatch", "--parsable", *script.arguments]
    done = subprocess.run(command, input=script.text, env=environment, capture_output=True, text=True, check=False)
    if done.returncode or (job := submitted_id(done.stdout)) is None:
        raise RunError(f"Slurm did not take the job: {done.stderr.strip() or done.stdout.strip()}")
    sys.stderr.write(done.stderr)
    return job


def overriding_variables() -> list[str]:
    """Those that beat the script's #SBATCH lines, if the user hands it to sbatch."""
    return sorted(name for name in os.environ if name.startswith("SBATCH_"))


def _joined(words: Sequence[str]) -> list[str]:
    """Each option with its value, as `--name=value` or `-n value`. sbatch would run a word that is left over."""
    options: list[str] = []
    for word in words:
        if not word.isprintable():
            raise InputError(f"The sbatch option {word!r} must be one line of text.")
        if word.startswith("-") and word.strip("-"):
            options.append(word)
        elif not options or word.startswith("-") or _TAKES_NO_VALUE.fullmatch(options[-1]):
            raise InputError(f"{word!r} belongs to no option. Give one study, and sbatch's options like --qos=high.")
        else:
            options[-1] += f"={word}" if options[-1].startswith("--") else f" {word}"
    return options


def _directive(option: str) -> str:
    name, between, value = option.partition(" " if option[2:3] == " " else "=")
    return _quoted(name) + between + _quoted(value)


def _quoted(text: str) -> str:
    """As sbatch reads its directives, which is not as a shell does."""
    if not re.search(r"""[\s#'"\\]""", text):
        return text
    return '"' + re.sub(r'["\\]', r"\\\g<0>", text) + '"'


def _custom_resources(offers: Sequence[str], needs: Mapping[str, float]) -> dict[str, int]:
    amounts = {}
    for offer in offers:
        name, _, amount = offer.rpartition("=")
        if not name or not amount.isdecimal():
            raise InputError(f"--resource {offer!r}: give a name and a whole number, such as licence=4.")
        amounts[name] = int(amount)
    for name, need in needs.items():
        if amounts.get(name, 0) < need:
            raise InputError(
                f"An evaluation needs {need:g} of the resource {name!r}, and the job's nodes would have "
                f"{amounts.get(name, 0)}. Say how many each node may use: --resource {shlex.quote(name + '=N')}."
            )
    return amounts
