"""Input decks and arguments as sandboxed Jinja2 templates."""

import difflib
import math
import re
import traceback
from collections.abc import Mapping
from typing import Any

import jinja2
from jinja2 import meta, nodes
from jinja2.sandbox import ImmutableSandboxedEnvironment, SecurityError

from msamt_dist.encoding import WINDOWS_WESTERN, decode_unicode, unicode_encoding
from msamt_dist.errors import suggest
from msamt_dist.simulators.numerals import fixed_width
from msamt_dist.simulators.outcome import Failure

# Jinja2 turns every line end into \n. It takes this control character for white space and leaves it alone.
_CARRIAGE_RETURN = "\x1c"
_MOST_CHANGED_LINES = 200
_MOST_DIFFED_LINES = 5000


def _written(value: Any) -> Any:
    """What `{{ value }}` writes. Python's own spelling of a float is the shortest that loses nothing."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, complex) or (isinstance(value, float) and not math.isfinite(value)):
        raise ValueError(f"an expression gave {value}")
    return value


def _field(value: Any, width: int, exponent: str = "") -> str:
    if isinstance(value, jinja2.Undefined):
        str(value)  # Raises the error that names it.
    return fixed_width(_written(value), width, exponent)


_ENVIRONMENT = ImmutableSandboxedEnvironment(
    undefined=jinja2.StrictUndefined, keep_trailing_newline=True, finalize=_written
)
_ENVIRONMENT.filters["field"] = _field
_MATHEMATICS = ("pi", "sqrt", "exp", "log", "log10", "sin", "cos", "tan", "atan2", "radians", "floor", "ceil")
_ENVIRONMENT.globals.update({name: getattr(math, name) for name in _MATHEMATICS}, min=min, max=max, abs=abs)
del _ENVIRONMENT.globals["lipsum"]


def context(eval_id: int, variables: Mapping[str, Any], cpus: int) -> dict[str, Any]:
    return {**variables, "eval_id": eval_id, "eval_cpus": cpus}


class Template:
    """`label` names it in messages. Every fault is a Failure of the kind "template"."""

    def __init__(self, label: str, source: str, encoding: str = "utf-8") -> None:
        self.label, self._source, self._encoding = label, source, encoding
        self._masked = _CARRIAGE_RETURN not in source
        try:
            self._tree = _ENVIRONMENT.parse(source.replace("\r", _CARRIAGE_RETURN) if self._masked else source)
            self._unset = meta.find_undeclared_variables(self._tree)
            self._template = _ENVIRONMENT.from_string(self._tree)
        except jinja2.TemplateSyntaxError as error:
            mend = "put text that is not meant for Jinja2 between {% raw %} and {% endraw %}"
            raise self._failure(error.lineno, f"{error.message} ({mend})") from None
        except (RecursionError, SyntaxError):
            raise self._failure(None, "it is nested too deeply; simplify it") from None
        for node in self._tree.find_all((nodes.Include, nodes.Import, nodes.FromImport, nodes.Extends)):
            raise self._failure(node.lineno, "a template cannot load another; use the solver's own include")

    @classmethod
    def from_bytes(cls, label: str, data: bytes) -> "Template":
        """Whatever the encoding, the bytes outside the template's expressions are written back as they are."""
        encoding = WINDOWS_WESTERN if decode_unicode(data) is None else unicode_encoding(data)
        return cls(label, data.decode(encoding, errors="surrogateescape"), encoding)

    def check(self, values: Mapping[str, Any]) -> set[str]:
        """The names that it uses. Fails on an unknown one, and on what would fail for every design."""
        names = [node for node in self._tree.find_all(nodes.Name) if node.ctx == "load"]
        assigned = {node.name for node in self._tree.find_all(nodes.Name) if node.ctx != "load"}
        for node in names:
            if node.name in self._unset and node.name not in values and node.name not in assigned:
                raise self._failure(node.lineno, f"`{node.name}` is not a variable; {suggest(node.name, values)}")
        try:
            self._template.render(values)
        except (jinja2.UndefinedError, SecurityError, TypeError) as error:
            raise self._render_failure(error) from None
        except Exception:
            pass  # A division by zero or a full field may hit this design only.
        return {node.name for node in names}

    def render(self, values: Mapping[str, Any]) -> str:
        try:
            text = self._template.render(values)
        except Exception as error:
            raise self._render_failure(error) from None
        return text.replace(_CARRIAGE_RETURN, "\r") if self._masked else text

    def encode(self, text: str) -> bytes:
        try:
            return text.encode(self._encoding, errors="surrogateescape")
        except UnicodeEncodeError as error:
            character = text[error.start : error.end]
            raise self._failure(None, f"{character!r} is not in its encoding; save it as UTF-8") from None

    def changed_lines(self, rendered: str) -> list[tuple[int, str]]:
        before, after = (re.split(r"\r\n|\r|\n", text) for text in (self._source, rendered))
        if len(before) + len(after) > _MOST_DIFFED_LINES:  # A true diff of a mesh takes minutes.
            known = set(before)
            changed = [index for index, line in enumerate(after) if line not in known]
        else:
            edits = difflib.SequenceMatcher(None, before, after).get_opcodes()
            changed = [index for kind, _, _, start, end in edits if kind != "equal" for index in range(start, end)]
        return [(index + 1, after[index][:200]) for index in changed[:_MOST_CHANGED_LINES]]

    def _render_failure(self, error: Exception) -> Failure:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == "<template>"]
        return self._failure(lines[-1] if lines else None, str(error) or type(error).__name__)

    def _failure(self, line: int | None, message: str) -> Failure:
        place = f"{self.label}, line {line}" if line and "\n" in self._source else self.label
        return Failure("template", f"{place}: {message}")
