"""What reaches an evaluation: numbers in decks as real solvers read them, files, links and the seed."""

import os
import re
import shutil
from dataclasses import replace

import pytest

from msamt_dist.errors import InputError
from msamt_dist.execution.packing import pack_simulator
from msamt_dist.simulators.runner import Runner
from msamt_dist.study.load import load_study

VALUE = {"value": {"pattern": r"value (\S+)"}}


def needs(program):
    return pytest.mark.skipif(not shutil.which(program) and not os.environ.get("CI"), reason=f"needs {program}")


@needs("ccx")
def test_calculix_reads_the_whole_of_a_long_number(runner_for):
    deck = """\
        *NODE, NSET=ALL
        {% for z in (0, 1) %}{% for x, y in ((0, 0), (1, 0), (1, 1), (0, 1)) %}{{ 4 * z + loop.index }},{{ x }},{{ y }},{{ z }}
        {% endfor %}{% endfor %}*ELEMENT, TYPE=C3D8, ELSET=CUBE
        1,1,2,3,4,5,6,7,8
        *MATERIAL, NAME=STEEL
        *ELASTIC
        {{ a * 1e24 }},0.3
        *SOLID SECTION, ELSET=CUBE, MATERIAL=STEEL
        *BOUNDARY
        1,1,6
        2,2,3
        4,3,3
        *STEP
        *STATIC
        *BOUNDARY
        2,1,1,{{ a }}
        *NODE PRINT, NSET=ALL
        U
        *END STEP
    """  # noqa: E501
    outputs = {"moved": {"file": "cube.dat", "pattern": r"^ +2 +(\S+)"}}
    simulator = {"command": ["ccx", "cube"], "templates": {"cube.inp": "cube.j2"}, "outputs": outputs}
    runner = runner_for(simulator, {"cube.j2": deck})
    for a in (1.2345678901234568e-05, 2.266434123456789e-05):
        assert runner.evaluate(0, {"a": a}).outputs == {"moved": pytest.approx(a, rel=1e-6)}


@needs("gfortran")
def test_fortran_finds_a_point_in_every_real(runner_for):
    source = "real(8) k, t, u; read (*, '(E20.6 / F6.1 / F6.1 / I1)') k, t, u, n; print *, k, t, u, n; end"
    simulator = {
        "command": [["gfortran", "read.f90"], {"run": ["./a.out"], "stdin": "deck"}],
        "files": ["read.f90"],
        "templates": {"deck": "deck.j2"},
        "outputs": {"got": {"pattern": r"(\S+)", "take": "all"}},
    }
    variables = {"k": {"low": 1e-5, "high": 1}, "t": {"values": [22.5, 24], "size": 2}, "n": {"values": [2, 4]}}
    files = {"read.f90": source, "deck.j2": "{{ k }}\n{{ t[0] }}\n{{ t[1] | field(6) }}\n{{ n }}\n"}
    outcome = runner_for(simulator, files, variables=variables).evaluate(0, {"k": 1e-5, "t": [24, 24], "n": 4})
    assert outcome.outputs == {"got": [1e-5, 24, 24, 4]}


def test_swallowed_text_is_a_warning_before_the_run(write_study):
    simulator = {"command": ["cat", "deck"], "templates": {"deck": "deck.j2"}}
    (warning,) = load_study(write_study(simulator, {"deck.j2": "r {{ a }};\nhalf ${{ 0.5 * 3 }};"})).warnings
    assert "deck.j2, line 2: '${{ 0.5 * 3 }}'" in warning


CASE = dict.fromkeys(["case/0/U", "case/100/U", "case/log.mesh", "case/sub/log.x", "case/sub/100", "case/mesh"], "")


@pytest.mark.parametrize(
    ("files", "copied"),
    [
        (["case", "!log.*", "!case/[1-9]*"], ["case/0/U", "case/mesh", "case/sub/100"]),
        (["!100/", "!./case/**/log.*", "case/*"], ["case/0/U", "case/mesh"]),
        (["case/sub/*", "case/mesh", "!sub"], ["case/mesh"]),
    ],
)
def test_files_can_leave_things_out(write_study, home, files, copied):
    study = load_study(write_study({"command": ["ls"], "files": files}, CASE))
    assert sorted(name for name in pack_simulator(study).recipe.files if (home / name).is_file()) == copied
    assert study.warnings == []


