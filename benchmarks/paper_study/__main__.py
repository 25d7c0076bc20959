"""Runs what is missing or of another version, and builds the pages. After a stop, the same command goes on."""

import argparse
import sys
from pathlib import Path

from benchmarks.paper_study import plan
from benchmarks.paper_study.results import RESULTS, Results
from msamt_dist.errors import RunError

DOCS = Path(__file__).parents[2] / "docs"


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"give a whole number from 1, not {text}")
    return int(text)


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks.paper_study", description=__doc__)
    add = parser.add_argument
    add("--runs", type=positive, default=1, help="at least this many in every cell; the paper has 20")
    add("--methods", nargs="*", choices=plan.METHODS, default=plan.METHODS, help="run only these; none builds the page")
    add("--discard", nargs="+", choices=plan.METHODS, default=[], help="drop these methods' results first")
    add("--workers", type=positive, help="runs at a time (default: one on every core of the cluster)")
    add("--address", help="a Ray cluster's HOST:PORT (default: RAY_ADDRESS, or this machine)")
    return parser.parse_args()


def main() -> None:
    options = parse()
    # Before the runs, so that a missing extra does not show only at their end.
    from benchmarks.paper_study import page, plots, spreading

    results = Results(RESULTS)
    if options.discard:
        results.discard(options.discard)
    wanted = [(cell, seed) for cell, seed in plan.runs(options.runs) if cell.family in options.methods]
    if missing := [run for run in wanted if not results.has(*run)]:
        spreading.spread(missing, results, options.workers, options.address)
    plots.draw(results, DOCS / "images")
    for path, text in page.pages(results).items():
        path.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    try:
        main()
    except ModuleNotFoundError as error:
        sys.exit(f"{error}: pip install -e '.[bench]'")
    except RunError as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit(130)
