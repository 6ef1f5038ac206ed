# Each target sets up .venv with the extras that it needs, and again when setup.cfg changes.
PYTHON ?= python3
BIN := .venv/bin
# One process for each core, so BLAS gets one thread in each.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --dist worksteal

.PHONY: demo test quick docs lint

demo: .venv/has-base
	$(BIN)/python -m sre demo

test: .venv/has-test
	$(PYTEST)

quick: .venv/has-test
	$(PYTEST) --quick

docs: .venv/has-docs
	$(BIN)/python -m mkdocs build --strict

lint: .venv/has-lint
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy

# Two installs into one environment must not run at once.
.NOTPARALLEL:

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
	"sre needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/has-%: setup.cfg pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable '.$(if $(filter base,$*),,[$*])'
	@touch $@
