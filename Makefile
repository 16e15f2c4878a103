# Each target sets up what it needs in .venv, from the versions pinned in constraints.txt.
PYTHON ?= python3
AUDIT_PYTHON ?= $(PYTHON)
CONDA ?= micromamba
BIN := .venv/bin
# The workers fill the cores, so BLAS threads would only wait on them.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal
# The tests' install compiles no bytecode, so Python must keep that of the modules they import.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install reproduce studies test quick lint pytest bench audit test-installs

install: .venv/installed

reproduce: .venv/installed
	$(BIN)/gridlab reproduce --only paper

studies: .venv/installed
	$(BIN)/gridlab reproduce --only studies

test: .venv/installed-dev
	@$(MAKE) --no-print-directory -j2 lint pytest

quick: .venv/installed-dev
	$(PYTEST) -m 'not slow'

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check --quiet .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

pytest: .venv/installed-dev
	$(PYTEST)

bench: .venv/installed
	$(BIN)/gridlab bench --out results

audit: .venv/installed .venv-audit/installed .venv-audit-r/installed
	$(BIN)/python experiments/latentcor/audit.py .venv-audit/bin/python .venv-audit-r/bin/Rscript results/audit
	$(BIN)/python experiments/latentcor/whole_functions.py .venv-audit-r/bin/Rscript results/whole_functions

test-installs: .venv/installed-dev
	PYTHON=$(PYTHON) bash .ci/installs

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "gridlab needs Python 3.11+")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable '.[dev]'
	touch $@ .venv/installed

.venv-audit/installed: experiments/latentcor/requirements.txt
	@$(AUDIT_PYTHON) -c 'import sys; sys.exit(sys.version_info[:2] != (3, 11) and "latentcor needs Python 3.11; set AUDIT_PYTHON=python3.11")'
	$(AUDIT_PYTHON) -m venv .venv-audit
	.venv-audit/bin/python -m pip install --quiet --requirement $<
	touch $@

.venv-audit-r/installed: Makefile
	@command -v $(CONDA) >/dev/null || { echo "R's latentcor comes from conda-forge; install micromamba, or set CONDA=conda"; exit 1; }
	$(CONDA) create --yes --quiet --prefix ./.venv-audit-r --channel conda-forge r-latentcor=2.0.2 r-pcapp
	touch $@
