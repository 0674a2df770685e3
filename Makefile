PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
RANKS ?= 6

.PHONY: search test lint benchmarks

search: $(VENV)/.mpich
	cd examples && $(BIN)/mpiexec -n $(RANKS) $(BIN)/python search.py $(ARGS)

test: $(VENV)/.test
	$(BIN)/pytest -n 2 $(ARGS)

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmarks: $(VENV)/.benchmark
	for script in benchmarks/[!_]*.py; do $(BIN)/python $$script || exit 1; done

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[mpich,$*]"
	touch $@
