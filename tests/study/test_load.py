import json
import re
from pathlib import Path

import jsonschema
import pytest
import yaml

from msamt_dist.errors import InputError
from msamt_dist.study.document import parse_document, plain_data
from msamt_dist.study.load import load_study
from msamt_dist.study.schema import Study, json_schema
from msamt_dist.study.simulator import Simulator

ROOT = Path(__file__).parents[2]
STUDY = """\
name: équerre
variables:
  thickness: {low: 1e-3, high: 2e-2, scale: log, initial: 5e-3}
  ribs: {low: 2, high: 9, type: integer}
  gauge: {values: [0.8, 1.0, 1.5, 2.5]}
  alloy: {choices: [steel, aluminium]}
  x: {low: -5, high: 5, size: 30}
simulator:
  function: model.py:evaluate
  timeout: 10m
  resources: {cpus: 1}
objective: {minimize: mass}
constraints:
  stress: {max: 250e6}
  frequency: {equals: 440, tolerance: 0.5}
rules: ["ribs * thickness <= 0.1"]
budget: {evaluations: 300}
workers: 8
schedule: async
method: {name: paper, clusters: 3}
seed: 1
"""
FUNCTION = "function: model.py:evaluate"


@pytest.fixture
def load(tmp_path):
    (tmp_path / "model.py").write_text("def evaluate(v): return 1")

    def load(text):
        (tmp_path / "s.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_study(tmp_path / "s.yaml")

    return load


def test_every_section_is_read(load):
    study = load(STUDY)
    assert (study.variables["thickness"].low, study.constraints["stress"].max) == (0.001, 250_000_000)
    assert (study.simulator.timeout, study.max_evals, study.method.clusters, study.workers) == (600, 300, 3, 8)
    assert len(study.space().columns) == 34
    assert study.warnings == []


@pytest.mark.parametrize(
    "saved",
    [
        STUDY.encode("utf-8-sig"),
        STUDY.encode("utf-16"),
        STUDY.encode("utf-16-be"),
        STUDY.replace("\n", "\r\n"),
        STUDY.replace("\n", "\r"),
        STUDY.replace("  ", "\t"),
        STUDY.replace(": ", ":\t").replace("\n", "\t\n"),
        STUDY.replace("  ", "\N{NO-BREAK SPACE}" * 2),
        f"---\n# title\n\n{STUDY}warm_start:\n...\n",
    ],
    ids=range(9),
)
def test_a_file_reads_the_same_however_it_was_saved(load, saved):
    assert load(saved) == load(STUDY)


def test_a_legacy_code_page_is_read_and_named(load):
    study = load(STUDY.encode("cp1252"))
    assert study.name == "équerre"
    assert "line 1: name: the file is not UTF-8" in study.warnings[0]


def test_a_stray_byte_leaves_the_rest_as_it_is(load):
    assert load(STUDY.encode() + b"# 20 \xb0C").name == "équerre"


def test_spellings_are_kept(load):
    study = load(
        """
name: 1e3
variables:
  on: {choices: [no, on, 010, 1.10, null, 12:30, 2024-01-02, 7, 2.5, "8", true], initial: 010}
  fixed: {low: 010, high: 1_0e0}
simulator:
  command: [echo, 010, no, 1e-3, null, true]
  env: {LEVEL: 007, DEBUG: off}
""".replace("1_0e0", "1.0D1")
    )
    assert study.name == "1e3"
    assert study.variables["on"].choices == [
        "no",
        "on",
        "010",
        "1.10",
        "null",
        "12:30",
        "2024-01-02",
        7,
        2.5,
        "8",
        True,
    ]
    assert study.space().initial() == {"on": "010", "fixed": 10}
    assert study.simulator.command[0].run == ["echo", "010", "no", "1e-3", "null", "true"]
    assert study.simulator.env == {"LEVEL": "007", "DEBUG": "off"}


def test_anchors_and_merges(load):
    study = load(
        f"variables:\n  a: &r {{low: 0, high: 1}}\n  b: *r\n  c: {{<<: *r, high: 2}}\nsimulator:\n  {FUNCTION}"
    )
    assert [variable.high for variable in study.variables.values()] == [1, 1, 2]


@pytest.mark.parametrize(("text", "seconds"), [("90", 90), ("1.5h", 5400), ("1h 30min", 5400), ("01:30:00", 5400)])
def test_durations(load, text, seconds):
    assert load(STUDY.replace("10m", text)).simulator.timeout == seconds


def test_resources(load):
    resources = load(STUDY.replace("cpus: 1", "cpus: 0.5, memory: 2GiB, abaqus: 5")).simulator.resources
    assert (resources.cpus, resources.memory, resources.custom) == (0.5, 2**31, {"abaqus": 5})


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("objective:", "objectve:", 12, "objectve: unknown key; did you mean `objective`?"),
        ("timeout:", "timeuot:", 10, "simulator.timeuot: unknown key; did you mean `timeout`?"),
        ("high: 9", "hihg: 9", 4, "variables.ribs.hihg: unknown key; did you mean `high`?"),
        ("low: 2,", "min: 2,", 4, "did you mean `low`?"),
        ("high: 9", "high:9", 4, "space after the colon"),
        ("low: 2,", "low: 2,5,", 4, "decimal comma"),
        ("[0.8, 1.0, 1.5, 2.5]", "[0,8, 1,5]", 5, "0,8 may be one number or two"),
        ("low: 2,", "low: 20,", 4, "`low` (20) is above `high` (9)"),
        ("low: 2,", "low: 2 mm,", 4, "variables.ribs.low: found '2 mm'; write a number"),
        ("low: 2,", "low: -1e999,", 4, "finite"),
        ("scale: log", "scale: lg", 3, "did you mean `log`?"),
        ("initial: 5e-3", "initial: 5", 3, "outside the bounds"),
        ("{low: 2, high: 9, type: integer}", "[2, 9]", 4, "{low: 0, high: 1}"),
        ("size: 30", "size: 997", 2, "limit of 1,000"),
        ("size: 30", "size: 1000000000000, initial: 0", 7, "limit of 1,000"),
        ("  gauge:", "  ribs:", 5, "duplicate key `ribs`, first given on line 4"),
        ("  gauge:", "\tgauge:", 5, "tab"),
        ("  gauge:", "  eval_id:", 5, "msamt's own"),
        ("  gauge:", "  x[0]:", 2, "x[0]"),
        ("  gauge:", "  stress:", 14, "both an output and one of the variables"),
        ("2.5]}", "2.5}", 5, "not valid YAML"),
        ("model.py", "modle.py", 9, "did you mean 'model.py'?"),
        (":evaluate", ":evalute", 9, "did you mean `evaluate`?"),
        (":evaluate", "", 9, "model.py:evaluate"),
        (FUNCTION, "function: nowhere:f", 9, "no module 'nowhere'"),
        (FUNCTION, "builtin: trus72", 9, "did you mean `truss72`?"),
        (FUNCTION, f"{FUNCTION}\n  command: [ls]", 8, "found `function` and `command`"),
        (FUNCTION, "command: ccx model", 9, "write it as a list: [ccx, model]"),
        (FUNCTION, "command: [ls, '>', out]", 9, "no shell"),
        (FUNCTION, "command: [ls, {{ ribs }}]", 9, "put quotes"),
        (FUNCTION, "command: [./missing.sh]", 9, "no file './missing.sh'"),
        (FUNCTION, "command: [ls]\n  files: [mesh.inp]", 10, "simulator.files[0]: there is no file"),
        (FUNCTION, "command: [ls]\n  templates: {../deck: model.py}", 10, "not a file in the evaluation's folder"),
        (FUNCTION, "command: [ls]\n  outputs: {mass: {pattern: '('}}", 10, "not a regular expression"),
        (FUNCTION, 'command: [ls]\n  outputs: {mass: {pattern: "\\s"}}', 10, "single quotes"),
        (FUNCTION, "command: [ls]\n  outputs: {mas: {pattern: a}}", 13, "no output `mass`; did you mean `mas`?"),
        ("10m", "10 parsecs", 10, "not a duration"),
        ("10m", "-1", 10, "above 0"),
        ("cpus: 1", "cpu: 1", 11, "did you mean `cpus`?"),
        ("minimize", "minimise", 12, "did you mean `minimize`?"),
        ("{minimize: mass}", "mass", 12, "{minimize: mass}"),
        ("{max: 250e6}", "250e6", 14, "{max: 250e6}"),
        (", tolerance: 0.5", "", 15, "tolerance"),
        ("ribs * ", "rib * ", 16, "did you mean `ribs`?"),
        ("evaluations: 300", "evaluations: 100001", 17, "limit of 100,000"),
        ("workers: 8", "workers: true", 18, "whole number"),
        ("workers: 8", "batch: 8", 18, "schedule: sync"),
        ("clusters", "clustres", 20, "did you mean `clusters`?"),
        ("seed: 1", "warm_start: none.csv", 21, "no file 'none.csv'"),
        ("seed: 1", "source: /", 21, "unknown key"),
        ("seed: 1", "seed: !!python/object/apply:os.getpid []", 21, "tag"),
        ("seed: 1", "seed: &a [*a]", 21, "names no earlier"),
        ("seed: 1", "seed: " + "[" * 100_000, 21, "nested deeper"),
        ("seed: 1", "---\nseed: 1", 22, "second study"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_mistake_is_named_with_its_line_and_mend(load, old, new, line, words):
    with pytest.raises(InputError) as caught:
        load(STUDY.replace(old, new))
    assert f"s.yaml, line {line}: " in str(caught.value)
    assert words in str(caught.value)


def test_rules_that_nothing_satisfies(load):
    with pytest.raises(InputError, match="line 3: rules: no design was found"):
        load(f"variables: {{a: {{low: 0, high: 1}}}}\nsimulator: {{{FUNCTION}}}\nrules: [a > 2]")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "not a study"),
        ("- a", "not a study"),
        (b"\x7fELF\x02\x01", "control character"),
        ("name: a", "simulator: this key is missing"),
        (f"simulator: {{{FUNCTION}}}", "no variables"),
        ("#" * 1_000_001, "larger than the limit"),
        ("a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}x]\n" for n in range(12)), "aliases"),
    ],
    ids=range(7),
)
def test_what_is_no_study(load, text, words):
    with pytest.raises(InputError, match=words):
        load(text)


