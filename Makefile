PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
IN_PARALLEL := --numprocesses auto --maxprocesses 4 --dist loadgroup
PYTEST := $(BIN)/pytest $(IN_PARALLEL)
COMPILE := uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate pyproject.toml
# Bytecode is compiled apart, since pip would use one core and compile each library's tests too.
# As with pip, a library's file that does not compile is no fault.
INSTALL := $(BIN)/python -m pip install --quiet --no-compile
BYTECODE := $(BIN)/python -m compileall -qq -j 0 -x /tests/ .venv/lib || true
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: setup run figures gallery test test-slow test-floors graph lint bench test-cluster pins

setup: .venv/.runtime

run: .venv/.runtime
	@FIELDCAL_FULL_OUTPUT=$(FULL) $(BIN)/snakemake --cores $(CORES)

figures: .venv/.runtime
	@FIELDCAL_FULL_OUTPUT=$(FULL) $(BIN)/snakemake --cores $(CORES) paper_figures

gallery: .venv/.development
	$(BIN)/python docs/gallery.py --cores $(CORES)

test: .venv/.development
	$(PYTEST)

test-slow: .venv/.development
	$(PYTEST) -m slow

# Needs uv.
test-floors:
	uv venv --quiet --clear --python $(PYTHON) .venv-floors
	$(PYTHON) tests/floors.py > .venv-floors/floors.txt
	uv pip install --quiet --compile-bytecode --python .venv-floors \
		--constraints .venv-floors/floors.txt --editable ".[dev]"
	PATH="$(CURDIR)/.venv-floors/bin:$$PATH" pytest $(IN_PARALLEL)

# Needs Graphviz.
graph: .venv/.runtime
	$(BIN)/snakemake --rulegraph --quiet all | tred | dot -Tsvg -Gnodesep=0.15 -Granksep=0.25 -o docs/workflow.svg
	dot -Tsvg docs/ideas.dot -o docs/ideas.svg
	dot -Tsvg docs/paper.dot -o docs/paper.svg

lint: .venv/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow/rules
	$(BIN)/snakemake --lint

bench: .venv/.bench
	$(BIN)/python -m benchmarks

test-cluster: .venv/.development
	tests/cluster/with-slurm $(BIN)/pytest tests/cluster -m cluster --numprocesses 2 --dist loadfile

# Needs uv. Veros has upper bounds, so the set that has it is solved first.
pins:
	$(COMPILE) --extra dev -o envs/requirements-dev.txt
	$(COMPILE) -c envs/requirements-dev.txt -o envs/requirements.txt
	$(COMPILE) --extra bench -c envs/requirements-dev.txt -o envs/requirements-bench.txt

.venv/.runtime: envs/requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("fieldcal needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(INSTALL) -r envs/requirements.txt
	$(INSTALL) --no-deps --editable .
	$(BYTECODE)
	$(BIN)/python -m compileall -q workflow/fieldcal
	touch $@

.venv/.development: .venv/.runtime envs/requirements-dev.txt
	$(INSTALL) -r envs/requirements-dev.txt
	$(BYTECODE)
	touch $@

.venv/.bench: .venv/.development envs/requirements-bench.txt
	$(INSTALL) -r envs/requirements-bench.txt
	$(BYTECODE)
	touch $@
