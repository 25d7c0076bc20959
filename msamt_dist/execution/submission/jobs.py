"""A run as a Ray job, from the laptop's side. All goes through the dashboard's address, with Ray's token."""

import asyncio
import base64
import json
import logging
import secrets
import shlex
import socket
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import aclosing, contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from urllib.parse import urlsplit

import aiohttp
from ray.exceptions import AuthenticationError
from ray.job_submission import JobStatus, JobSubmissionClient

from msamt_dist.errors import InputError, RunError
from msamt_dist.execution.environment import environment
from msamt_dist.execution.submission.head import DATA, END_OF_DATA
from msamt_dist.execution.submission.order import Order
from msamt_dist.execution.submission.parcel import PARCEL, pack_study, unpack_run
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.summary import RESULTS_GO_TO, printable
from msamt_dist.study.schema import Study

_BEGINNING = "msamt-output:"  # what stands before it in a job's log is Ray's
_RAYS_LINE = "Running entrypoint for job "
_FOLDER_KEY = "msamt_run"
_NOT_FOUND = 127
_POLL_SECONDS = 0.25


@contextmanager
def connect(address: str) -> Iterator["Jobs"]:
    url = address if "://" in address else f"http://{address}"
    if urlsplit(url).scheme not in ("http", "https") or address == "auto" or url.endswith(":6379"):
        raise InputError(f"--address {address}: give the dashboard's address here, such as http://127.0.0.1:8265")
    logging.disable(logging.INFO)
    try:
        with environment({"RAY_API_SERVER_ADDRESS": url}):  # Ray prefers this and RAY_ADDRESS to its argument
            client = JobSubmissionClient(url)
        yield Jobs(client, url)
    except AuthenticationError:
        if not _listens(url):  # without a token, Ray's client gives up before it has tried the address
            raise _no_dashboard(url) from None
        raise RunError(
            f"The cluster at {url} did not accept this machine's token. Copy the head node's ~/.ray/auth_token to the "
            "same place here, or name a copy of it in RAY_AUTH_TOKEN_PATH."
        ) from None
    except RunError:
        raise
    except (ConnectionError, aiohttp.ClientError) as error:
        if isinstance(error, BrokenPipeError):
            raise
        raise _no_dashboard(url) from None
    except RuntimeError as error:  # how Ray's client reports every refusal, and a broken connection
        raise RunError(f"The cluster at {url} answered: {printable(str(error)):.1000}") from None
    finally:
        logging.disable(logging.NOTSET)


def _listens(url: str) -> bool:
    place = urlsplit(url)
    with suppress(OSError, ValueError):
        socket.create_connection((place.hostname, place.port or socket.getservbyname(place.scheme)), timeout=10).close()
        return True
    return False


def _no_dashboard(url: str) -> RunError:
    return RunError(
        f"No Ray dashboard answers at {url}. `ray dashboard cluster.yaml` brings it to http://127.0.0.1:8265. "
        "A job that has been submitted goes on."
    )


