import json
import os
import shutil

import pytest

from msamt_dist.errors import InputError
from msamt_dist.execution.packing import pack_simulator
from msamt_dist.simulators.folders import unpack
from msamt_dist.simulators.runner import Runner
from msamt_dist.study.load import load_study

VALUE = {"value": {"pattern": r"value (\S+)"}}


@pytest.fixture
def kept(tmp_path):
    def folder_of(outcome):
        unpack(outcome.folder, tmp_path / "kept")
        return tmp_path / "kept"

    return folder_of


def test_a_script_beside_the_study_reads_params_and_writes_results(write_study, home):
    files = {
        "solve.py": """
            import json, helper
            json.dump({"value": helper.twice(json.load(open("params.json"))["a"]), "v": [1, 2]}, open("results.json", "w"))
        """,  # noqa: E501
        "helper.py": "def twice(x): return 2 * x",
    }
    bundle = pack_simulator(load_study(write_study({"command": ["python", "solve.py"]}, files)))
    shutil.rmtree(home)
    with Runner(bundle) as runner:
        assert runner.evaluate(0, {"a": 0.1 + 0.2}).outputs == {"value": 0.6000000000000001, "v": [1, 2]}


@pytest.mark.parametrize("program", ["./solve.sh", "solve.sh", "bin/solve.sh", "../tools/solve.sh"])
def test_a_program_beside_the_study_runs_without_its_executable_bit(runner_for, program):
    runner = runner_for({"command": [program, "{{ a }}"], "outputs": VALUE}, {program: "#!/bin/sh\necho value $1"})
    assert runner.evaluate(0, {"a": 1e-7}).outputs == {"value": 1e-7}


def test_a_value_stays_one_argument(runner_for, kept):
    nasty = "a b; touch hacked $(id) {{ 7 * 7 }} *"
    runner = runner_for(
        {"command": ["sh", "solve.sh", "{{ word }}", "010", "no"], "outputs": VALUE},
        {"solve.sh": 'printf "%s|" "$@" > got; echo value $#'},
        variables={"word": {"choices": [nasty, "b"]}},
    )
    outcome = runner.evaluate(0, {"word": nasty})
    assert outcome.outputs == {"value": 3}
    assert (kept(outcome) / "got").read_text() == f"{nasty}|010|no|"


def test_steps_follow_each_other_and_stop_at_the_first_failure(runner_for):
    steps = [
        {"run": ["echo", "value", "{{ a }}"], "stdout": "mesh.txt"},
        ["test", "{{ a }}", "-lt", "10"],
        {"run": ["cat"], "stdin": "mesh.txt"},
    ]
    runner = runner_for({"command": steps, "outputs": VALUE})
    assert runner.evaluate(0, {"a": 3}).outputs == {"value": 3}
    failed = runner.evaluate(1, {"a": 30})
    assert (failed.kind, failed.error, failed.log) == ("exit code", "test (step 2) ended with exit code 1", "")


def test_environment_and_thread_counts(script_runner):
    runner = script_runner(
        "echo value $OMP_NUM_THREADS$MKL_NUM_THREADS$CASE",
        outputs=VALUE,
        resources={"cpus": 4},
        env={"MKL_NUM_THREADS": 1, "CASE": "{{ eval_id }}{{ a }}"},
    )
    assert runner.evaluate(7, {"a": 5}).outputs == {"value": 4175}


def test_files_are_fresh_copies(runner_for, home):
    files = {"mesh.inp": "1\n", "lib/a/b.txt": "2\n", "x1.tab": "3\n", "x2.tab": "4\n", "../shared.inp": "5\n"}
    script = "echo value $(cat mesh.inp lib/a/b.txt x1.tab x2.tab shared.inp | tr -d '\\n'); echo 9 >> mesh.inp"
    simulator = {"command": ["sh", "-c", script], "files": ["mesh.inp", "lib/", "*.tab", "../shared.inp"]}
    runner = runner_for(simulator | {"outputs": VALUE}, files)
    assert [runner.evaluate(number, {"a": 1}).outputs for number in range(2)] == [{"value": 12345}] * 2
    assert (home / "mesh.inp").read_text() == "1\n"


