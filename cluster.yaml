# A Ray cluster on machines that you reach by SSH. Fill in the hosts and the login, then, from this folder:
#
#     ray up cluster.yaml
#
# Every host needs rsync, the same version of Python (3.11 or later, with venv), and your solver.
# docs/clusters.md goes on from here.
cluster_name: msamt

provider:
  type: local
  head_ip: 192.0.2.10
  worker_ips: [192.0.2.11, 192.0.2.12]

auth:
  ssh_user: you
  ssh_private_key: ~/.ssh/id_ed25519 # without a passphrase: it is copied to the head, which sets up the workers

# msamt-dist is installed from this checkout. Ray reads every mounted file, so the mounts leave out .venv and runs.
file_mounts:
  ~/msamt/source/msamt_dist: msamt_dist
  ~/msamt/source/pyproject.toml: pyproject.toml
  ~/msamt/source/README.md: README.md
  ~/msamt/source/LICENSE: LICENSE
rsync_exclude: ["**/__pycache__"]

# Ray needs the same version on every node, so the workers install what the head did.
cluster_synced_files: [~/msamt/versions.txt]

setup_commands:
  - test -x ~/msamt/venv/bin/pip || python3 -m venv ~/msamt/venv
  # `ray down` and `ray exec` look for their programs on the PATH.
  - grep -qs msamt/venv ~/.bashrc || echo 'PATH=$PATH:~/msamt/venv/bin' >> ~/.bashrc

# Add the packages that your simulator imports to both `pip install` commands.
head_setup_commands:
  - ~/msamt/venv/bin/pip install --quiet ~/msamt/source
  - ~/msamt/venv/bin/pip freeze --exclude msamt-dist > ~/msamt/versions.txt
worker_setup_commands:
  - ~/msamt/venv/bin/pip install --quiet ~/msamt/source --constraint ~/msamt/versions.txt

# Ray's memory monitor is off: it kills every worker of a node, and msamt ends only the greedy evaluation.
# To offer licences, add --resources='{"licence": 4}' to a `ray start`.
head_start_ray_commands:
  - ~/msamt/venv/bin/ray stop
  # With Ray's newer autoscaler, no worker joins a list of hosts.
  - >-
    . ~/msamt/venv/bin/activate; RAY_enable_autoscaler_v2=0 RAY_worker_niceness=0 RAY_memory_monitor_refresh_ms=0
    ray start --head --port=6379 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ~/msamt/venv/bin/ray stop
  # `ray down` stops only the head. With --block, a worker gives up a minute later, and `kill` ends its agents.
  - >-
    . ~/msamt/venv/bin/activate; RAY_worker_niceness=0 RAY_memory_monitor_refresh_ms=0
    setsid --fork nohup bash -c 'ray start --block --address=$RAY_HEAD_IP:6379; kill -KILL 0'
    > ~/msamt/ray-start.log 2>&1 < /dev/null; sleep 2
