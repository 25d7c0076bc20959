"""docs/paper-study.md, from page.md.j2 and the results."""

from pathlib import Path

import jinja2

from benchmarks.paper_study import plan, tables
from benchmarks.paper_study.ablations import CLAIMS, ablation
from benchmarks.paper_study.results import Results


def render(results: Results) -> str:
    environment = jinja2.Environment(undefined=jinja2.StrictUndefined, trim_blocks=True, keep_trailing_newline=True)
    template = environment.from_string(Path(__file__).with_name("page.md.j2").read_text(encoding="utf-8"))
    return template.render(
        missing=sum(not results.has(*run) for run in plan.runs()),
        run_count=sum(len(results.values(cell)) for cell in plan.cells()),
        targets=tables.targets(results),
        tally=tables.tally(results),
        main={dimension: tables.main(results, dimension) for dimension in plan.DIMENSIONS},
        origin=tables.origin(results),
        pull=tables.pull(results),
        truss=tables.truss(results),
        claims=CLAIMS,
        ablations={name: ablation(results, name, claim.column) for name, claim in CLAIMS.items()},
        selection_results=ablation(results, "selection", "best"),
    )
