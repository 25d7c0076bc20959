import pytest

from msamt_dist import InputError
from msamt_dist.execution.ray.placement import place_locally, place_on_cluster

LAPTOP = {"CPU": 8, "memory": 16e9}


@pytest.mark.parametrize(
    ("needs", "wanted", "workers"),
    [
        ({"CPU": 1}, None, 8),
        ({"CPU": 3}, None, 2),
        ({"CPU": 0.1}, None, 80),
        ({"CPU": 1, "memory": 5e9}, None, 3),
        ({"CPU": 64}, None, 1),
        ({"CPU": 2, "licence": 1}, 32, 32),
    ],
)
def test_a_local_run_fills_the_machine_or_honours_the_count(needs, wanted, workers):
    placement = place_locally(needs, wanted, LAPTOP, most=100)
    assert (placement.workers, placement.request, placement.shortage) == (workers, {}, None)


def test_gpus_are_never_shared_by_accident():
    placement = place_locally({"CPU": 1, "GPU": 1}, 4, LAPTOP | {"GPU": 2}, most=100)
    assert (placement.workers, placement.actor_options()["num_gpus"]) == (2, 1)
    with pytest.raises(InputError, match="needs 1 of the resource 'GPU', and the machine has 0"):
        place_locally({"GPU": 1}, None, LAPTOP, most=100)


def test_a_worker_must_fit_on_one_node_and_the_scarce_resource_is_named():
    home, other = {"CPU": 6, "licence": 1}, {"CPU": 6}
    assert place_on_cluster({"CPU": 4}, None, home, [other], most=100).workers == 2
    placement = place_on_cluster({"CPU": 1, "licence": 1}, 4, home, [other], most=100)
    assert "Only 1 of 4" in placement.shortage and "'licence'" in placement.shortage
    assert placement.actor_options()["resources"] == {"licence": 1}


@pytest.mark.parametrize(
    ("cpus", "wanted", "others", "workers", "fitting", "at_home"),
    [
        (1, None, [], 3, 3, 3),
        (1, None, [8, 8], 19, 19, 3),
        (1, 4, [], 4, 4, 4),  # asked for, and there is nowhere else
        (1, 12, [8], 12, 11, 3),  # the twelfth is a request to the autoscaler
        (4, None, [], 1, 1, 1),  # no worker would fit beside a core for the driver
        (4, None, [8], 3, 3, 1),
        (2, None, [8], 6, 6, 2),  # its core would cost two
        (16, None, [8], 1, 0, 0),
        (1, None, [64], 50, 50, 3),  # no more than there are evaluations left
    ],
)
def test_on_a_cluster_the_driver_keeps_a_core_and_what_is_lacking_is_still_requested(
    cpus, wanted, others, workers, fitting, at_home
):
    placement = place_on_cluster({"CPU": cpus}, wanted, {"CPU": 4}, [{"CPU": count} for count in others], most=50)
    assert (placement.workers, placement.fitting, placement.at_home) == (workers, fitting, at_home)
    assert (placement.shortage is None) == (fitting == workers)
