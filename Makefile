PYTHON ?= python3
VENV ?= .venv

.PHONY: demo test quick lint

demo: $(VENV)/.installed
	$(VENV)/bin/matchsim compare

test: $(VENV)/.installed-dev
	$(VENV)/bin/pytest -n auto --dist worksteal

quick: $(VENV)/.installed-dev
	$(VENV)/bin/pytest -n auto --dist worksteal -m "not slow"

lint: $(VENV)/.installed-dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

$(VENV)/bin/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(VENV)/bin/python
	$(VENV)/bin/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(VENV)/bin/python
	$(VENV)/bin/python -m pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.installed
