import pytest

from msamt_dist.simulators.outcome import Failure
from msamt_dist.simulators.templates import Template


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("ends", [("\n", "\n"), ("\r\n", "\r\n"), ("\r", "\r"), ("\r\n", "\n")])
def test_a_deck_keeps_its_encoding_and_line_ends(encoding, ends):
    deck = "** épaisseur en µm" + ends[0] + "T=%s, %s" + ends[1] + "END" + ends[0]
    template = Template.from_bytes("deck", (deck % ("{{" + ends[0] + "t }}", "{{ alloy }}")).encode(encoding))
    written = template.encode(template.render({"t": 0.1 + 0.2, "alloy": "trempé"}))
    assert written == (deck % ("0.30000000000000004", "trempé")).encode(encoding)


def test_bytes_of_any_code_page_pass_through():
    junk = bytes(range(128, 256))
    template = Template.from_bytes("deck", junk + b" {{ t }}")
    assert template.encode(template.render({"t": 1})) == junk + b" 1"


def test_a_nastran_card():
    template = Template("deck", "PSHELL  {{ n | field(8) }}{{ t | field(8) }}{{ e | field(8) }}{{ flag }}")
    values = {"n": 12, "t": 0.000123456789, "e": 2.1e11, "flag": True}
    assert template.render(values) == "PSHELL        121.2346-4  2.1+11true"


def test_an_overflow_fails_the_design_but_not_the_check():
    template = Template("deck", "title\n{{ n | field(4) }}")
    assert template.check({"n": 12345}) == {"n"}
    with pytest.raises(Failure, match="deck, line 2: 12345 does not fit in 4 columns"):
        template.render({"n": 12345})


def test_names_that_a_template_sets_are_known():
    source = (
        "{% if x[0] %}{% set y = 1 %}{% else %}{% set y = 2 %}{% endif %}{% for v in x %}{{ y * sqrt(v) }}{% endfor %}"
    )
    assert "x" in Template("deck", source).check({"x": [1.0, 4.0]})


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("{{ x[2] }}", "no element 2"),
        ("{{ x[2] | field(8) }}", "no element 2"),
        ("{{ x | feild(8) }}", "feild"),
        ("{{ x | field }}", "width"),
        ("a\n{{ x ", "line 2"),
        ("${#array}", "raw"),
        ("{% include '/etc/passwd' %}", "cannot load"),
        ("{{ x.__class__.__mro__ }}", "unsafe"),
        ("{{ x.append(1) }}", "unsafe"),
        ("{{ sqrt.__self__.__loader__ }}", "unsafe"),
    ],
)
def test_faults_are_found_before_the_run(source, words):
    with pytest.raises(Failure, match=words):
        Template("deck", source).check({"x": [1.0, 2.0]})


@pytest.mark.parametrize(
    ("source", "text"),
    [
        ("{{ x[0] }} {{ x[0] * 2 }} {{ 1e-7 }}", "1.0e-05 2.0e-05 1.0e-07"),
        ("{{ x }}", "[1.0e-05, 2.0]"),
        ("{{ x | join(' ') }}", "1.0e-05 2.0"),
        ("{{ 'k=' ~ x[0] ~ n }}", "k=1.0e-053"),
        ("{{ max(x[0], 1) }} {{ min(x) }} {{ max(n, 1) }} {{ 2 * n }}", "1.0 1.0e-05 3 6"),
    ],
)
def test_every_way_to_write_a_real_gives_it_a_point(source, text):
    assert Template("deck", source).render({"x": [1e-5, 2.0], "n": 3}) == text


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ('codeInclude #{#include "fvCFD.H" #};', """'#{#include "fvCFD.H" #}' is a comment"""),
        ("n=${#a[@]}; b=${c#}", "is a comment"),
        ("half ${{ 0.5 * 3 }};", "'${{ 0.5 * 3 }}' is an expression"),
        ("half ${{ sqrt(2.0) }};", "is an expression"),
        ("int a[1][2] = {{1, 2}};", "'{{1, 2}}' is an expression"),
        ("load {{-r}}", "takes the minus"),
    ],
)
def test_text_that_would_be_swallowed_is_pointed_out(source, words):
    (warning,) = Template("deck", f"title\n{source}\n{{{{ r }}}}").swallowed()
    assert warning.startswith("deck, line 2: ")
    assert words in warning


def test_text_that_is_meant_for_jinja_is_not():
    source = (
        "{# why #}{#- why -#}{{ '{{' }}{{ -r }}{{- r }}{{ 1.5 | field(8) }}$ {{ r }}{% raw %}${{ 1 }}{#a#}{% endraw %}"
    )
    assert list(Template("deck", source).swallowed()) == []
