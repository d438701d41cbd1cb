PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable

PYTEST := $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

.PHONY: demo test test-slow lint docs

demo: $(VENV)/has-rbmsweep
	$(BIN)/rbmsweep run configs/quick.toml --out data/results/quick

test: $(VENV)/has-tools
	$(PYTEST)

test-slow: $(VENV)/has-tools
	$(PYTEST) -m 'slow or browser'

lint: $(VENV)/has-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

docs: $(VENV)/has-tools
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env --conf-dir docs/site . build/site

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-rbmsweep: pyproject.toml | $(BIN)/python
	$(INSTALL) .
	touch $@

$(VENV)/has-tools: pyproject.toml | $(BIN)/python
	$(INSTALL) '.[test,lint,docs]'
	touch $@
