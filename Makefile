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

# About an hour, on an idle machine. DATA is a folder of the public files that some benchmarks read.
bench: install
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[bench]"
	rm -f results/ratios.json
	set -e; for name in beside_pypsa beside_sppy dispatch large policies ranks scaling year buildings storm finance; \
		do $(BIN)/python benchmarks/$$name.py; done
	set -e; for name in $(if $(DATA),rules mod_dr outages); \
		do $(BIN)/python benchmarks/$$name.py "$(DATA)"; done
	$(BIN)/python benchmarks/plot.py

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[mpich,forecast,dev]"
	touch $@
