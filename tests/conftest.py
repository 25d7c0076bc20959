import pytest


@pytest.fixture(scope="session")
def shared_ray():
    """One private Ray for the whole suite. Runs started in this process find it and leave it running."""
    from msamt_dist.execution.ray_session import ray_session

    with ray_session("local"):
        yield
