# Each target sets up what it needs in .venv. Choose the Python with: make PYTHON=python3.13 test
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-lowest lint docs record bench check-install check-extras

demo: $(VENV)/.has-plot
	$(BIN)/frsvt demo

# Idle BLAS threads are told not to spin, which would take the core of the other process. Bytecode
# is kept, for the many processes that the tests start.
test: $(VENV)/.has-dev
	bash .ci/install-browser $(BIN)/python
	OPENBLAS_THREAD_TIMEOUT=4 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest --numprocesses 2 --dist loadfile

# The same, at the lowest versions that pyproject.toml declares. These may use what their own
# dependencies have deprecated since.
test-lowest: $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip install --quiet --python .venv-lowest --resolution lowest-direct --editable ".[dev]"
	touch .venv-lowest/.has-dev
	SCIPY_ARRAY_API=1 PYTEST_ADDOPTS="-W ignore::DeprecationWarning" $(MAKE) test VENV=.venv-lowest

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual as a site, in site/. Building it runs the gallery.
docs: $(VENV)/.has-docs
	$(BIN)/mkdocs build --strict

# Adds new public names, flags and stored formats to what the tests guard.
record: $(VENV)/.has-dev
	$(BIN)/python -m tests.released

# One benchmark: make bench ARGS=rpca
bench: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks $(ARGS)

check-install:
	PYTHON=$(PYTHON) bash .ci/check-install

# Every command, installed outside the checkout with only the extras that it asks for.
check-extras: $(VENV)/.has-dev
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/python -m tests.installed

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
