PYTHON ?= python3
BIN := .venv/bin
# Lints and formats the dashboard's JavaScript. Only `make test` needs Node.js.
BIOME := npx --yes @biomejs/biome@2.6.11

.PHONY: demo up test lint kernels bench install lock signatures

demo: install
	$(BIN)/python -P -m optistrat_service.demo design examples/swiss.csv --by POPTOT --strata 6 --n 100 --seed 1 --out out/sample.csv

up: install
	$(BIN)/optistrat up

# The kernels compile on one core while the linters use the other.
test: .venv/dev-installed
	$(MAKE) --no-print-directory --jobs 2 kernels lint
	$(BIN)/pytest -q --numprocesses 2 --dist loadfile
	NUMBA_DISABLE_JIT=1 $(BIN)/pytest -q --numprocesses 2 -m interpreted tests/core

lint: .venv/dev-installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIOME) ci --error-on-warnings
	$(BIN)/mypy
	$(BIN)/lint-imports

kernels: install
	$(BIN)/python -m optistrat_worker.catalogue

# For one suite, or further frames: make bench ARGS="stratify --frames FOLDER"
bench: .venv/dev-installed
	$(BIN)/python -m benchmarks $(ARGS)

# After changing an option in a schema.
signatures: .venv/dev-installed
	$(BIN)/python scripts/write_signatures.py

install: .venv/installed

.venv/installed: pyproject.toml requirements.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --requirement requirements.txt --editable .
	touch $@

.venv/dev-installed: .venv/installed requirements-dev.txt
	$(BIN)/pip install --quiet --requirement requirements-dev.txt
	touch $@

# Needs uv. Add ARGS=--upgrade to move to newer versions.
LOCK := uv pip compile --quiet pyproject.toml --universal --python-version 3.11 --no-header --no-annotate
lock:
	$(LOCK) $(ARGS) --output-file requirements.txt
	$(LOCK) $(ARGS) --extra dev --constraint requirements.txt --output-file requirements-dev.txt
