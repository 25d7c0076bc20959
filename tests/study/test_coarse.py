"""The `coarse` section of a study file, and coarse rows in its warm start."""

import jsonschema
import pytest
import yaml

from msamt_dist.errors import InputError
from msamt_dist.execution.packing import pack_simulator
from msamt_dist.execution.ray.placement import needs_of
from msamt_dist.execution.warm_start import read_warm_start
from msamt_dist.study.load import load_study
from msamt_dist.study.schema import Study, json_schema

STUDY = """\
variables:
  a: {low: 0, high: 1}
  mesh: 2.0
  load: 1.0
simulator: {function: model.py:real, timeout: 1h, retries: 2, resources: {cpus: 4}}
objective: {minimize: mass}
constraints: {stress: {max: 1}}
"""
MODEL = """
def real(v):
    return {"mass": 1.0, "stress": 1.0, "sag": 1.0}

def cheap(v):
    return {"mass": 1.0, "stress": 1.0}

def partial(v):
    return {"mass": 1.0}
"""


@pytest.fixture
def load(tmp_path):
    def load(more, table=""):
        (tmp_path / "model.py").write_text(MODEL)
        (tmp_path / "old.csv").write_text(table)
        (tmp_path / "study.yaml").write_text(STUDY + more + "\nwarm_start: old.csv" * bool(table))
        return load_study(tmp_path)

    return load


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *(
            (f"{{with: {{mesh: 8}}, cost: {cost}}}", "coarse.cost: .*between 0 and 1")
            for cost in (0, 1, -1, "5%", "true")
        ),
        ("{with: {mesch: 8}}", "coarse.with.mesch: `mesch` is not a constant.*`mesh`"),
        ("{with: {a: 0.5}}", "coarse.with.a: `a` is a design variable"),
        ("{with: {mesh: fine}}", "coarse.with.mesh: .*a finite number"),
        ("{mesh: 8}", "coarse.mesh: unknown key.*with"),
        ("true", "coarse: found"),
        ("{cost: 0.1}", "coarse: this is the real simulator"),
        ("{with: {mesh: 2}, simulator: {timeout: 5}}", "coarse: this is the real simulator"),
        ("{simulator: {function: model.py:partial}}", "coarse: in the coarse model, .*no output `stress`"),
        ("{simulator: {function: gone.py:f}}", "coarse.simulator.function: .*gone.py"),
        ("{simulator: {command: [sh], outputs: {mass: {pattern: '(.+)'}}}}", "coarse: .*no output `stress`"),
        ("{simulator: {command: [no-such-solver]}}", "coarse.simulator.command: .*no-such-solver"),
        ("{simulator: {timeuot: 5}}", "coarse.simulator.timeuot: unknown key.*timeout"),
        ("{simulator: {callable: dict}}", "coarse.simulator.callable: unknown key"),
        ("{with: {mesh: 8}, simulator: {queue: slurm}}", "coarse.simulator.queue: both"),
        ("{with: {mesh: 8}}\nnoisy: true", "coarse: .*`noisy`"),
        ("{with: {mesh: 8}}\nmethod: paper", "coarse: .*`paper`"),
        ("{with: {mesh: 8}}\ncases: {c: {mesh: 1}}\nderived: {d: mass * mesh}", "coarse: cases set `mesh` too"),
    ],
)
def test_a_fault_is_refused_by_name(load, text, message):
    with pytest.raises(InputError, match=f"line 8: {message}"):
        load(f"coarse: {text}")


def test_scatter_is_refused(load):
    variables = {"a": {"low": 0, "high": 1, "scatter": 0.1}, "mesh": 2.0}
    with pytest.raises(InputError, match=r"coarse: .*`scatter`"):
        load("coarse: {with: {mesh: 8}}").changed(variables=variables)


def test_another_simulator_keeps_the_keys_that_it_does_not_give(load):
    text = "coarse: {simulator: {function: model.py:cheap, timeout: null, resources: {gpus: 1}}, cost: 1e-2}\n"
    study = load(text + "derived: {drop: 2 * sag}\nunits: {sag: mm}")
    own = study.coarse.simulator
    assert (own.function, own.timeout, own.retries, own.resources.cpus) == ("model.py:cheap", None, 2, 1)
    assert Study.model_validate(study.model_dump(mode="json")).coarse == study.coarse
    assert needs_of(study) == {"CPU": 4, "GPU": 1}
    assert pack_simulator(study).coarse.recipe.timeout is None
    jsonschema.validate(yaml.safe_load(STUDY + text.replace("1e-2", "0.01")), json_schema())


def test_constants_alone_need_no_second_simulator_and_come_after_those_of_a_case(load):
    study = load("coarse: {with: {mesh: 8}}\ncases: {light: {mesh: 1}, heavy: {load: 3}}")
    x = {"a": 0.5, "mesh": 2.0, "load": 1.0}
    assert [study.inputs(number, x, coarse)["mesh"] for coarse in (False, True) for number in (0, 1)] == [1, 2, 8, 8]
    assert study.inputs(1, x, True)["load"] == 3
    assert pack_simulator(study).coarse is None


def test_a_row_is_coarse_by_its_mark_or_by_its_constants(load):
    table = "a;mesh;mass;stress;eval_coarse\n0,1;2;1;1;FALSCH\n0,2;2;1;1;WAHR\n0,3;8;1;1;\n0,4;8;1;1;1,0\n0,5;2;1;1;0\n"
    rows, _, notes = read_warm_start(load("coarse: {with: {mesh: 8}}\nderived: {twice: 2 * mesh}", table))
    assert [row.is_coarse for row in rows] == [False, True, True, True, False]
    assert [row.outputs["twice"] for row in rows] == [4, 16, 16, 16, 4]
    assert {(row.x["mesh"], row.cost) for row in rows} == {(2.0, 0)}
    assert "3 of them are coarse" in notes[1]


def test_a_marked_row_needs_no_column_for_each_coarse_constant(load):
    table = "a,mesh,mass,stress,eval_coarse\n0.1,8,1,1,true\n0.2,16,1,1,true\n"
    rows, *_ = read_warm_start(load("coarse: {with: {mesh: 8, load: 3}}", table))
    assert [(row.x["mesh"], row.simulated["mesh"], row.simulated["load"]) for row in rows] == [(2, 8, 3), (16, 16, 3)]


def test_a_coarse_row_never_passes_for_a_real_one(load):
    rows, _, notes = read_warm_start(load("", "a,mass,stress,eval_coarse\n0.1,1,1,false\n0.2,0,0,true\n"))
    assert len(rows) == 1 and "1 coarse row(s) are left out" in notes[1]
    with pytest.raises(InputError, match=r"eval_coarse.*found 'rough'"):
        read_warm_start(load("", "a,mass,stress,eval_coarse\n0.2,0,0,rough\n"))
