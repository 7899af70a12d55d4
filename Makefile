PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# The matrices are small, so BLAS threads would only compete with the test workers.
PYTEST = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-oldest lint docs

demo: $(VENV)/.base
	$(BIN)/python examples/quickstart.py

test: $(VENV)/.test
	$(PYTEST)

# Needs Python 3.10 or 3.11, for which the oldest releases have wheels.
test-oldest:
	PIP_CONSTRAINT=.ci/oldest.txt $(MAKE) test VENV=$(VENV)-oldest

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.docs
	$(BIN)/sphinx-build -W --keep-going -q -b html docs docs/_build/html

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.docs: $(VENV)/.%: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
