# Needs only make and Python 3.11 or later. Everything else, MPI included, is installed into .venv.

NEW_ENOUGH := import sys; sys.exit(sys.version_info < (3, 11))
PYTHON ?= $(shell for name in python3 python3.13 python3.12 python3.11 python3.14 python; do \
	$$name -c '$(NEW_ENOUGH)' 2>/dev/null && echo $$name && break; done)
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: setup run test test-slurm test-install lint bench

setup: $(INSTALLED)

$(BIN)/pip:
	$(if $(PYTHON),,$(error parqmc needs Python 3.11 or later. Install it, or name it: make PYTHON=/path/to/python))
	$(PYTHON) -m venv .venv

$(INSTALLED): pyproject.toml setup.cfg | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable '.[mpich,dev]'
	touch $@

run: setup
	$(BIN)/mpirun -n 2 $(BIN)/parqmc run jobs/gasket.toml
	$(BIN)/parqmc report gasket-results

test: setup
	$(BIN)/pytest -n 2 --ignore tests/slurm --ignore tests/install

# Starts a private SLURM of three nodes. Needs root, and Debian's slurm-wlm, munge and iproute2.
test-slurm: setup
	$(BIN)/pytest tests/slurm

# Installs parqmc into new environments. Needs git and the package index.
test-install: setup
	$(BIN)/pytest tests/install

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: setup
	$(BIN)/python -m benchmarks