class Jobs:
    """A run folder's name is a path on the head node, relative to the home folder there."""

    def __init__(self, client: JobSubmissionClient, url: str) -> None:
        self._client, self.url = client, url

    def submit(self, order: Order, study: Study | None) -> str:
        """Returns the job's id."""
        if running := self._running_job(order.folder):
            raise InputError(f"{order.folder} is being run by the job {running}. Wait for it, or `msamt stop` it.")
        with tempfile.TemporaryDirectory(prefix="msamt-") as upload:
            if study is not None:
                order = pack_study(study, order, Path(upload, PARCEL))
            return self._start(
                [
                    "on-head",
                    "start",
                    json.dumps({key: value for key, value in asdict(order).items() if _is_set(value)}),
                ],
                upload=None if study is None else upload,
                folder=order.folder,
            )

    def await_start(self, job: str, show: Callable[[str], None]) -> int | None:
        """None once the driver runs; the exit status if it ends first, as it does for a mistake in the input."""

        def until_started(line: str) -> bool:
            show(line)
            return RESULTS_GO_TO in line

        return None if self._read(job, until_started) else self._exit_status(job)

    def follow(self, job: str, show: Callable[[str], None]) -> int:
        """Show the job's log until it ends, and return its exit status."""
        self._read(job, show)
        return self._exit_status(job)

    def job_of(self, folder: str) -> str:
        """The job that runs the folder, or that ran it last."""
        jobs = self._jobs_by_folder()
        if (name := _same_name(folder)) not in jobs:
            known = f"Its runs are {', '.join(jobs):.500}." if jobs else "It has run none since it started."
            raise InputError(f"The cluster at {self.url} has no job for {folder}. {known}")
        return jobs[name]

    def call(self, arguments: list[str]) -> tuple[list[str], int]:
        """Run a short `msamt` command on the head node. Returns what it printed, and its exit status."""
        job, lines = self._start(arguments), list[str]()
        status = self.follow(job, lines.append)
        self._client.delete_job(job)
        return lines, status

    def fetch(self, folder: str, into: RunFolder) -> None:
        job, remarks = self._start(["on-head", "send", "--", folder]), []
        with tempfile.TemporaryFile() as packed:

            def take(line: str) -> bool:
                if line.startswith(DATA):
                    packed.write(base64.b64decode(line.removeprefix(DATA)))
                else:
                    remarks.append(line.removeprefix("error: "))
                return line == END_OF_DATA

            try:
                is_whole = self._read(job, take)
            finally:
                self._client.stop_job(job)
            status = self._exit_status(job)
            self._client.delete_job(job)
            if not is_whole:
                kind = InputError if status == 2 else RunError
                raise kind(f"On the head node: {printable(' '.join(remarks)) or 'the transfer was stopped'}")
            packed.seek(0)
            unpack_run(packed, into)

    def _start(self, arguments: list[str], upload: str | None = None, folder: str | None = None) -> str:
        # Where Ray was started outside its environment, msamt may still be where it is on this machine.
        path = f'PATH="$PATH":{shlex.quote(str(Path(sys.executable).parent))}'
        home = "" if upload else "cd; "
        return self._client.submit_job(
            entrypoint=f"echo {_BEGINNING}; {home}{path}; exec msamt {shlex.join(arguments)}",
            submission_id=f"msamt-{secrets.token_hex(4)}",
            runtime_env={"working_dir": upload} if upload else None,
            metadata={_FOLDER_KEY: _same_name(folder)} if folder else None,
        )

    def _read(self, job: str, take: Callable[[str], bool | None]) -> bool:
        """Give `take` each line of the job's output, until it returns True or the job ends. Returns which."""

        async def read() -> bool:
            rest, has_begun = "", False
            async with aclosing(self._client.tail_job_logs(job)) as pieces:  # type: ignore[type-var]
                async for piece in pieces:
                    *lines, rest = (rest + piece).split("\n")
                    for line in lines:
                        if has_begun and not line.startswith(_RAYS_LINE) and take(line):
                            return True
                        has_begun = has_begun or line == _BEGINNING
            return False

        return asyncio.run(read())

    def _exit_status(self, job: str) -> int:
        while not (info := self._client.get_job_info(job)).status.is_terminal():
            time.sleep(_POLL_SECONDS)
        if info.status == JobStatus.STOPPED:
            return 130
        if info.driver_exit_code == _NOT_FOUND:
            raise RunError("The head node has no `msamt` on Ray's PATH. Start Ray in the environment that holds it.")
        if info.driver_exit_code is None or info.driver_exit_code < 0:
            cause = printable((info.message or "").partition(", last available logs")[0])
            raise RunError(f"The job {job} was ended from outside: {cause:.1000}")
        return info.driver_exit_code

    def _jobs_by_folder(self) -> dict[str, str]:
        jobs = sorted(self._client.list_jobs(), key=lambda job: (not job.status.is_terminal(), job.start_time or 0))
        named = (((job.metadata or {}).get(_FOLDER_KEY), job.submission_id) for job in jobs)
        return {folder: job for folder, job in named if folder and job}

    def _running_job(self, folder: str) -> str | None:
        job = self._jobs_by_folder().get(_same_name(folder))
        return job if job and not self._client.get_job_status(job).is_terminal() else None


def _is_set(value: object) -> bool:
    """What is left out is understood by an earlier release on the head node too."""
    return value is not None and value is not False


def _same_name(folder: str) -> str:
    return Path(folder).as_posix().removeprefix("~/")
