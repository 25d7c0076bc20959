"""Input decks and arguments as sandboxed Jinja2 templates."""

import difflib
import math
import posixpath
import re
import traceback
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import jinja2
from jinja2 import meta, nodes
from jinja2.filters import make_attrgetter
from jinja2.sandbox import ImmutableSandboxedEnvironment, SecurityError

from msamt_dist.encoding import BYTE_ORDER_MARK, WINDOWS_WESTERN, decode_unicode, unicode_encoding
from msamt_dist.errors import suggest
from msamt_dist.simulators.numerals import fixed_width, free_format
from msamt_dist.simulators.outcome import Failure

# Jinja2 turns every line end into \n. It takes this control character for white space and leaves it alone.
_CARRIAGE_RETURN = "\x1c"
_MOST_CHANGED_LINES = 200
_MOST_DIFFED_LINES = 5000
_IN_TRACEBACK = "<template> "
_USE_RAW = "put text that is not meant for Jinja2 between {% raw %} and {% endraw %}"


def _written(value: Any) -> Any:
    """What `{{ value }}` writes."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, complex):
        raise ValueError(f"an expression gave {value}, a complex number; look for a negative number's root")
    return _with_reals_written(value)


def _with_reals_written(value: Any) -> Any:
    if isinstance(value, list):
        entries = (_with_reals_written(entry) if isinstance(entry, float | list) else repr(entry) for entry in value)
        return f"[{', '.join(entries)}]"
    return free_format(value) if isinstance(value, float) else value


def _field(value: Any, width: int, exponent: str = "") -> str:
    if isinstance(value, jinja2.Undefined):
        str(value)  # Raises the error that names it.
    return fixed_width(value if isinstance(value, float) else _written(value), width, exponent)


@jinja2.pass_environment
def _join(environment: jinja2.Environment, values: Any, d: str = "", attribute: Any = None) -> str:
    entries = map(make_attrgetter(environment, attribute), values)
    return str(d).join(str(_with_reals_written(entry)) for entry in entries)


def _keeping_reals(choose: Callable[..., Any]) -> Callable[..., Any]:
    """`max(t, 1)` is a real whichever of the two is larger."""

    def chosen(*given: Any, **options: Any) -> Any:
        values = list(given[0] if len(given) == 1 else given)
        value = choose(values, **options)
        return float(value) if any(isinstance(entry, float) for entry in values) else value

    return chosen


_ENVIRONMENT = ImmutableSandboxedEnvironment(
    undefined=jinja2.StrictUndefined, keep_trailing_newline=True, finalize=_written
)
_ENVIRONMENT.filters.update(field=_field, join=_join, string=lambda value: str(_with_reals_written(value)))
_MATHEMATICS = ("pi", "sqrt", "exp", "log", "log10", "sin", "cos", "tan", "atan2", "radians", "floor", "ceil")
_ENVIRONMENT.globals.update({name: getattr(math, name) for name in _MATHEMATICS})
_ENVIRONMENT.globals.update(min=_keeping_reals(min), max=_keeping_reals(max), abs=abs)
del _ENVIRONMENT.globals["lipsum"]


def context(
    variables: Mapping[str, Any], reals: Collection[str], eval_id: int, eval_seed: int, cpus: int, case: str = ""
) -> dict[str, Any]:
    """What a template sees. The variables named in `reals` are reals even where a catalogue lists 24 for 24.0."""
    values = dict(variables)
    for name in reals:
        values[name] = list(map(float, values[name])) if isinstance(values[name], list) else float(values[name])
    return (
        values | {"eval_id": eval_id, "eval_seed": eval_seed, "eval_cpus": cpus} | ({"eval_case": case} if case else {})
    )


class Library:
    """The templates that others include. `read` gives a file by its path within the bundle, or None."""

    def __init__(self, read: Callable[[str], bytes | None]) -> None:
        self._read = read
        self.loaded: dict[str, Template | None] = {}

    def find(self, name: str, folder: str) -> "Template | None":
        """Beside the template that asks for it, or else beside the study. Never above either."""
        for start in (folder, ""):
            path = posixpath.normpath(posixpath.join(start, name.replace("\\", "/")))
            if path.split("/")[0] in ("", ".."):
                continue
            if path not in self.loaded:
                data = self._read(path)
                self.loaded[path] = None if data is None else self._template(path, data)
            if self.loaded[path]:
                return self.loaded[path]
        return None

    def _template(self, path: str, data: bytes) -> "Template":
        text, encoding = _decoded(data)
        return Template(path, text.removeprefix(BYTE_ORDER_MARK), encoding, self, posixpath.dirname(path))


class _Loader(jinja2.BaseLoader):
    def __init__(self, library: Library | None, folder: str) -> None:
        self._library, self._folder = library, folder

    def find(self, name: str) -> "Template | None":
        return self._library.find(name, self._folder) if self._library else None

    def load(self, environment: jinja2.Environment, name: str, globals: Any = None) -> jinja2.Template:
        if found := self.find(str(name)):
            return found.compiled
        mend = "put it in the study's folder; if its name depends on a number of the design, list it under `files` too"
        raise jinja2.TemplateNotFound(name, f"cannot load the template {name!r:.200}; {mend}")


class Template:
    """`label` names it in messages. Every fault is a Failure of the kind "template".

    It lies in `folder` of the bundle, and may include the templates of `library`.
    """

    def __init__(
        self, label: str, source: str, encoding: str = "utf-8", library: Library | None = None, folder: str = ""
    ) -> None:
        self.label, self._source, self._encoding = label, source, encoding
        self._loader = _Loader(library, folder)
        self._masked = _CARRIAGE_RETURN not in source
        self._parsed = source.replace("\r", _CARRIAGE_RETURN) if self._masked else source
        try:
            self._tree = _ENVIRONMENT.parse(self._parsed)
            for joined in list(self._tree.find_all(nodes.Concat)):  # `~` writes reals as {{ }} does.
                joined.nodes = [nodes.Filter(part, "string", [], [], None, None) for part in joined.nodes]
                joined.set_lineno(joined.lineno).set_environment(_ENVIRONMENT)
            self._unset = meta.find_undeclared_variables(self._tree)
            environment = _ENVIRONMENT.overlay(loader=self._loader, cache_size=0)
            code = environment.compile(self._tree, filename=_IN_TRACEBACK + label)
            self.compiled = jinja2.Template.from_code(environment, code, environment.make_globals(None))
        except jinja2.TemplateSyntaxError as error:
            raise self._failure(error.lineno, f"{error.message} ({_USE_RAW})") from None
        except (RecursionError, SyntaxError):
            raise self._failure(None, "it is nested too deeply; simplify it") from None

    @classmethod
    def from_bytes(cls, label: str, data: bytes, library: Library | None = None, folder: str = "") -> "Template":
        """Whatever the encoding, the bytes outside the template's expressions are written back as they are."""
        return cls(label, *_decoded(data), library, folder)

    @property
    def names(self) -> set[str]:
        """Those that its own text uses."""
        return {node.name for node in self._tree.find_all(nodes.Name) if node.ctx == "load"}

    def load_included(self, examples: Iterable[Mapping[str, Any]]) -> None:
        """Into the library: what it includes by name, and what it includes by a formula for any of the examples."""
        waiting, seen, has_formula = [self], {self}, False
        while waiting:
            template = waiting.pop()
            for name in meta.find_referenced_templates(template._tree):
                has_formula |= name is None
                if name is not None and (found := template._loader.find(name)) and found not in seen:
                    seen.add(found)
                    waiting.append(found)
        for values in examples if has_formula else ():
            with suppress(Failure):
                self.render(values)

    def check(self, values: Mapping[str, Any]) -> set[str]:
        """The names that it uses. Fails on an unknown one, and on what would fail for every design."""
        names = [node for node in self._tree.find_all(nodes.Name) if node.ctx == "load"]
        assigned = {node.name for node in self._tree.find_all(nodes.Name) if node.ctx != "load"}
        for node in names:
            if node.name in self._unset and node.name not in values and node.name not in assigned:
                raise self._failure(node.lineno, f"`{node.name}` is not a variable; {suggest(node.name, values)}")
        try:
            self.compiled.render(values)
        except (
            jinja2.UndefinedError,
            jinja2.TemplateNotFound,
            SecurityError,
            TypeError,
            RecursionError,
            Failure,
        ) as error:
            raise self._render_failure(error) from None
        except Exception:
            pass  # A division by zero or a full field may hit this design only.
        return self.names

    def swallowed(self) -> Iterator[str]:
        """A warning for each piece of text that seems meant for the solver, but that Jinja2 takes for its own."""
        before = ""
        tag: list[tuple[int, str, str]] = []
        for token in _ENVIRONMENT.lex(self._parsed):
            _, kind, text = token
            if tag or kind in ("comment_begin", "variable_begin"):
                tag.append(token)
            else:
                before = text[-1:]
            if kind in ("comment_end", "variable_end"):
                if doubt := _doubt(before, tag):
                    yield self._failure(tag[0][0], doubt).message
                before, tag = "", []

    def render(self, values: Mapping[str, Any]) -> str:
        try:
            text = self.compiled.render(values)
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
        if isinstance(error, Failure):  # of a template that it includes
            return error
        if isinstance(error, RecursionError):
            return self._failure(None, "a template includes itself, or a macro calls itself, without end")
        frames = [at for at in traceback.extract_tb(error.__traceback__) if at.filename.startswith(_IN_TRACEBACK)]
        message = str(error) or type(error).__name__
        if frames and (label := frames[-1].filename.removeprefix(_IN_TRACEBACK)) != self.label:
            return Failure("template", f"{label}, line {frames[-1].lineno}: {message}")
        return self._failure(frames[-1].lineno if frames else None, message)

    def _failure(self, line: int | None, message: str) -> Failure:
        place = f"{self.label}, line {line}" if line and "\n" in self._source else self.label
        return Failure("template", f"{place}: {message}")


def _decoded(data: bytes) -> tuple[str, str]:
    encoding = WINDOWS_WESTERN if decode_unicode(data) is None else unicode_encoding(data)
    return data.decode(encoding, errors="surrogateescape"), encoding


def _doubt(before: str, tag: list[tuple[int, str, str]]) -> str | None:
    """What is suspect about a comment or an expression, from its tokens and the character before it."""
    text = "".join(text for _, _, text in tag).strip()
    shown = f"{before * (before in '$#') + text!r:.80}"
    if text.startswith("{#"):
        is_comment = re.match(r"\{#[-+]?\s", text) and before not in ("$", "#")
        return None if is_comment else f"{shown} is a comment to Jinja2, and is left out; {_USE_RAW}"
    if re.match(r"\{\{-\S", text):
        return f"in {shown}, Jinja2 takes the minus for an order to strip spaces; put a space before it, or after it"
    is_constant = not any(kind == "name" or (kind == "string" and re.search("[{}#$]", text)) for _, kind, text in tag)
    if before == "$" or (is_constant and any(kind != "string" and text[:1].isdigit() for _, kind, text in tag)):
        return f"{shown} is an expression to Jinja2, and is replaced by its value; {_USE_RAW}"
    return None
