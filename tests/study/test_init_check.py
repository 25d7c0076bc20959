import tempfile

import pytest

from msamt_dist.cli.check import check
from msamt_dist.cli.init import Starter, init
from msamt_dist.errors import InputError, RunError


@pytest.fixture
def checked(shared_ray, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))

    def run(folder):
        check(folder / "study.yaml")
        return capsys.readouterr().out

    return run


@pytest.mark.parametrize(
    ("starter", "shown"),
    [
        (Starter.TRUSS72, ["weight = ", "32 values]  (at most 25: met)"]),
        (Starter.FUNCTION, ["alloy = steel", "mass = 11.714"]),
        (Starter.COMMAND, ["5 | WIDTH    0.05", "beam.out (", "standard output, line 1: TOTAL MASS 3.925"]),
    ],
)
def test_what_init_writes_passes_check(tmp_path, checked, starter, shown):
    init(tmp_path / "new étude", starter)
    printed = checked(tmp_path / "new étude")
    assert [text for text in shown if text not in printed] == []


def test_check_shows_the_log_of_a_failure(tmp_path, checked, capsys):
    init(tmp_path, Starter.COMMAND)
    (tmp_path / "solver.py").write_text(r"print('no licence \x1b[2J'); exit(4)")
    with pytest.raises(RunError, match="exit code 4"):
        checked(tmp_path)
    assert "no licence ?[2J" in capsys.readouterr().out


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "model.py").write_text("mine")
    with pytest.raises(InputError, match=r"model\.py already exists"):
        init(tmp_path, Starter.FUNCTION)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("model.py", "mine")]


@pytest.mark.parametrize(("objective", "advice"), [("drawn", "Add `noisy: true`"), ("exact", "does not need `noisy`")])
def test_repeats_show_the_scatter(shared_ray, tmp_path, monkeypatch, capsys, objective, advice):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    (tmp_path / "study.yaml").write_text(f"""
        variables: {{x: {{low: 0, high: 1}}}}
        simulator:
          command: [echo, "{{{{ x }}}} {{{{ 10 + eval_id }}}}"]
          outputs: {{exact: {{column: 1}}, drawn: {{column: 2}}, both: {{pattern: '(.+) (.+)'}}, none: {{column: 3}}}}
        objective: {{minimize: {objective}}}
    """)
    check(tmp_path / "study.yaml", repeat=3)
    printed = capsys.readouterr().out
    assert "none has no value, but the study does not use it" in printed
    assert "exact: always the same" in printed
    assert "drawn: mean 11, standard deviation 1 (9.1%), from 10 to 12" in printed
    assert "both: most at [1], with mean 11" in printed
    assert advice in printed
