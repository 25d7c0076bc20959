"""Rewrite the manual's tables of results, and their plots, from the stored rows."""

import argparse
import re
from functools import cache
from pathlib import Path

from benchmarks import printed
from benchmarks.applied.catalogue import APPLIED
from benchmarks.comparison import store
from benchmarks.comparison.applied_tables import ACROSS_SUITES
from benchmarks.comparison.jobs import SUITES
from benchmarks.comparison.peers import PEERS, label
from benchmarks.comparison.scoring import runs, seed_count
from benchmarks.comparison.tables import TABLES
from benchmarks.paper_study import page as paper_page
from benchmarks.paper_study import results as paper_results
from benchmarks.scaling import results as scaling_results
from benchmarks.scaling import tables as scaling_tables
from benchmarks.versions import CHECKOUT, measured_with

DOCS = CHECKOUT / "docs"
BLOCK = re.compile(r"<!-- table: (\S+) -->\n.*?<!-- end -->", re.DOTALL)
_COMPARISONS = {name: ([suite], table) for suite, tables in TABLES.items() for name, table in tables.items()}
_COMPARISONS |= {name: (list(APPLIED), table) for name, table in ACROSS_SUITES.items()}
_COMPARISONS["papers-parts"] = (["basins", "fronts"], TABLES["basins"]["papers-parts"])
_WITHOUT_PEERS = ("ablation", "ablation-others", "stated-errors", "trusses")  # or with their own count of runs
NAMES = (*_COMPARISONS, *scaling_tables.TABLES, *printed.COMMANDS)


def pages() -> dict[Path, str]:
    """What each page should hold. A table stands between its `<!-- table: NAME -->` and `<!-- end -->`."""
    results = store.read(store.STORED, SUITES)

    def filled(block: re.Match) -> str:
        return f"<!-- table: {block[1]} -->\n\n{_table(block[1], results)}\n\n<!-- end -->"

    paths = [CHECKOUT / "README.md", *sorted(DOCS.glob("*.md"))]
    found = {path: BLOCK.sub(filled, path.read_text("utf-8")) for path in paths}
    return found | paper_page.pages(paper_results.Results(paper_results.RESULTS))


def _table(name: str, results: store.Results) -> str:
    if name in printed.COMMANDS:
        return printed.table(name)
    if name in scaling_tables.TABLES:
        return scaling_tables.TABLES[name](scaling_results.read())
    suites, table = _COMPARISONS[name]
    planned = set().union(*map(_kinds_of_run, suites))
    caption = measured_with(row for job, row in results.items() if job.is_ours and job[:3] in planned)
    if len(suites) == 1 and name not in _WITHOUT_PEERS:
        peers = [peer for peer in PEERS if runs(results, suites[0], solver=peer)]
        seeds = ", ".join(f"{label(peer)} {seed_count(results, suites[0], peer)}" for peer in peers)
        caption += f" The peers' seeds: {seeds}." * bool(peers)
    return f"{table(results)}\n\n{caption}"


@cache
def _kinds_of_run(suite: str) -> set[tuple]:
    """Its jobs, whatever their seeds."""
    return {job[:3] for job in SUITES[suite]()}


def publish() -> None:
    # The tables alone need no Matplotlib.
    from benchmarks.comparison import plots
    from benchmarks.paper_study import plots as paper_plots
    from benchmarks.scaling import plot as scaling_plot

    for path, text in pages().items():
        path.write_text(text, "utf-8")
    plots.draw(store.read(store.STORED, SUITES), DOCS / "images")
    paper_plots.draw(paper_results.Results(paper_results.RESULTS), DOCS / "images")
    scaling_plot.draw(scaling_results.read(), DOCS / "images" / "scaling.png")


if __name__ == "__main__":
    argparse.ArgumentParser("python -m benchmarks.publish", description=__doc__).parse_args()
    publish()
