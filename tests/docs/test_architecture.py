"""The source keeps to the table of packages in docs/architecture.md."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SOURCE = ROOT / "msamt_dist"
TABLE = (ROOT / "docs" / "architecture.md").read_text("utf-8").split("| package | job |")[1].split("\n\n")[0]
AVOIDED = {
    package: set(re.findall(r"`(\w+)`", avoided))
    for package, avoided in re.findall(r"(?m)^\| `(\w+)` \|[^|]*\|([^|]*)\|$", TABLE)
}
FILES = {
    ".".join(file.relative_to(SOURCE).with_suffix("").parts).removesuffix(".__init__"): file
    for file in SOURCE.rglob("*.py")
    if "starters" not in file.parts
}


def imported_by(module):
    """Inside functions too. Our own modules are named without `msamt_dist.`"""
    for node in ast.walk(ast.parse(FILES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.removeprefix("msamt_dist.") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                whole = f"{node.module}.{alias.name}".removeprefix("msamt_dist.")
                yield whole if whole in FILES else whole.rpartition(".")[0]


def test_the_table_has_every_package():
    assert set(AVOIDED) == {file.parent.name for file in SOURCE.glob("*/__init__.py")}


@pytest.mark.parametrize("package", AVOIDED)
def test_a_package_keeps_clear_of_those_below_it_and_of_what_it_lists(package):
    below = list(AVOIDED)[list(AVOIDED).index(package) + 1 :]
    modules = [module for module in FILES if module.split(".")[0] == package]
    imports = {(module, name) for module in modules for name in imported_by(module)}
    assert imports
    assert {pair for pair in imports if pair[1].split(".")[0] in {*below, *AVOIDED[package]}} == set()


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: set(imported_by(module)) & set(FILES) for module in FILES}
    assert set(TopologicalSorter(graph).static_order()) == set(FILES)  # a CycleError names the circle
