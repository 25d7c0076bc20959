"""Real searches on studies whose functions are known."""

from functools import cache

import pytest

from msamt_dist.analysis.run_table import Run
from tests.analysis.known_functions import STUDIES, search
from tests.report.conftest import make_run, write_run  # noqa: F401


@pytest.fixture(scope="session")
def searched(tmp_path_factory):
    """The run of a real search on one of the known studies."""

    @cache
    def run(name, seed):
        simulate, budget, settings = STUDIES[name]
        points = search(simulate, budget, settings, seed)
        return Run(write_run(tmp_path_factory.mktemp("searched"), simulate, budget, points, **settings).read())

    return lambda name, seed=1: run(name, seed)
