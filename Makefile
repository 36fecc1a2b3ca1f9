PYTHON ?= python3
RANKS ?= 2
BIN := .venv/bin

.PHONY: run test bench install

run: install
	$(BIN)/mpiexec -n $(RANKS) $(BIN)/hedgegrid study example:campus --output results

test: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -q -n 2

bench: install
	$(BIN)/python benchmarks/dispatch.py

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[mpich,forecast,dev]"
	touch $@