def test_a_builtin_brings_what_the_file_does_not_override(load):
    study = load("""
simulator: {builtin: truss72}
variables: {area: {high: 3}}
constraints: {stress: null, weight: {max: 500}}
""")
    area = study.variables["area"]
    assert (area.low, area.high, area.size, study.objective.output) == (0.1, 3, 16, "weight")
    assert list(study.constraints) == ["displacement", "weight"]
    assert Study.model_validate_json(study.model_dump_json()) == study
    catalogue = load("simulator: {builtin: truss72}\nvariables: {area: {values: [1, 2]}}").variables["area"]
    assert (catalogue.values, catalogue.size) == ([1, 2], 16)


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        ("variables: {area: {size: 3}}", "has size 16"),
        ("variables: {areas: {high: 3}}", "it has area"),
        ("objective: {minimize: mass}", "no output `mass`"),
    ],
)
def test_an_override_must_fit_the_builtin(load, extra, words):
    with pytest.raises(InputError, match=f"line 2: .*{words}"):
        load("simulator: {builtin: truss72}\n" + extra)


SHIPPED = [*ROOT.glob("configs/*.yaml"), *ROOT.glob("workers/*/study.yaml"), *ROOT.glob("*/starters/*/study.yaml")]


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_shipped_studies_load_survive_json_and_fit_the_schema(path):
    study = load_study(path, local=False)
    assert study.warnings == []
    assert Study.model_validate(json.loads(json.dumps(study.model_dump(mode="json")))) == study
    jsonschema.validate(plain_data(parse_document(path.read_text("utf-8"))), json_schema())


