"""Packs a simulator's code, templates and files for the workers."""

import hashlib
import json
import os
import site
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from msamt_dist.errors import InputError
from msamt_dist.simulators.bundle import Bundle, Entry
from msamt_dist.simulators.recipe import Recipe
from msamt_dist.study.schema import Study
from msamt_dist.study.simulator_files import SimulatorFiles, real_catalogues

_DECIDING_KEYS = {"builtin", "function", "command", "callable", "templates", "outputs", "env", "success"}


def pack_simulator(
    study: Study, fun: Callable[..., Any] | None = None, coarse_fun: Callable[..., Any] | None = None
) -> Bundle:
    """Read the simulator's files as they are now. The callables are those of a study made by `minimize`."""
    bundle = _packed(study, fun)
    coarse = _packed(study.as_coarse(), coarse_fun) if study.coarse else bundle
    is_same = (coarse.recipe, coarse.fingerprint) == (bundle.recipe, bundle.fingerprint)
    return bundle if is_same else replace(bundle, coarse=coarse)


def fingerprints(study: Study, bundle: Bundle | None) -> dict[str, Any]:
    """As the fields of a `Start`. A function that runs in the caller's process has no bundle."""
    real, coarse = (bundle.fingerprint, bundle.of(coarse=True).fingerprint) if bundle else ("", "")
    return {"fingerprint": real, "coarse_fingerprint": coarse if study.coarse else ""}


def _packed(study: Study, fun: Callable[..., Any] | None) -> Bundle:
    simulator, needed = study.simulator, SimulatorFiles(study)
    try:
        entries = {
            source: Entry(None) if path.is_dir() else Entry(path.read_bytes(), os.access(path, os.X_OK))
            for source, path in needed.origins.items()
        }
    except OSError as error:
        raise InputError(f"{error.filename}: cannot read this file of the simulator ({error.strerror})") from None
    recipe = Recipe(
        **simulator.model_dump(
            include={"timeout", "keep", "keep_size", "retries", "retry_delay", "env", "outputs", "success"}
        ),
        seed=study.seed or 0,
        used_outputs=frozenset(study.used_outputs),
        numbering=study.sampling.numbering,
        real_catalogues=real_catalogues(study),
        links={target: str(path) for target, path in needed.links.items()},
        cpus=simulator.resources.cpus,
        memory_limit=simulator.resources.memory if simulator.resources.limit_memory else None,
        files=needed.files,
        builtin=simulator.builtin.model_dump() if simulator.builtin else {},
        function=needed.function,
        steps=needed.steps,
        templates=needed.templates,
    )
    if fun is not None:
        recipe = replace(
            recipe,
            pickled=_pickled(fun),
            as_array=simulator.callable == "array",
            import_path=[os.path.abspath(entry) for entry in sys.path],
            working_folder=os.getcwd(),
        )
    # Defaults are left out, so that a key added by a later release changes no fingerprint.
    deciding = simulator.model_dump(mode="json", include=_DECIDING_KEYS, exclude_defaults=True)
    contents = {name: hashlib.sha256(entry.content or b"").hexdigest() for name, entry in entries.items()}
    contents |= {f"link to {target}": _stamp(path) for target, path in needed.links.items()}
    described = json.dumps([deciding, needed.files, contents], sort_keys=True)
    return Bundle(recipe, entries, hashlib.sha256(described.encode()).hexdigest())


def _stamp(linked: Path) -> str:
    """Sizes and times of change stand in for the content, which may take minutes to read."""
    files = sorted(path for path in [linked, *linked.rglob("*")] if path.is_file())
    return repr([(str(path.relative_to(linked)), path.stat().st_size, int(path.stat().st_mtime)) for path in files])


def _pickled(fun: Callable[..., Any]) -> bytes:
    """A function of the user's own module travels by value, since a worker may not be able to import that module."""
    import cloudpickle

    module = sys.modules.get(getattr(getattr(fun, "func", fun), "__module__", None) or "")
    installed = (sys.prefix, sys.base_prefix, site.getusersitepackages(), str(Path(__file__).parents[1]))
    file = getattr(module, "__file__", None)
    is_own = file and not any(Path(file).is_relative_to(folder) for folder in installed)
    if module and is_own and module.__name__ not in cloudpickle.list_registry_pickle_by_value():
        cloudpickle.register_pickle_by_value(module)
        try:
            return cloudpickle.dumps(fun)
        except Exception:
            pass  # Its module holds something like a lock; by name may still work.
        finally:
            cloudpickle.unregister_pickle_by_value(module)
    try:
        return cloudpickle.dumps(fun)
    except Exception as error:
        mend = "open files, locks and connections inside the function, or use workers=1"
        raise InputError(f"the function cannot be sent to a worker ({error}); {mend}") from None
