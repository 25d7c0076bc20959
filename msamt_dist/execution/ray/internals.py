"""Every use of a private name of Ray's. Each serves where Ray has no public setting.

Any release of Ray may drop one. The run then goes on without it, after a warning that says what that means.
"""

import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pkgutil import resolve_name
from typing import Any
from unittest.mock import patch

import ray

_CONSTANTS = "ray._private.ray_constants"


def on_loopback() -> AbstractContextManager[object]:
    """The public setting is read on import, and would keep this process from ever joining a cluster."""
    return _replaced(_CONSTANTS, "ENABLE_RAY_CLUSTER", False, "Ray may listen on every network interface")


def without_dashboard() -> AbstractContextManager[object]:
    """The dashboard's head process starts even with the dashboard off, and probes cloud metadata addresses."""
    return _replaced("ray._private.node:Node", "start_api_server", _do_nothing, "Ray may ask a cloud metadata service")


def without_client_server() -> AbstractContextManager[object]:
    """`ray start --head` can move this unused server from its fixed port, but not leave it out."""
    return _replaced("ray._private.node:Node", "start_ray_client_server", _do_nothing, "Ray may open port 10001")


def without_error_printing() -> AbstractContextManager[object]:
    """The pool reports what went wrong, and standard output is for results."""
    return _replaced("ray._private.worker", "listen_error_messages", _do_nothing, "Ray may print to standard output")


@contextmanager
def with_import_settings() -> Iterator[None]:
    """Changes nothing, unless the program imported Ray before this package could give it those settings."""
    with (
        _replaced(_CONSTANTS, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False, "`uv run` may make Ray build an environment"),
        _replaced(_CONSTANTS, "RAY_DISABLE_FAILURE_SIGNAL_HANDLER", True, "Ray may print a stack on SIGTERM"),
    ):
        yield


def reread_authentication() -> None:
    """Ray remembers the first mode and token that a process reads, and each Ray that we start has its own."""
    try:
        resolve_name("ray:_config").initialize("")
        resolve_name("ray._raylet:AuthenticationTokenLoader").instance().reset_cache()
    except (ImportError, AttributeError) as error:
        _warn(error.name or "AuthenticationTokenLoader", "the Ray that a run starts may not accept the run's token")


def _replaced(place: str, name: str, value: Any, consequence: str) -> AbstractContextManager[object]:
    try:
        owner = resolve_name(place)
        present = getattr(owner, name)
    except (ImportError, AttributeError):
        _warn(name, consequence)
        return nullcontext()
    return nullcontext() if present is value else patch.object(owner, name, value)


def _warn(name: str, consequence: str) -> None:
    message = f"Ray {ray.__version__} has no `{name}`, so {consequence}. A later msamt-dist may know this Ray."
    warnings.warn(message, RuntimeWarning, stacklevel=2)


def _do_nothing(*_: object, **__: object) -> None:
    pass
