"""Reads a JSON file of outputs."""

import json
from pathlib import Path
from typing import Any

from msamt_dist.encoding import decode_text
from msamt_dist.simulators.outcome import Failure
from msamt_dist.simulators.outputs import MAX_OUTPUT_DEPTH

MAX_RESULTS_BYTES = 10_000_000


def read_results(path: Path) -> Any:
    """The file's content. A Failure stands in for a value that is given twice, in two ways."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        result: dict[str, Any] = {}
        for name, value in pairs:
            if name in result and result[name] != value:
                value = Failure("output", f"{path.name} gives two values for {name!r}")
            result[name] = value
        return result

    if path.stat().st_size > MAX_RESULTS_BYTES:
        raise Failure("output", f"{path.name} is larger than the limit of {MAX_RESULTS_BYTES:,} bytes")
    text = decode_text(path.read_bytes()).rstrip("\x1a\0")
    if not text.strip():
        raise Failure("output", f"{path.name} is empty")
    try:
        return json.loads(text, object_pairs_hook=without_repeats, parse_int=float)
    except json.JSONDecodeError as error:
        found = text[max(error.pos - 30, 0) : error.pos + 30]
        message = f"{path.name}, line {error.lineno}: not valid JSON near {found!r} ({error.msg})"
        raise Failure("output", message) from None
    except RecursionError:
        raise Failure("output", f"{path.name} is nested deeper than the limit of {MAX_OUTPUT_DEPTH} levels") from None
