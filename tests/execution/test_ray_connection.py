import warnings
from unittest.mock import Mock

import pytest

from msamt_dist.execution.ray import internals
from msamt_dist.execution.ray.connection import with_patience

SLOW = Exception("The current node timed out during startup. This could happen because ...")


def test_a_slow_start_is_tried_again():
    assert with_patience(Mock(side_effect=[SLOW, SLOW, "started"])) == "started"


@pytest.mark.parametrize("errors", [[SLOW, SLOW, SLOW], [OSError("no space left")]])
def test_but_not_for_ever_and_no_other_failure_is(errors):
    with pytest.raises(Exception) as raised:
        with_patience(Mock(side_effect=[*errors, "started"]))
    assert raised.value is errors[-1]


@pytest.mark.parametrize(
    ("target", "use", "consequence"),
    [
        ("ray._private.ray_constants.ENABLE_RAY_CLUSTER", internals.on_loopback, "every network interface"),
        ("ray._private.node.Node.start_api_server", internals.without_dashboard, "metadata"),
        ("ray._private.node.Node", internals.without_dashboard, "metadata"),
        ("ray._private.worker.listen_error_messages", internals.without_error_printing, "standard output"),
        ("ray._private.ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV", internals.with_import_settings, "uv run"),
    ],
)
def test_a_private_name_that_ray_has_dropped_is_a_warning(monkeypatch, target, use, consequence):
    with warnings.catch_warnings(action="error"), use():
        pass
    monkeypatch.delattr(target)
    with pytest.warns(RuntimeWarning, match=consequence), use():
        pass
