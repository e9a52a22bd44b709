PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint fuzz bench

demo: .venv/installed
	$(BIN)/dyna parse examples/telescope.pcfg -i examples/telescope.txt
	$(BIN)/dyna run inside -g examples/telescope.pcfg -i examples/telescope.txt --backend native --stats

test: lint
	$(BIN)/pytest -q -n 2 --dist worksteal

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

fuzz: .venv/installed
	DYNA_FUZZ_SCALE=40 $(BIN)/pytest -q -n 2 --dist worksteal -m fuzz

bench: .venv/installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e '.[bench]'
	$(BIN)/python benchmarks/report.py

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e '.[dev]'
	touch $@
