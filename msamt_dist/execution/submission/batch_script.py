"""A run as a Slurm job: the batch script, and handing it to sbatch."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from importlib.resources import files

import jinja2

from msamt_dist.errors import InputError, RunError
from msamt_dist.execution.queue.slurm import CHOOSES_CPUS, gpu_options
from msamt_dist.execution.submission.order import OUT_OF_TIME, Order
from msamt_dist.study.schema import Study

_CLOSING_SECONDS = 30  # before the wall time: to record the end, stop Ray and requeue


def batch_script(order: Order, study: Study, *, resuming: bool, options: Sequence[str], offers: Sequence[str]) -> str:
    """`options` are sbatch's. `offers`, each NAME=AMOUNT, are the custom resources of every node."""
    name = re.sub(r"[^\w.-]+", "-", f"msamt-{study.name}")[:60]
    # A failed node must not end the job, and a requeued job must not erase its log. Later lines override these.
    directives = [f"--job-name={name}", "--requeue", "--no-kill", "--open-mode=append"]
    given = _directives(options)
    on_ray = study.simulator.queue is None  # or this job holds the driver alone
    if on_ray:
        # Without an option that chooses them, many clusters give a job one core of each node.
        directives += ["--exclusive"] * (not any(map(CHOOSES_CPUS.match, given)))
        directives += gpu_options(given, study.simulator.resources.gpus)
    environment = jinja2.Environment(trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"quote": shlex.quote, "words": shlex.join}
    template = environment.from_string((files(__package__) / "job.sbatch.j2").read_text(encoding="utf-8"))
    return template.render(
        directives=directives + given,
        python=sys.executable,
        folder=order.folder,
        arguments=order.arguments(resuming=resuming),
        resources=json.dumps(_custom_resources(offers, study.simulator.resources.custom if on_ray else {})),
        on_ray=on_ray,
        closing_seconds=_CLOSING_SECONDS,
        out_of_time=OUT_OF_TIME,
    )


def submit_script(script: str) -> str:
    """Returns the job's id."""
    if shutil.which("sbatch") is None:
        raise InputError("There is no `sbatch` here. Submit from the cluster's login node; --dry-run shows the script.")
    done = subprocess.run(["sbatch", "--parsable"], input=script, capture_output=True, text=True, check=False)
    if done.returncode or not done.stdout.strip():
        raise RunError(f"Slurm did not take the job: {done.stderr.strip()}")
    sys.stderr.write(done.stderr)
    return done.stdout.split()[-1].partition(";")[0]


def _directives(options: Sequence[str]) -> list[str]:
    """A line for each option, with its value."""
    lines: list[str] = []
    for word in options:
        if not word.isprintable():
            raise InputError(f"The sbatch option {word!r} must be one line of text.")
        if word.startswith("-"):
            name, equals, value = word.partition("=")
            lines.append(_quoted(name) + equals + _quoted(value))
        elif not lines or " " in lines[-1] or (lines[-1].startswith("--") and "=" in lines[-1]):
            raise InputError(f"{word!r} belongs to no option. Give one study, and sbatch's options like --qos=high.")
        else:
            lines[-1] += f" {_quoted(word)}"
    return lines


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
