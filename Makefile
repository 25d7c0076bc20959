PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
FLOORS := .venv/floors
WHEELS := .venv/wheels/.gathered
# Each process starts a Ray of its own, so more than a few gain nothing.
PYTEST := $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: install install-floors demo test test-slow test-floors test-installed test-cluster lint clean

install: $(INSTALLED)

# Runs again only when the dependencies may have changed, so everything else works without a network.
# A .venv that uv made has no pip.
$(INSTALLED): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }
	$(BIN)/python -m pip --version >/dev/null 2>&1 || $(BIN)/python -m ensurepip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@

demo: install
	$(BIN)/msamt run configs/truss72.yaml

# The tests start hundreds of processes, each of which would compile the package again.
test test-slow: export PYTHONDONTWRITEBYTECODE =
test: install
	$(PYTEST) -m 'not slow'

test-slow: install
	$(PYTEST) -m slow

# A second environment, with the oldest release of each dependency that pyproject.toml allows.
install-floors: $(FLOORS)/.installed

$(FLOORS)/.installed: pyproject.toml .ci/floors | install
	$(BIN)/python -m venv --without-pip $(FLOORS)
	$(BIN)/python .ci/floors > $(FLOORS)/constraints.txt
	$(BIN)/python -m pip --python $(FLOORS)/bin/python install --quiet --disable-pip-version-check --no-compile \
	  --constraint $(FLOORS)/constraints.txt --editable '.[cec,optuna,tune]' \
	  hypothesis jsonschema markdown-it-py pandas pillow playwright pytest pytest-xdist
	touch $@

# The benchmark's problems come from a package that needs a newer NumPy. The environment is installed without bytecode,
# so Python must be free to write it, or every process would compile its imports again.
test-floors: export PYTHONDONTWRITEBYTECODE =
test-floors: install-floors
	$(FLOORS)/bin/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal -m 'not slow' \
	  --ignore tests/benchmarks/test_comparison.py --ignore tests/benchmarks/test_publish.py $(ARGS)
	$(FLOORS)/bin/msamt run configs/truss72.yaml

# The wheel, and an install from git, in an environment outside the checkout. Needs root, the network and ngspice.
test-installed: install
	.ci/installed $(BIN)/python

# Real clusters of several nodes, made of namespaces. Needs root, and installs Debian's sshd, Slurm, Open MPI and MPICH.
# Debian ranks Open MPI higher, so it stays `mpirun`.
# They mostly wait for timers, so three modules run side by side. With more, Ray times out as it starts.
test-cluster: install $(WHEELS)
	.ci/debian-packages gcc iproute2 libc6-dev libmpich-dev libopenmpi-dev libpmix-dev mpich munge openmpi-bin \
	  openssh-client openssh-server rsync slurm-client slurmctld slurmd util-linux
	.ci/loopback-only $(BIN)/python -m pytest --numprocesses 3 --dist loadfile tests/cluster $(ARGS)

# What the nodes of `ray up` install from, as they have no network.
$(WHEELS): pyproject.toml | install
	$(BIN)/python -m pip download --quiet --disable-pip-version-check --dest $(@D) . setuptools
	touch $@

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

clean:
	rm -rf .venv build dist *.egg-info .hypothesis .mypy_cache .pytest_cache .ruff_cache
