"""Rewrite the tables of docs/benchmarks.md, and its plots, from the stored results."""

import argparse
import re
import sys
from collections import Counter
from pathlib import Path

from benchmarks.comparison import plots, store
from benchmarks.comparison.jobs import SUITES
from benchmarks.comparison.measure import our_version
from benchmarks.comparison.tables import TABLES

DOCS = Path(__file__).parents[2] / "docs"


def with_tables(page: str, results: store.Results) -> str:
    """The page with each table between its `<!-- table: NAME -->` and `<!-- end -->`."""
    for name, table in (entry for tables in TABLES.values() for entry in tables.items()):
        block = re.search(rf"<!-- table: {name} -->\n(.*?)<!-- end -->", page, re.DOTALL)
        if block is None:
            sys.exit(f"the page has no block for the table {name!r}; add <!-- table: {name} --> and <!-- end -->")
        page = f"{page[: block.start(1)]}\n{table(results)}\n\n{page[block.end(1) :]}"
    return page


def main() -> None:
    argparse.ArgumentParser("python -m benchmarks.comparison.publish", description=__doc__).parse_args()
    results, page = store.read(store.STORED, SUITES), DOCS / "benchmarks.md"
    page.write_text(with_tables(page.read_text("utf-8"), results), "utf-8")
    plots.draw(results, DOCS / "images")
    older = Counter(job.case.suite for job, row in results.items() if job.is_ours and row["version"] != our_version())
    for suite, count in older.items():
        print(f"{suite}: {count} rows come from another version of the search's source", file=sys.stderr)


if __name__ == "__main__":
    main()
