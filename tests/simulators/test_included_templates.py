import pytest

from msamt_dist.errors import InputError
from msamt_dist.execution.packing import pack_simulator
from msamt_dist.study.load import load_study

CAT = {
    "command": ["cat", "deck"],
    "templates": {"deck": "decks/main.j2"},
    "outputs": {"values": {"pattern": r"^is (\S+)", "take": "all"}},
}


def test_a_deck_includes_files_beside_itself_and_beside_the_study_and_imports_macros(runner_for):
    files = {
        "decks/main.j2": '{% from "macros.j2" import twice %}{% include "parts/a.j2" %}is {{ twice(a) }}\n',
        "decks/parts/a.j2": '\ufeffis {{ a }}\r\n{% include "b.j2" %}',
        "decks/parts/b.j2": 'is 7\n{% include "nowhere" ignore missing %}',
        "macros.j2": "{% macro twice(n) %}{{ 2 * n }}{% endmacro %}",
    }
    assert runner_for(CAT, files).evaluate(0, {"a": 1.5}).outputs == {"values": [1.5, 7, 3]}


def test_the_name_of_an_included_file_may_depend_on_a_choice(runner_for):
    files = {"decks/main.j2": '{% include alloy ~ ".inp" %}', "steel.inp": "is 210", "brass.inp": "is 100"}
    runner = runner_for(CAT, files, variables={"alloy": {"choices": ["steel", "brass"]}})
    assert [runner.evaluate(0, {"alloy": name}).outputs["values"] for name in ("steel", "brass")] == [[210], [100]]


def test_an_included_file_counts_as_a_part_of_the_simulator(write_study):
    def loaded(text):
        return load_study(write_study(CAT, {"decks/main.j2": '{% include "part" %}', "part": text}))

    assert loaded("is {{ a }}").warnings == []
    assert pack_simulator(loaded("is {{ a }}")).fingerprint != pack_simulator(loaded("is {{ 2 * a }}")).fingerprint


@pytest.mark.parametrize(
    ("part", "message"),
    [
        ("title\n{{ b }}", "part, line 2: 'b' is undefined"),
        ("title\n{{ a ", "part, line 2: unexpected end"),
        ('{% include "gone" %}', "part, line 1: cannot load the template 'gone'"),
        ('{% include "../outside" %}', "cannot load the template '../outside'"),
        ('{% include "part" %}', "includes itself"),
    ],
)
def test_a_fault_in_an_included_file_is_refused_before_the_run_with_its_place(write_study, home, part, message):
    (home.parent / "outside").write_text("is 1")
    with pytest.raises(InputError, match=message):
        load_study(write_study(CAT, {"decks/main.j2": '{{ a }}\n{% include "part" %}', "part": part}))
