PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-install faults lint bench jvm

demo: jvm .venv/installed
	@$(BIN)/edgetide demo

test: jvm .venv/installed
	$(BIN)/pytest -m "not install"

test-install: jvm .venv/installed
	$(BIN)/pytest -m install

# make faults KILLS=100 SEED=2
faults: jvm .venv/installed
	$(BIN)/python tests/drills.py $(if $(KILLS),--kills $(KILLS)) $(if $(SEED),--seed $(SEED))

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: jvm .venv/installed
	$(BIN)/pip install --quiet --editable '.[bench]'
	$(BIN)/python benchmarks/w1.py
	$(BIN)/python benchmarks/rules.py
	$(BIN)/python benchmarks/latency.py
	$(BIN)/python benchmarks/w1.py --slides 20 1 5 10 200 3000 --engines rollback bic
	$(BIN)/python benchmarks/csv_file.py
	$(BIN)/python benchmarks/kafka_json.py
	$(BIN)/python benchmarks/production.py
	$(BIN)/python benchmarks/w3.py
	$(BIN)/python benchmarks/landscape.py
	$(BIN)/python benchmarks/sketch_failures.py
	$(BIN)/python benchmarks/w2.py
	$(BIN)/python benchmarks/stinger_batches.py
	$(BIN)/python benchmarks/plan_accuracy.py

# Checked first, so that nobody waits for the install only to learn that something is missing.
jvm:
	@command -v "$${JAVA_HOME:+$$JAVA_HOME/bin/}javac" >/dev/null || \
		{ echo "Missing: a JDK, version 17 or later (no javac in JAVA_HOME or on the PATH)." >&2; exit 1; }
	@command -v mvn >/dev/null || { echo "Missing: Maven (no mvn on the PATH)." >&2; exit 1; }

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 12))' 2>/dev/null || \
		{ echo "Missing: Python 3.11 or 3.12, which PyFlink needs. Name one with PYTHON=python3.12." >&2; exit 1; }
	@$(PYTHON) -m venv .venv || { echo "Missing: Python's venv module (python3-venv on Debian)." >&2; exit 1; }
	@echo "Installing Edgetide and PyFlink into .venv; this takes a few minutes, once." >&2
	@$(BIN)/pip install --quiet --editable '.[all,dev]'
	@touch $@
