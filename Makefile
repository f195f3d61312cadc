PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Where the benchmarks keep their simulated files and stores.
RECORDS ?= .records

# Without bytecode, each process that a test starts would compile the package anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo quick test lint kernels docs benchmarks

demo: $(VENV)/.installed
	$(BIN)/radflux demo

quick: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 --dist worksteal -m 'not slow and not realdata'

# mypy and Numba need a core each.
test: $(VENV)/.installed-dev
	$(MAKE) --no-print-directory --jobs 2 lint kernels
	$(BIN)/pytest -n 2 --dist worksteal

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

kernels: $(VENV)/.installed-dev
	$(BIN)/python -m tests.warm_up

docs: $(VENV)/.installed-dev
	$(BIN)/sphinx-build -q -W docs docs/_build

# Most need RADFLUX_TEST_DATA: see docs/validation.md.
benchmarks: $(VENV)/.installed-dev
	for name in validation continuous observers hourly aerosol faults trends speed readers encoder; do \
		$(BIN)/python -m benchmarks.$$name || exit; done
	for name in dutch chain tables memory libraries archive scale; do \
		$(BIN)/python -m benchmarks.$$name $(RECORDS) || exit; done

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.installed
