# Paths are relative and programs run as `python -m`, so the clone may lie anywhere and may be moved.
PYTHON ?= $(shell command -v python3.11 >/dev/null && echo python3.11 || echo python3)
VENV_PYTHON := .venv/bin/python
FFKV := $(VENV_PYTHON) -m ffkv

.PHONY: demo test test-lowest lint bench clean
.NOTPARALLEL:

demo: .venv/base
	$(FFKV) setup
	$(FFKV) run A3-B3 --out results/A3-B3-paper --force
	$(FFKV) run A3-B3 --method gauss-newton --inputs 3 --noise 0.005 --out results/A3-B3-gauss-newton --force
	$(FFKV) simulate pipe-grid --out results/pipe.csv --force
	$(FFKV) invert results/pipe.csv --electrodes results/pipe.layout.toml --baseline results/pipe.baseline.csv --out results/pipe --force

test: .venv/dev
	$(FFKV) setup
	$(VENV_PYTHON) -m pytest -n auto --maxprocesses 4 $(ARGS)

# The tests again, with each dependency at the lowest version that pyproject.toml allows.
test-lowest: .venv/lowest/made
	.venv/lowest/bin/python -m ffkv setup
	.venv/lowest/bin/python -m pytest -n auto --maxprocesses 4 $(ARGS)

lint: .venv/dev
	$(VENV_PYTHON) -m ruff check
	$(VENV_PYTHON) -m ruff format --check
	$(VENV_PYTHON) -m mypy
	$(VENV_PYTHON) -c 'from importlinter.cli import lint_imports_command as lint; lint()' --no-cache

bench: .venv/dev
	@$(VENV_PYTHON) -m compileall -q ffkv # as pip does, so that no timed run compiles the package
	$(FFKV) setup
	$(VENV_PYTHON) -m tests.benchmarks $(ARGS)

clean:
	rm -rf .venv

# Each of these files is written last, so an interrupted step is done again.
.venv/made:
	@"$(PYTHON)" -c 'import sys; sys.exit(sys.version_info < (3, 11) and "ffkv needs Python 3.11 or later. Name one with: make PYTHON=/path/to/python")'
	"$(PYTHON)" -m venv --clear .venv
	@touch $@

.venv/base: .venv/made pyproject.toml
	$(VENV_PYTHON) -m pip install --quiet --editable .
	@touch $@

.venv/dev: .venv/made pyproject.toml
	$(VENV_PYTHON) -m pip install --quiet --editable '.[dev]'
	@touch .venv/base $@

# pip cannot choose the lowest versions, and uv can.
.venv/lowest/made: .venv/made pyproject.toml
	$(VENV_PYTHON) -m pip install --quiet 'uv>=0.5,<1'
	$(VENV_PYTHON) -m venv --clear --without-pip .venv/lowest
	$(VENV_PYTHON) -m uv pip install --quiet --python .venv/lowest/bin/python --resolution lowest-direct --editable '.[dev]'
	@touch $@