@pytest.mark.parametrize("page", ["study-file", "simulators", "problems"])
def test_the_examples_in_the_docs_are_valid(page):
    blocks = re.findall(r"```yaml\n(.*?)```", (ROOT / f"docs/{page}.md").read_text("utf-8"), re.DOTALL)
    assert blocks
    for block in blocks:
        given = plain_data(parse_document(block))
        jsonschema.validate(given, json_schema())
        Simulator.model_validate(given["simulator"])


def test_the_reference_names_every_key():
    schema, page = json_schema(), (ROOT / "docs/study-file.md").read_text("utf-8")
    sections = [schema, *(section for name, section in schema["$defs"].items() if not name.endswith("Settings"))]
    assert [key for section in sections for key in section["properties"] if f"`{key}`" not in page] == []


def test_the_schema_refuses_a_misspelt_key():
    with pytest.raises(jsonschema.ValidationError, match="timeuot"):
        jsonschema.validate(yaml.safe_load("simulator: {builtin: truss72, timeuot: 3}"), json_schema())


@pytest.mark.parametrize(
    ("text", "data"),
    [
        ("name: 010\nseed: 010\nnoisy: True\nbudget: 1e2", {"name": "010", "seed": 10, "noisy": True, "budget": 100}),
        ("warm_start: 2024\nrules: null", {"warm_start": "2024", "rules": None}),
        ("variables: {a: true, b: True, c: 1D3}", {"variables": {"a": True, "b": "True", "c": 1000}}),
        ("variables: {a: {values: [1.10], unit: 1}}", {"variables": {"a": {"values": [1.1], "unit": "1"}}}),
        ("variables: {a: {choices: [1.10, 7, null]}}", {"variables": {"a": {"choices": ["1.10", 7, "null"]}}}),
        ("simulator: {queue: {slurm: [-N, 2]}}", {"simulator": {"queue": {"slurm": ["-N", "2"]}}}),
        ("simulator: {env: {A: null, B: 1.0}}", {"simulator": {"env": {"A": "null", "B": "1.0"}}}),
        (
            "simulator: {command: [{run: [true, null], stdout: null}], env: null}",
            {"simulator": {"command": [{"run": ["true", "null"], "stdout": None}], "env": None}},
        ),
        (
            "objective: {fit: {f: {along: 1e3, sheet: 1, sigma: 1e3}}}",
            {"objective": {"fit": {"f": {"along": "1e3", "sheet": "1", "sigma": 1000}}}},
        ),
    ],
)
def test_the_schema_says_what_an_unquoted_scalar_means(text, data):
    assert plain_data(parse_document(text)) == data
