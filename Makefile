# Each target first sets up .venv, with every extra at the versions of requirements.lock.
# It needs Python 3.11 or later, and g++.

PYTHON ?= python3
BIN := .venv/bin
PIP_INSTALL := pip install --quiet --disable-pip-version-check
# The tests run side by side, so each keeps to one core.
PYTEST := OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses auto --dist worksteal

.PHONY: demo test lint sweep report lock

demo: .venv/installed
	$(BIN)/python -m hw.build --class pppp
	$(BIN)/python -m sim.demo
	$(BIN)/python -m sw.run examples/water.xyz --basis sto-3g --device verilator --jk store --check
	$(BIN)/python -m sw.run examples/water.xyz --basis sto-3g --device verilator --precision float32 --check

test: lint
	$(PYTEST)

lint: .venv/installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	find hw sw sim tests -name '*.[ch]' -o -name '*.cpp' | xargs $(BIN)/clang-format --dry-run --Werror

sweep: .venv/installed
	$(PYTEST) -m sweep

report: .venv/installed
	$(BIN)/python -m sim.report

# Moves every package to the newest version that pyproject.toml allows.
lock:
	$(PYTHON) -m venv --clear build/lock
	build/lock/bin/python -m $(PIP_INSTALL) --editable '.[all]'
	head -n 1 requirements.lock > build/lock/requirements.lock
	build/lock/bin/python -m pip freeze --exclude-editable >> build/lock/requirements.lock
	mv build/lock/requirements.lock requirements.lock

.venv/installed: pyproject.toml requirements.lock
	$(PYTHON) -m venv .venv
	$(BIN)/python -m $(PIP_INSTALL) --constraint requirements.lock --editable '.[all]'
	touch $@
