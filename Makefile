PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
MPI ?= mpich
RANKS ?= 6
TOOLS ?= test

.PHONY: search test test-openmpi test-install lint benchmarks

search: $(VENV)/.$(MPI)
	cd examples && $(BIN)/mpiexec -n $(RANKS) $(BIN)/python search.py $(ARGS)

test: $(VENV)/.$(TOOLS)
	$(BIN)/pytest -n 2 --dist worksteal $(ARGS)

# The tests of what depends on the MPI library, in a second environment.
test-openmpi:
	$(MAKE) test MPI=openmpi TOOLS=pytest VENV=$(VENV)-openmpi \
		ARGS="$(addprefix tests/test_,collectives.py context.py faults.py futures.py)"

# Installs outside the checkout: from a wheel, from a git URL, and with the lowest versions allowed.
test-install: $(VENV)/.test
	$(BIN)/pytest -m install $(ARGS)

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmarks: $(VENV)/.benchmark
	for script in benchmarks/[!_]*.py; do $(BIN)/python $$script || exit 1; done

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$(MPI),$*]"
	touch $@
