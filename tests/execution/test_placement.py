import pytest

from msamt_dist import InputError
from msamt_dist.execution.placement import place_locally, place_on_cluster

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
    placement = place_locally(needs, wanted, LAPTOP)
    assert (placement.workers, placement.request, placement.shortage) == (workers, {}, None)


def test_gpus_are_never_shared_by_accident():
    placement = place_locally({"CPU": 1, "GPU": 1}, 4, LAPTOP | {"GPU": 2})
    assert (placement.workers, placement.actor_options()["num_gpus"]) == (2, 1)
    with pytest.raises(InputError, match="needs 1 of the resource 'GPU', and the machine has 0"):
        place_locally({"GPU": 1}, None, LAPTOP)


def test_a_worker_must_fit_on_one_node_and_the_scarce_resource_is_named():
    nodes = [{"CPU": 6, "licence": 1}, {"CPU": 6}]
    assert place_on_cluster({"CPU": 4}, None, nodes).workers == 2
    placement = place_on_cluster({"CPU": 1, "licence": 1}, 4, nodes)
    assert "Only 1 of 4" in placement.shortage and "'licence'" in placement.shortage
    assert placement.actor_options()["resources"] == {"licence": 1}
