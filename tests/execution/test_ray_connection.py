from unittest.mock import Mock

import pytest

from msamt_dist.execution.ray.connection import with_patience

SLOW = Exception("The current node timed out during startup. This could happen because ...")


def test_a_slow_start_is_tried_again():
    assert with_patience(Mock(side_effect=[SLOW, SLOW, "started"])) == "started"


@pytest.mark.parametrize("errors", [[SLOW, SLOW, SLOW], [OSError("no space left")]])
def test_but_not_for_ever_and_no_other_failure_is(errors):
    with pytest.raises(Exception) as raised:
        with_patience(Mock(side_effect=[*errors, "started"]))
    assert raised.value is errors[-1]
