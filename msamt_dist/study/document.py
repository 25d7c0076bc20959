"""Reads a study file's YAML into a tree that remembers lines and spellings.

PyYAML's own constructor follows YAML 1.1, in which 1e-3 is text, `no` is false and 010 is eight, and it lets a
repeated key win silently. So only its parser is used.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import yaml

from msamt_dist.study.scalars import Place, study_place
from msamt_dist.study.section import KeyPath

MAX_STUDY_BYTES = 1_000_000
MAX_DEPTH = 20
MAX_VALUES = 200_000  # with every alias expanded
_TOO_DEEP = f"this is nested deeper than the limit of {MAX_DEPTH} levels"
_QUOTE_TEMPLATES = "put quotes around a value that starts with {{, *, &, !, % or @, or that holds ': ' or brackets"


class DocumentError(Exception):
    def __init__(self, line: int, message: str) -> None:
        self.line, self.message = line, message


@dataclass
class Node:
    value: "str | list[Node] | dict[str, Node]"
    line: int  # of its key, if it has one
    quoted: bool = False
    size: int = 1
    depth: int = 0

    def line_of(self, path: KeyPath) -> int:
        """The line of the key, or of the nearest enclosing one that the file has."""
        node = self
        for key in path:
            if isinstance(node.value, dict) and key in node.value:
                node = node.value[str(key)]
            elif isinstance(node.value, list) and isinstance(key, int) and key < len(node.value):
                node = node.value[key]
        return node.line


def parse_document(text: str) -> Node:
    text = re.sub(r"\r+\n|\r", "\n", text).rstrip("\x1a\0")
    # Text copied from a web page is indented with no-break spaces.
    text = _tabs_to_spaces(
        re.sub(r"^[ \xa0]+|:\xa0+", lambda gap: gap[0].replace("\xa0", " "), text, flags=re.MULTILINE)
    )
    if control := re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufffe\uffff]", text):
        line = text.count("\n", 0, control.start()) + 1
        raise DocumentError(line, f"found the control character {control[0]!r}; a study file is plain text")
    try:
        events = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        builder, documents = _Builder(events), []
        for event in events:
            if isinstance(event, yaml.NodeEvent) and (node := builder.build(event, 0)).value != "":
                documents.append(node)
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text.split("\n")) from None
    if len(documents) > 1:
        raise DocumentError(documents[1].line, "a second study starts here; keep one in each file")
    if not documents or not isinstance(documents[0].value, dict):
        raise DocumentError(1, "this is not a study: it needs keys such as `simulator:`. `msamt init DIR` writes one")
    return documents[0]


def _tabs_to_spaces(text: str) -> str:
    """YAML forbids indenting with tabs, but a file that uses nothing else has only one reading."""
    indents = list(re.finditer(r"^[ \t]+(?=[^\s#])", text, re.MULTILINE))
    tabbed = [indent for indent in indents if "\t" in indent[0]]
    if tabbed and any(" " in indent[0] for indent in indents):
        line = text.count("\n", 0, tabbed[0].start()) + 1
        raise DocumentError(line, "this line is indented with a tab, and others with spaces; use spaces only")
    return re.sub(r"^[ \t]+", lambda indent: indent[0].expandtabs(4), text, flags=re.MULTILINE)


def _syntax_error(error: yaml.MarkedYAMLError, lines: list[str]) -> DocumentError:
    line = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    problem = error.problem or "it cannot be read"
    began = error.context_mark.line if error.context_mark else line
    if "depth" in problem or "nest" in problem:
        return DocumentError(line + 1, _TOO_DEEP)
    if "escape" in problem or "hex" in problem:
        mend = "put patterns and Windows paths in 'single quotes', where a backslash is a backslash"
    elif began < line and any(word in (error.context or "") for word in ("flow", "quoted", "simple key")):
        line, mend = began, "check the brackets, quotes and colon of what starts here"
    elif "\t" in lines[line]:
        mend = "replace its tabs with spaces"
    else:
        mend = f"check its indentation and brackets, and {_QUOTE_TEMPLATES}"
    return DocumentError(line + 1, f"not valid YAML at {lines[line].strip()!r:.80} ({problem}); {mend}")


class _Builder:
    def __init__(self, events: Iterator[Any]) -> None:
        self._events = events
        self._anchors: dict[str, Node] = {}

    def build(self, event: Any, depth: int) -> Node:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            if (target := self._anchors.get(event.anchor or "")) is None:
                raise DocumentError(line, f"*{event.anchor} names no earlier &{event.anchor}; {_QUOTE_TEMPLATES}")
            return self._limited(Node(target.value, line, target.quoted, target.size, target.depth), depth)
        if event.tag not in (None, "!", "tag:yaml.org,2002:str", "tag:yaml.org,2002:float", "tag:yaml.org,2002:int"):
            raise DocumentError(
                line, f"the YAML tag {event.tag} has no meaning in a study; remove it, or put the text in quotes"
            )
        if isinstance(event, yaml.ScalarEvent):
            node = Node(event.value, line, quoted=bool(event.style) or event.tag == "tag:yaml.org,2002:str")
        else:
            node = self._collection(event, line, depth)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _collection(self, start: Any, line: int, depth: int) -> Node:
        node = self._limited(Node([], line, depth=1), depth)
        events, children = [], []
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            child = self.build(event, depth + 1)
            events.append(event)
            children.append(child)
            node.size, node.depth = node.size + child.size, max(node.depth, child.depth + 1)
            self._limited(node, depth)
        if isinstance(start, yaml.MappingStartEvent):
            node.value = _mapping(children[::2], children[1::2])
        else:
            _refuse_decimal_commas(events)
            node.value = children
        return node

    @staticmethod
    def _limited(node: Node, depth: int) -> Node:
        if depth + node.depth > MAX_DEPTH:
            raise DocumentError(node.line, _TOO_DEEP)
        if node.size > MAX_VALUES:
            message = f"with its aliases expanded, this holds more than the limit of {MAX_VALUES:,} values"
            raise DocumentError(node.line, message)
        return node


def _mapping(keys: list[Node], values: list[Node]) -> dict[str, Node]:
    own: dict[str, Node] = {}
    merged: dict[str, Node] = {}
    for key, value in zip(keys, values, strict=True):
        if not isinstance(key.value, str):
            raise DocumentError(key.line, f"found a list or mapping where a key belongs; {_QUOTE_TEMPLATES}")
        if key.value == "<<" and not key.quoted:
            for source in value.value if isinstance(value.value, list) else [value]:
                if not isinstance(source.value, dict):
                    raise DocumentError(key.line, "<< merges mappings only")
                merged = source.value | merged
        elif key.value in own:
            first = own[key.value].line
            raise DocumentError(key.line, f"duplicate key `{key.value}`, first given on line {first}; remove one")
        else:
            value.line = key.line
            own[key.value] = value
    return merged | own


def _refuse_decimal_commas(items: list[Any]) -> None:
    """YAML reads [0,8, 1,5] as four numbers."""
    if all(isinstance(item, yaml.ScalarEvent) and not item.style and item.value[-1:].isdigit() for item in items):
        pairs = [(a, b) for a, b in pairwise(items) if a.end_mark.line == b.start_mark.line]
        tight = [(a, b) for a, b in pairs if b.start_mark.column == a.end_mark.column + 1]
        suspects = [(a, b) for a, b in tight if a.value.lstrip("+-").isdigit() and b.value.isdigit()]
        if suspects and len(tight) < len(pairs):
            a, b = suspects[0]
            mend = f"write {a.value}.{b.value}, or put a space after the comma"
            raise DocumentError(a.start_mark.line + 1, f"{a.value},{b.value} may be one number or two; {mend}")


def plain_data(node: Node, place: Place | None = None, is_entry: bool = False) -> Any:
    """Dicts, lists and scalars. What a scalar means depends on its place in a study."""
    place = place or study_place()
    if isinstance(node.value, list):
        return [plain_data(item, place, True) for item in node.value]
    if isinstance(node.value, dict):
        items = node.value.items()
        return {key: plain_data(item, place.under(key, node.value), key not in place.keys) for key, item in items}
    return node.value if node.quoted else place.read(node.value, is_entry=is_entry)
