"""docs/paper-study.md and the full tables beside the results, each from its template."""

from pathlib import Path

import jinja2

from benchmarks.paper_study import plan, tables
from benchmarks.paper_study.ablations import CLAIMS, ablation
from benchmarks.paper_study.results import Results
from benchmarks.versions import CHECKOUT, measured_with

_HERE = Path(__file__).parent
_PAGES = {CHECKOUT / "docs" / "paper-study.md": "page.md.j2", _HERE / "tables.md": "tables.md.j2"}


def pages(results: Results) -> dict[Path, str]:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    facts = {
        "measured_with": measured_with(results.our_rows()),
        "missing": sum(results.row(*run) is None for run in plan.runs()),
        "run_count": sum(len(results.values(cell)) for cell in plan.cells()),
        "targets": tables.targets(results),
        "tally": tables.tally(results),
        "main": {dimension: tables.main(results, dimension) for dimension in plan.DIMENSIONS},
        "origin": tables.origin(results),
        "pull": tables.pull(results),
        "truss": tables.truss(results),
        "claims": CLAIMS,
        "ablations": {name: ablation(results, name, claim.column) for name, claim in CLAIMS.items()},
        "selection_results": ablation(results, "selection", "best"),
    }
    return {path: environment.get_template(name).render(facts) for path, name in _PAGES.items()}
