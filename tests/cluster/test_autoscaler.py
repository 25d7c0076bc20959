"""Ray's real autoscaler, the one that runs on AWS, with a provider that starts its nodes on the head's machine."""

import json

HEAD_ID = "fffffffffffffffffffffffffffffffffffffffffffffffffff00000"  # the provider expects it
STEPS = ("initialization", "setup", "head_setup", "worker_setup", "head_start_ray", "worker_start_ray")
CONFIG = {
    "cluster_name": "test",
    "max_workers": 3,
    "idle_timeout_minutes": 0.05,
    "provider": {
        "type": "external",  # by its own name, it needs a file that Ray's wheel lacks
        "module": "ray.autoscaler._private.fake_multi_node.node_provider.FakeMultiNodeProvider",
        "head_node_id": HEAD_ID,
        "use_node_id_as_ip": True,
        "disable_node_updaters": True,
        "disable_launch_config_check": True,
    },
    "upscaling_speed": 1,
    "docker": {},
    "file_mounts": {},
    "cluster_synced_files": [],
    **{f"{step}_commands": [] for step in STEPS},
    "head_node_type": "ray.head.default",
    "available_node_types": {
        "ray.head.default": {"resources": {"CPU": 2, "licence": 1}, "node_config": {}, "max_workers": 0},
        "plain": {"resources": {"CPU": 2}, "node_config": {}, "max_workers": 2},
        "licensed": {"resources": {"CPU": 2, "licence": 2}, "node_config": {}, "max_workers": 2},
    },
}


def test_the_pool_asks_for_the_node_that_it_lacks_and_gives_it_back(make_host, write_study, watch, wait_until):
    head = make_host("one")
    head.environment["RAY_AUTH_TOKEN"] = "1" * 64
    (head.home / "scaling.yaml").write_text(json.dumps(CONFIG))
    settings = {
        "RAY_enable_autoscaler_v2": "1",
        "RAY_FAKE_CLUSTER": "1",
        "RAY_CLOUD_INSTANCE_ID": HEAD_ID,
        "RAY_OVERRIDE_NODE_ID_FOR_TESTING": HEAD_ID,
        "AUTOSCALER_UPDATE_INTERVAL_S": "1",
    }
    options = ["--num-cpus=2", '--resources={"licence": 1}', "--include-dashboard=false"]
    head.run("ray", "start", "--head", "--autoscaling-config=scaling.yaml", *options, env=settings)

    def nodes():
        return [text for text in head.processes().values() if "/raylet " in text]

    study, run = write_study(head.home, resources={"licence": 1}, workers=3), watch(head.home / "run")
    driver = head.start("msamt", "run", study, "--out", "run", "--address", "auto", log="run.log")
    wait_until(lambda: driver.poll() is not None or len({result.worker for result in run.results()}) == 3)
    log = (head.disk / "run.log").read_text()
    assert "Only 1 of 3 workers fit: an evaluation needs 1 of the resource 'licence'" in log
    assert "There is room for 3 worker(s)" in log
    assert len(nodes()) == 2 and all("licence" in text for text in nodes())

    head.run("msamt", "stop", "run")
    assert driver.wait(timeout=120) == 130
    run.assert_whole(len(run.results()))
    wait_until(lambda: len(nodes()) == 1)
