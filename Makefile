PYTHON ?= python3
BIN := .venv/bin
RECENT := import sys; sys.version_info >= (3, 11) or sys.exit("rorqual needs Python 3.11 or later, not %d.%d. \
Name one, as in: make demo PYTHON=python3.13" % sys.version_info[:2])

.PHONY: demo explore test lint benchmarks environment

demo: .venv/installed
	$(BIN)/rorqual run src/rorqual/examples/compare-rules.toml --out demo

explore: .venv/installed-explorer
	$(BIN)/rorqual explore

# Many tests start a new Python. With its bytecode ready, each starts a second sooner.
test: .venv/installed-test
	$(BIN)/python -m compileall -q src
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmarks: .venv/installed-test
	$(BIN)/python -m benchmarks

# A .venv that an older Python made is made again, and none is made with an older Python.
environment:
	@$(BIN)/python -c '$(RECENT)' 2>/dev/null || { $(PYTHON) -c '$(RECENT)' && $(PYTHON) -m venv --clear .venv; }
	@test -e $(BIN)/pip || $(BIN)/python -m ensurepip --default-pip

.venv/pyvenv.cfg: environment ;

.venv/installed: pyproject.toml .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-explorer: pyproject.toml .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable ".[explorer]"
	touch $@ .venv/installed

.venv/installed-test: pyproject.toml .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable ".[test]"
	touch $@ .venv/installed
