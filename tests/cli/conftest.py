import io
import sys
from contextlib import redirect_stderr
from types import SimpleNamespace

import pytest

from msamt_dist.cli import main


@pytest.fixture
def msamt_here(monkeypatch, capsys, tmp_path):
    """The command in this process, which saves the imports and finds the suite's Ray."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["msamt", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending, redirect_stderr(io.StringIO()) as errors:
            main()
        assert (ending.value.code or 0) == status, errors.getvalue()
        return SimpleNamespace(stdout=capsys.readouterr().out, stderr=errors.getvalue())

    return run
