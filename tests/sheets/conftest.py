import pytest

from msamt_dist.sheets.measurements import read_measurements
from msamt_dist.simulators.harvest import reader_for, value_of
from msamt_dist.simulators.scanner import Scanner


@pytest.fixture(scope="session")
def as_output():
    def read(text, column, take="all", **keys):
        scanner = Scanner([reader := reader_for({"column": column, "take": take, **keys})])
        scanner.feed(text.encode())
        scanner.finish()
        return value_of("u", reader, "log")

    return read


@pytest.fixture(scope="session")
def measurements(tmp_path_factory):
    path = tmp_path_factory.mktemp("data") / "data"

    def read(content, *names, **keys):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_measurements(path, [str(name) for name in names], **keys)

    return read


@pytest.fixture(scope="session")
def as_data(measurements):
    return lambda content, column, **keys: measurements(content, column, **keys).columns[str(column)]


@pytest.fixture(params=["as_output", "as_data"], scope="session")
def read(request):
    """A solver's output and measured data are read alike."""
    return request.getfixturevalue(request.param)
