"""Where a command's results are found, and which of them can fail an evaluation."""

import openpyxl
import pytest

from msamt_dist.errors import InputError
from msamt_dist.simulators.written import numeric_order
from msamt_dist.study.load import load_study

VALUE = {"value": {"pattern": r"value (\S+)"}}


def test_a_solver_that_dies_and_exits_0_fails(runner_for):
    script = """
        case $1 in
            1) echo End > log.solver;;
            2) printf 'step 1\nFATAL ERROR: diverged\nEnd\n' > log.solver;;
            3) echo step 1 > log.solver;;
            5) echo End > log.solver; echo step 1 > log.post;;
        esac
        echo value 1
    """
    success = {"requires": {"file": "log.*", "pattern": "^End"}, "forbids": {"file": "log.solver", "pattern": "FATAL"}}
    simulator = {"command": ["sh", "solve.sh", "{{ a }}"], "files": ["."], "outputs": VALUE, "success": success}
    runner = runner_for(simulator, {"solve.sh": script, "log.solver": "End", "log.old": "End"})
    assert runner.evaluate(0, {"a": 1}).outputs == {"value": 1}
    for a, words in {
        2: "log.solver, line 2: 'FATAL ERROR: diverged' matches",
        3: "no match for '^End' in log.solver",
        4: "did not write log.*",
        5: "no match for '^End' in log.post",
    }.items():
        outcome = runner.evaluate(a, {"a": a})
        assert outcome.kind == "unfinished"
        assert words in outcome.error


def test_success_looks_at_all_that_was_printed(runner_for):
    steps = [
        ["sh", "-c", "echo value 1; echo {{ ['meshed', 'Error', '', 'meshed'][a | int % 4] }} >&2"],
        {"run": ["echo", "{{ 'Error' if a == 3 else 'solved' }}"], "stdout": "out"},
    ]
    success = {"requires": ["meshed", {"pattern": "solved"}], "forbids": "Error"}
    runner = runner_for({"command": steps, "outputs": VALUE, "success": success})
    errors = [runner.evaluate(a, {"a": a}).error for a in range(4)]
    assert errors[0] is None
    assert errors[1].startswith("standard error, line 1: 'Error'")
    assert errors[2].startswith("no match for 'meshed' in what was printed")
    assert errors[3].startswith("out, line 1: 'Error'")


def test_accepted_exit_codes(runner_for):
    command = ["sh", "-c", "echo value 1; exit {{ a }}"]
    runner = runner_for({"command": command, "outputs": VALUE, "success": {"exit_codes": [0, 1]}})
    assert [runner.evaluate(a, {"a": a}).kind for a in range(3)] == [None, None, "exit code"]


def test_standard_error_counts_only_if_standard_output_has_no_match(script_runner):
    outputs = VALUE | {"energy": {"pattern": r"energy (\S+)"}}
    outcome = script_runner("echo value 1; echo value 2 energy 3 >&2", outputs=outputs).evaluate(0, {"a": 1})
    assert outcome.outputs == {"value": 1, "energy": 3}
    assert "energy 3" in outcome.log


def test_a_glob_reads_the_last_file_that_the_command_wrote(runner_for):
    script = "for t in 9 350 50; do mkdir -p post/$t; echo value $t > post/$t/p.xy; done; cat post/z/p.xy"
    outputs = {"value": {"file": "post/*/p.xy", "pattern": r"value (\S+)"}}
    simulator = {"command": ["sh", "-ec", script], "files": ["post", "post/z/p.xy"], "outputs": outputs}
    runner = runner_for(simulator, {"post/999/p.xy": "value 999", "post/z/p.xy": "value 0"})
    assert runner.evaluate(0, {"a": 1}).outputs == {"value": 350}


