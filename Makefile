PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint results
run: .venv/installed
	$(BIN)/signalbench reproduce --quick --out out/quick

results: .venv/installed
	$(BIN)/python -m harness.publish

test: .venv/installed
	$(BIN)/pytest -n auto --dist worksteal

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@
