"""Rewrite the manual's tables of results, and their plots, from the stored results."""

import argparse
import re
import sys
from collections import Counter
from pathlib import Path

from benchmarks.comparison import store
from benchmarks.comparison.applied_tables import headline
from benchmarks.comparison.jobs import SUITES
from benchmarks.comparison.measure import our_version
from benchmarks.comparison.tables import TABLES

DOCS = Path(__file__).parents[2] / "docs"
PAGES = [DOCS.parent / "README.md", DOCS / "benchmarks.md", DOCS / "adaptive.md"]
PAGES += [DOCS / "trust.md", DOCS / "performance.md"]
_BLOCK = re.compile(r"<!-- table: (\S+) -->\n.*?<!-- end -->", re.DOTALL)
_TABLES = {name: table for tables in TABLES.values() for name, table in tables.items()} | {"headline": headline}


def with_tables(page: str, results: store.Results) -> str:
    """The page with each table between its `<!-- table: NAME -->` and `<!-- end -->`."""
    return _BLOCK.sub(lambda block: f"<!-- table: {block[1]} -->\n\n{_TABLES[block[1]](results)}\n\n<!-- end -->", page)


def main() -> None:
    argparse.ArgumentParser("python -m benchmarks.comparison.publish", description=__doc__).parse_args()
    from benchmarks.comparison import plots  # the tables alone need no Matplotlib

    results = store.read(store.STORED, SUITES)
    for page in PAGES:
        page.write_text(with_tables(page.read_text("utf-8"), results), "utf-8")
    plots.draw(results, DOCS / "images")
    older = Counter(job.case.suite for job, row in results.items() if job.is_ours and row["version"] != our_version())
    for suite, count in older.items():
        print(f"{suite}: {count} rows come from another version of the search's source", file=sys.stderr)


if __name__ == "__main__":
    main()
