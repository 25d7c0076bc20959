"""Which code made a stored row: its `version` is the package's, a plus, and a digest of the source."""

import hashlib
import tomllib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

CHECKOUT = Path(__file__).parents[1]
SEARCH = ("search", "formulation", "space", "surrogates")
WHOLE_PACKAGE = (".",)
_BARE_DIGESTS = {"07c6ee2": "0.2.0", "268b8ca": "0.2.0.dev"}  # release 0.2.0 stored only these


@cache
def our_version(packages: tuple[str, ...] = SEARCH) -> str:
    files = sorted(file for package in packages for file in (CHECKOUT / "msamt_dist" / package).rglob("*.py"))
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:7]
    number = tomllib.loads((CHECKOUT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    return f"{number}+{digest}"


def is_current(row: dict[str, str], packages: tuple[str, ...] = SEARCH) -> bool:
    return row["version"].partition("+")[2] == our_version(packages).partition("+")[2]


def measured_with(rows: Iterable[dict[str, str]]) -> str:
    """For a table's caption."""
    names = []
    for version in sorted({_BARE_DIGESTS.get(row["version"], row["version"]) for row in rows}):
        number, _, digest = version.partition("+")
        name = f"a version before {number.removesuffix('.dev')}" if number.endswith(".dev") else f"version {number}"
        names.append(f"{name} (source {digest})" if digest else name)
    return f"Measured with {' and with '.join(names)}." if names else "Not measured."