@pytest.mark.parametrize(
    "names",
    [
        ["t/-10/p", "t/-2/p", "t/0/p", "t/1e-05/p", "t/0.25/p", "t/0.5/p", "t/9/p", "t/10/p", "t/1e+06/p"],
        ["out-2.dat", "out-10.dat"],
        ["0/force.dat", "0/force_0.dat", "100/force.dat"],
    ],
)
def test_numeric_order(names):
    assert sorted(names[1:] + names[:1], key=numeric_order) == names


def test_a_column_of_a_workbook(runner_for, home):
    book = openpyxl.Workbook()
    for row in (["Run 3"], [], ["t", "Force; total (N)", "remark"], [1, 1.125, "start"], [2, -2e-7]):
        book.active.append(row)
    book.save(home / "made.xlsx")
    outputs = {"force": {"file": "out.xlsx", "column": "force; total", "take": "all"}}
    command = ["sh", "-c", "head -c {{ a }} made.xlsx > out.xlsx"]
    runner = runner_for({"command": command, "files": ["made.xlsx"], "outputs": outputs})
    assert runner.evaluate(0, {"a": 10**6}).outputs == {"force": [1.125, -2e-7]}
    assert "out.xlsx: this cannot be read as an .xlsx workbook" in runner.evaluate(1, {"a": 100}).error


def test_an_output_that_the_study_does_not_use_fails_nothing(runner_for):
    report = '{"cd": 0.5, "warnings": ["coarse"], "from": null, "r": NaN, "n": 1, "n": 2, "runs": [{"a": 1}], "it": 3}'
    outputs = {name: {"file": "summary.json"} for name in ("cd", "from", "absent")}
    outputs |= {"time": {"pattern": r"time (\S+)"}, "lift": {"file": "missing.dat", "column": 2}}
    command = ["sh", "-c", "cat made | tee results.json > summary.json"]
    named = runner_for({"command": command, "files": ["made"], "outputs": outputs}, {"made": report})
    outcome = named.evaluate(0, {"a": 1})
    assert outcome.outputs == {"cd": 0.5}
    assert list(outcome.notes.unread) == ["from", "absent", "time", "lift"]
    whole = runner_for({"command": command, "files": ["made"]}, objective={"minimize": "cd"})
    assert whole.evaluate(0, {"a": 1}).outputs == {"cd": 0.5, "it": 3}


@pytest.mark.parametrize(
    "uses", [{"constraints": {"gap": {"max": 1}}}, {"derived": {"d": "2 * gap"}, "objective": {"minimize": "d"}}]
)
def test_a_functions_output_fails_the_evaluation_only_if_it_is_used(runner_for, uses):
    source = """
        def evaluate(v):
            loop = {}
            loop["in"] = loop
            odd = {"field": [0.0] * 200_000, "a": 7, "eval_x": 1, "model": object(), "z": 1j, "loop": loop}
            return odd | {"value": 2, "gap": float("nan"), "curve": [1, 2]}
    """
    simulator = {"function": "model.py:evaluate"}
    assert runner_for(simulator, {"model.py": source}).evaluate(0, {"a": 1}).outputs == {"value": 2, "curve": [1, 2]}
    assert runner_for(simulator, **uses).evaluate(0, {"a": 1}).error == "the output 'gap' is NaN"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"outputs": {"v": {"column": 0}}}, "first column is 1"),
        ({"outputs": {"v": {"column": 1, "pattern": "(.)"}}}, "not both"),
        ({"outputs": {"v": {"column": 1, "last": 5}}}, "take: mean"),
        ({"outputs": {"v": {"file": "r.json", "take": "mean"}}}, "derived"),
        ({"success": {"requires": "("}}, "not a regular expression"),
        ({"success": {"requires": "End|"}}, "where there is no text"),
        ({"success": {"require": "End"}}, "did you mean `requires`"),
        ({"success": {"exit_codes": [-9]}}, "exit_codes"),
    ],
)
def test_a_mistake_is_refused_with_its_line(write_study, keys, words):
    with pytest.raises(InputError, match=rf"line \d+: simulator.*{words}"):
        load_study(write_study({"command": ["ls"]} | keys))