def test_old_logs_are_pointed_out_unless_they_are_named(write_study):
    (warning,) = load_study(write_study({"command": ["ls"], "files": ["case", "case/sub/log.x"]}, CASE)).warnings
    assert "case/log.mesh would be copied in" in warning
    assert "'!log.mesh'" in warning


def test_links_are_neither_copied_nor_harmed(write_study, home):
    script = (
        "test -L mesh.msh -a -L case/grid -a ! -L case/deck && echo value $(stat -Lc %s mesh.msh)$(cat case/grid/n)"
    )
    simulator = {"command": ["sh", "-c", script], "files": ["case"], "links": ["../mesh.msh", "case/grid"]}
    path = write_study(simulator | {"outputs": VALUE}, {"case/deck": "", "case/grid/n": "7", "../mesh.msh": ""})
    os.truncate(home / "../mesh.msh", 2_000_000_000)
    bundle = pack_simulator(load_study(path))
    assert sorted(bundle.entries) == ["case", "case/deck"]
    with Runner(bundle) as runner:
        assert runner.evaluate(0, {"a": 1}).outputs == {"value": 20_000_000_007}
        (home / "case/grid/n").write_text("18")
        assert pack_simulator(load_study(path)).fingerprint != bundle.fingerprint
        (home / "../mesh.msh").unlink()
        outcome = runner.evaluate(1, {"a": 1})
    assert (outcome.kind, "mesh.msh is not on this node" in outcome.error) == ("setup", True)
    assert (home / "case/grid/n").read_text() == "18"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"links": ["grd"]}, "no file 'grd'.*did you mean 'grid'"),
        ({"links": ["."]}, "link what is in it"),
        ({"links": ["grid", "grid/n"]}, "linked already"),
        ({"links": ["grid"], "templates": {"grid/n": "grid/n"}}, "would write grid/n"),
        ({"links": ["grid"], "outputs": {"v": {"file": "grid/*.out", "column": 1}}}, re.escape("write grid/*.out")),
    ],
)
def test_a_link_that_cannot_work_is_refused(write_study, keys, words):
    with pytest.raises(InputError, match=words):
        load_study(write_study({"command": ["ls"]} | keys, {"grid/n": ""}))


def test_the_seed_is_the_same_everywhere_and_whenever_an_evaluation_runs(runner_for):
    simulator = {
        "command": ["sh", "-c", "echo {{ eval_seed }} $SEED $MSAMT_EVAL_SEED $(cat deck)"],
        "templates": {"deck": "deck.j2"},
        "env": {"SEED": "{{ eval_seed }}"},
        "outputs": {"seeds": {"pattern": r"(\S+)", "take": "all"}},
    }
    source = "import os\ndef evaluate(v): return int(os.environ['MSAMT_EVAL_SEED'])"
    command = runner_for(simulator, {"deck.j2": "{{ eval_seed }}", "model.py": source}, seed=5)
    function = runner_for({"function": "model.py:evaluate"}, seed=5)
    seeds = [function.evaluate(number, {"a": 1}).outputs["value"] for number in (0, 1)]
    assert seeds[0] != seeds[1]
    assert [command.evaluate(n, {"a": 1}).outputs["seeds"] for n in (1, 0)] == [[seeds[1]] * 4, [seeds[0]] * 4]


def test_seeds_never_repeat_and_follow_the_studys(write_study):
    recipe = pack_simulator(load_study(write_study({"command": ["ls"]}, seed=1))).recipe
    seeds = set(map(recipe.eval_seed, range(100_000)))
    assert len(seeds) == 100_000
    assert min(seeds) >= 1 and max(seeds) <= 2**29
    assert not seeds & set(map(replace(recipe, seed=2).eval_seed, range(100)))
