# `make test PYTHON=python3.12 VENV=.venv-3.12` uses another Python, and `TESTS=tests/stock` runs some.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
PYTEST = $(BIN)/pytest -n 2 --dist worksteal

# The groups of faults in the reference folder that pass. Add a group when it has been mended.
FAULT_GROUPS = advice columns drafts files histories honest models priors recycling telemetry
FISHMORT_REFERENCE ?= ../shared

# Without bytecode, every test that starts a process would compile all that it imports again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow faults lint docs gallery notebooks benchmark

demo: $(VENV)/.has-fishmort
	$(BIN)/fishmort example pikeperch demo
	$(BIN)/fishmort fit demo/model.toml --out demo/out --seed 1

test: $(VENV)/.has-test
	$(PYTEST) $(TESTS)

test-slow: $(VENV)/.has-dev
	$(PYTEST) -m slow --durations 10 $(TESTS)

faults: $(VENV)/.has-test
	echo $(FAULT_GROUPS) | xargs -t -n 1 -P 2 $(BIN)/python "$(FISHMORT_REFERENCE)/faults/check.py"

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Every warning is an error, so a broken link fails the build.
docs: $(VENV)/.has-docs
	rm -rf build/site build/doctrees
	$(BIN)/sphinx-build -q -W --keep-going -c docs/site -d build/doctrees . build/site
	@echo "Open build/site/index.html"

gallery: $(VENV)/.has-fishmort
	$(BIN)/python docs/tools/gallery.py

notebooks: $(VENV)/.has-dev
	$(BIN)/python notebooks/execute.py

benchmark: $(VENV)/.has-dev
	$(BIN)/python benchmarks/speed.py $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-fishmort: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

# The name after `.has-` is that of an extra in pyproject.toml.
$(VENV)/.has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[$*]"
	touch $@
