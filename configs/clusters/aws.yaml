# An autoscaling Ray cluster on AWS. It is checked against Ray's schema, but has not been run on the cloud.
# Fill in the region and the image, then, from the checkout's top folder:
#
#     pip install boto3 && ray up configs/clusters/aws.yaml
#
# Nodes are added when a study asks for more `workers` than fit. docs/clusters.md goes on from here.
cluster_name: msamt
max_workers: 8 # nodes, not evaluations
idle_timeout_minutes: 5

provider:
  type: aws
  region: eu-west-1
  cache_stopped_nodes: false # so `ray down` also deletes the head's disk: fetch your runs first

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    resources: {}
    node_config:
      InstanceType: m6i.xlarge # on demand: it holds the run folder
      ImageId: &image ami-00000000000000000 # Ubuntu 24.04 in your region. Ray's default is 18.04, with too old a Python
      BlockDeviceMappings: &disk
        - {DeviceName: /dev/sda1, Ebs: {VolumeSize: 100, VolumeType: gp3}}
  worker:
    min_workers: 0
    max_workers: 8
    resources: {} # CPUs, GPUs and memory follow the instance type. Add licences here: {licence: 2}
    node_config:
      InstanceType: c6i.4xlarge
      ImageId: *image
      BlockDeviceMappings: *disk
      InstanceMarketOptions: {MarketType: spot} # a node that is taken back costs no budget

file_mounts:
  ~/msamt/source/msamt_dist: msamt_dist
  ~/msamt/source/pyproject.toml: pyproject.toml
  ~/msamt/source/README.md: README.md
  ~/msamt/source/LICENSE: LICENSE
rsync_exclude: ["**/__pycache__"]
cluster_synced_files: [~/msamt/versions.txt]

# Install your solver here, or use an image that has it.
setup_commands:
  - cloud-init status --wait || true # it holds apt's lock at first
  - sudo apt-get update -qq && sudo apt-get -o DPkg::Lock::Timeout=600 install -y -qq python3-venv
  - test -x ~/msamt/venv/bin/pip || python3 -m venv ~/msamt/venv
  - grep -qs msamt/venv ~/.bashrc || echo 'PATH=$PATH:~/msamt/venv/bin' >> ~/.bashrc

# Add the packages that your simulator imports to both `pip install` commands.
head_setup_commands:
  - ~/msamt/venv/bin/pip install --quiet ~/msamt/source boto3
  - ~/msamt/venv/bin/pip freeze --exclude msamt-dist > ~/msamt/versions.txt
worker_setup_commands:
  - ~/msamt/venv/bin/pip install --quiet ~/msamt/source --constraint ~/msamt/versions.txt

head_start_ray_commands:
  - ~/msamt/venv/bin/ray stop
  - >-
    . ~/msamt/venv/bin/activate; ulimit -n 65536; RAY_worker_niceness=0 RAY_memory_monitor_refresh_ms=0
    ray start --head --port=6379 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ~/msamt/venv/bin/ray stop
  - . ~/msamt/venv/bin/activate; ulimit -n 65536; RAY_worker_niceness=0 RAY_memory_monitor_refresh_ms=0 ray start --address=$RAY_HEAD_IP:6379
