PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
WHEELS := .venv/wheels/.gathered
# Each process starts a Ray of its own, so more than a few gain nothing.
PYTEST := $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: install demo test test-slow test-cluster lint clean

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

test: install
	$(PYTEST) -m 'not slow'

test-slow: install
	$(PYTEST) -m slow

# Real clusters of several nodes, made of namespaces. Needs root, and installs Debian's sshd and Slurm.
test-cluster: install $(WHEELS)
	.ci/debian-packages iproute2 munge openssh-client openssh-server rsync slurm-client slurmctld slurmd util-linux
	.ci/loopback-only $(BIN)/python -m pytest tests/cluster $(ARGS)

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
