PYTHON ?= python3
# On Linux this is often a CUDA build of several GB. To avoid that, install PyTorch's CPU build into .venv first.
TORCH ?= torch==2.13.0
BIN := .venv/bin
INSTALL := -m pip install --quiet --disable-pip-version-check

.PHONY: demo test test-slow lint test-floors fuzz bench reference

demo: .venv/installed-core
	$(BIN)/dyna parse examples/telescope.pcfg -i examples/telescope.txt
	$(BIN)/dyna run inside -g examples/telescope.pcfg -i examples/telescope.txt --backend native --stats

# The tests start hundreds of processes, which must not each compile the source where Python is told to save no bytecode.
test: lint .venv/installed-torch
	$(BIN)/python -m compileall -q dyna_lite slg
	$(BIN)/pytest -q -n 2 --dist worksteal -m 'not (slow or fuzz)'

test-slow: .venv/installed-torch
	$(BIN)/python -m compileall -q dyna_lite slg
	$(BIN)/pytest -q -n 2 --dist worksteal -m 'slow or fuzz'

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Runs the tests, or those in TESTS, with the oldest version of each dependency that pyproject.toml allows.
test-floors:
	$(PYTHON) -m venv --clear build/floors
	build/floors/bin/python tests/floors.py > build/floors/constraints.txt
	build/floors/bin/python $(INSTALL) -c build/floors/constraints.txt -e '.[test]' '$(TORCH)'
	build/floors/bin/pytest -q $(TESTS)

fuzz: .venv/installed
	DYNA_FUZZ_SCALE=40 $(BIN)/pytest -q -n 2 --dist worksteal -m fuzz

bench: .venv/installed
	$(BIN)/python $(INSTALL) -e '.[bench]'
	$(BIN)/python benchmarks/report.py

reference: .venv/installed
	$(BIN)/python -m tests.reference

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed-core: pyproject.toml | $(BIN)/python
	$(BIN)/python $(INSTALL) -e .
	touch $@

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python $(INSTALL) -e '.[dev]'
	touch .venv/installed-core $@

.venv/installed-torch: | .venv/installed
	$(BIN)/python $(INSTALL) '$(TORCH)'
	touch $@