@pytest.mark.parametrize("outputs", [None, {"value": {"file": "./case/out.dat", "pattern": r"(\S+)"}}])
def test_a_stale_file_is_never_read(runner_for, outputs):
    script = "if [ {{ a }} = 1 ]; then echo 1 | tee results.json > case/out.dat; fi"
    simulator = {"command": ["sh", "-c", script], "files": ["."]} | ({"outputs": outputs} if outputs else {})
    runner = runner_for(simulator, {"results.json": "42", "case/out.dat": "42"})
    assert runner.evaluate(0, {"a": 1}).outputs == {"value": 1}
    assert "did not write" in runner.evaluate(0, {"a": 2}).error


@pytest.mark.parametrize(
    ("script", "kind", "words"),
    [
        ("exit 3", "exit code", "exit code 3"),
        ("kill -SEGV $$", "signal", "SIGSEGV"),
        ("kill -TERM 0", "signal", "SIGTERM"),
        ("echo value '*****'", "output", "overflowed"),
        ("echo value NaN", "output", "NaN"),
        ("read answer; cat", "output", "no match"),
    ],
)
def test_a_failure_keeps_its_kind_log_and_folder(script_runner, kept, script, kind, words):
    outcome = script_runner(f"echo oops >&2; touch core.txt; {script}", outputs=VALUE).evaluate(0, {"a": 1})
    assert (outcome.status, outcome.kind) == ("failed", kind)
    assert words in outcome.error
    assert "oops" in outcome.log
    folder = kept(outcome)
    assert sorted(os.listdir(folder)) == ["core.txt", "params.json", "simulator.log", "solve.sh"]
    assert json.loads((folder / "params.json").read_text()) == {"a": 1}


def test_a_new_budget_is_no_new_simulator_even_if_the_whole_folder_is_listed(write_study):
    studies = (load_study(write_study({"command": ["ls"], "files": ["."]}, budget=count)) for count in (10, 20))
    assert len({pack_simulator(study).fingerprint for study in studies}) == 1


def test_what_is_kept_is_bounded(script_runner, kept):
    script = "head -c 3000000 /dev/zero > big.bin; echo hello > small.txt; mkfifo pipe; ln -s /etc/passwd link; exit 1"
    assert script_runner(script, keep="none").evaluate(0, {"a": 1}).folder is None
    outcome = script_runner(script, keep_size="1MB").evaluate(0, {"a": 1})
    assert len(outcome.folder) < 1_000_000
    assert sorted(os.listdir(kept(outcome))) == ["left-out.txt", "params.json", "small.txt", "solve.sh"]
    assert "big.bin" in (kept(outcome) / "left-out.txt").read_text()


def test_a_flood_of_output_is_searched_but_not_stored(script_runner):
    script = "echo first 1; yes 'iteration residual 1e-3' | head -c 100000000; echo; echo value 2"
    outcome = script_runner(script, outputs=VALUE | {"first": {"pattern": r"first (\S+)"}}).evaluate(0, {"a": 1})
    assert outcome.outputs == {"value": 2, "first": 1}
    assert outcome.log.endswith("value 2")
    assert len(outcome.folder) < 2_100_000


def test_endless_output_still_times_out(script_runner):
    assert script_runner("yes", timeout=0.5, outputs=VALUE).evaluate(0, {"a": 1}).status == "timeout"


def test_retries_serve_a_flaky_licence_in_a_fresh_folder(script_runner, tmp_path):
    tries = tmp_path / "tries"
    script = f"test -e lock && exit 9; touch lock; echo >> {tries}; test $(wc -l < {tries}) = 3 && echo value 1"
    runner = script_runner(script, outputs=VALUE, retries=2, retry_delay=0)
    assert [(o.status, o.attempts) for o in (runner.evaluate(n, {"a": 1}) for n in (0, 1))] == [
        ("ok", 3),
        ("failed", 3),
    ]


