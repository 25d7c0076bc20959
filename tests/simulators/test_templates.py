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
