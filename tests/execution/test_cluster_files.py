"""The files for `ray up`, as Ray reads them. `make test-cluster` launches cluster.yaml."""

from pathlib import Path

import pytest
import yaml
from ray.autoscaler._private.util import prepare_config, validate_config

CHECKOUT = Path(__file__).parents[2]
HOSTS, AWS = (yaml.safe_load((CHECKOUT / name).read_text()) for name in ("cluster.yaml", "configs/clusters/aws.yaml"))


@pytest.mark.parametrize("config", [HOSTS, AWS], ids=["hosts", "aws"])
def test_it_meets_rays_schema_and_mounts_what_the_package_is_built_from(config):
    prepared = prepare_config(config)
    validate_config(prepared)
    assert prepared["max_workers"] > 0
    assert all((CHECKOUT / path).exists() for path in config["file_mounts"].values())
    assert "ray-wheels" not in str(prepared), "Ray's default commands would install its nightly build"


def test_aws_installs_the_project_as_the_tested_file_does():
    for key in ("file_mounts", "rsync_exclude", "cluster_synced_files", "worker_setup_commands"):
        assert AWS[key] == HOSTS[key]
    assert set(HOSTS["setup_commands"]) <= set(AWS["setup_commands"])
    assert [command.removesuffix(" boto3") for command in AWS["head_setup_commands"]] == HOSTS["head_setup_commands"]
