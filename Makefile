PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt $(PIP_FLAGS)

.PHONY: demo setup test lint docs package lowest

## Run the town demo and write its report under runs/.
demo: $(VENV)/.installed
	@.ci/system-packages sumo
	$(BIN)/sigma-net demo

## Create .venv with the package, its extras and the development tools.
setup: $(VENV)/.installed-dev
	@.ci/system-packages sumo

## Run the tests.
test: $(VENV)/.installed-dev
	@.ci/system-packages sumo tests
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile $(PYTEST_FLAGS)

## Check style, types and the direction of imports.
lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

## Build the manual as a site, in build/site.
docs: $(VENV)/.installed-dev
	$(BIN)/mkdocs build

## Install the last commit as a wheel and from git, outside the checkout, and run the demo.
package:
	@.ci/system-packages sumo
	$(PYTHON) .ci/check_package.py

## Install the lowest declared version of every dependency in a scratch environment, and run on it.
lowest:
	@.ci/system-packages sumo
	$(PYTHON) .ci/check_lowest.py $(FOLDER)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into $(VENV); the first time takes a few minutes."
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into $(VENV); the first time takes a few minutes."
	$(INSTALL) --editable '.[dev]'
	@touch $(VENV)/.installed $@