@pytest.mark.parametrize(
    ("script", "words"),
    [(b"#!/bin/sh\r\necho\r\n", "Windows line ends"), (b"echo\n", "#!/bin/sh"), (b"#!/no/such\n", "/no/such")],
)
def test_a_script_that_cannot_start_says_why(runner_for, script, words):
    outcome = runner_for({"command": ["./solve.sh"]}, {"solve.sh": script}).evaluate(0, {"a": 1})
    assert outcome.kind == "setup"
    assert words in outcome.error


def test_a_missing_solver_is_one_line_here_and_a_setup_failure_on_a_cluster(write_study, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    path = write_study({"command": ["ccx", "model"]})
    with pytest.raises(InputError, match=r"\A.*line \d+: simulator.command: .*apt install calculix-ccx.*\Z"):
        load_study(path)
    with Runner(pack_simulator(load_study(path, local=False))) as runner:
        assert runner.evaluate(0, {"a": 1}).kind == "setup"


def test_outputs_may_mix_json_and_patterns(script_runner):
    runner = script_runner(
        """echo '{"mass": 2}' > o.json; echo value 1""", outputs=VALUE | {"mass": {"file": "o.json"}}
    )
    assert runner.evaluate(0, {"a": 1}).outputs == {"value": 1, "mass": 2}


def test_notes_show_changed_lines_and_origins(runner_for):
    simulator = {"command": ["cat", "deck"], "templates": {"deck": "deck.j2"}, "outputs": VALUE, "keep": "none"}
    outcome = runner_for(simulator, {"deck.j2": "title\nvalue {{ a }}\nend\n"}).evaluate(0, {"a": 2.5}, explain=True)
    assert outcome.notes.changed_lines == {"deck": [(2, "value 2.5")]}
    assert outcome.notes.origins == {"value": [("standard output", 2, "value 2.5")]}
    assert outcome.folder is not None


def test_templates_are_checked_before_the_run(write_study):
    simulator = {"command": ["cat", "deck", "mesh.inp"], "templates": {"deck": "deck.j2"}}
    with pytest.raises(InputError, match=r"study.yaml, line \d+: .*deck.j2, line 2: `aa` .*did you mean `a`"):
        load_study(write_study(simulator, {"deck.j2": "title\n{% if a > 99 %}{{ aa }}{% endif %}"}))
    unused, not_copied = load_study(write_study(simulator, {"deck.j2": "title", "mesh.inp": ""})).warnings
    assert "variables.a: no template or argument uses" in unused
    assert "mesh.inp is not copied" in not_copied


@pytest.mark.parametrize(
    ("command", "files", "is_warned"),
    [
        (["sh", "go.sh"], {"go.sh": "cat deck"}, True),
        (["sh", "go.sh"], {"go.sh": "cat params.json"}, False),
        (["./go"], {"go": "#!/bin/sh\ncat params.json"}, False),
        (["python3", "go.py"], {"go.py": "import inputs", "inputs.py": "open('params.json')"}, False),
        (["cat", "params.json"], {}, False),
        (["sh", "deck"], {"deck.j2": "cat params.json"}, False),
    ],
)
def test_unused_variables_share_a_warning_unless_params_json_is_read(write_study, command, files, is_warned):
    variables = {name: {"low": 0, "high": 1} for name in "abcde"}
    simulator = {"command": command, "templates": {"deck": "deck.j2"}}
    path = write_study(simulator, {"deck.j2": "{{ a }}"} | files, variables=variables, derived={"price": "2 * e"})
    warnings = load_study(path).warnings
    assert len(warnings) == is_warned
    assert all("variables.b: no template or argument uses this variable or 2 more (c, d)" in w for w in warnings)


def test_notes_show_what_was_taken_of_a_table(runner_for):
    simulator = {"command": ["cat", "deck"], "templates": {"deck": "deck.j2"}, "outputs": {"value": {"column": "F"}}}
    outcome = runner_for(simulator, {"deck.j2": "t F\n1 7\n2 {{ a }}\nend\n"}).evaluate(0, {"a": 2.5}, explain=True)
    assert outcome.outputs == {"value": 2.5}
    assert outcome.notes.tables["value"] == [
        "header, line 1: t, F",
        "first row, line 2: 1 7",
        "last of 2 row(s), line 3: 2 2.5",
        "lines passed over: 1 in the footer",
    ]
