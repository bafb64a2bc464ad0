PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
# The tests run one process a core, so BLAS must not start threads of its own.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
# Files go to the workers in the order that conftest.py sets.
ON_TWO_CORES := -q -rs -n 2 --dist loadfile --no-loadscope-reorder

.PHONY: lab install test test-lowest test-newest lint notebooks studies bench

lab: install
	$(BIN)/survkit lab notebooks

install: $(READY)

# The pip that comes with Python 3.11 is slow, and any pip compiles bytecode on one core. So upgrade
# it, and compile on all cores instead. Leave out other packages' tests, which nothing imports.
# Like pip, pass over a file that does not compile.
$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --upgrade pip
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[lab,formats,docs,dev]"
	$(BIN)/python -W ignore -m compileall -qq -j 0 -x /tests/ .venv/lib survkit || true
	touch $@

test: install
	$(ONE_THREAD) $(BIN)/pytest $(ON_TWO_CORES) --nbval --nbval-current-env --nbval-cell-timeout 300 \
		tests survkit README.md docs notebooks/*.ipynb notebooks/studies/*.ipynb

# The tests again, in an environment of their own: with each package at its lower bound, or newest.
test-lowest: RESOLVE := --resolution lowest-direct
test-newest: RESOLVE := --override scripts/newest.txt
test-lowest test-newest: test-%: install
	$(BIN)/python -m venv --clear --without-pip .venv/$*
	$(BIN)/uv pip install --quiet --python .venv/$* $(RESOLVE) --editable ".[lab,formats,docs,dev]"
	$(ONE_THREAD) .venv/$*/bin/python -m pytest $(ON_TWO_CORES)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy survkit
	$(BIN)/lint-imports

notebooks: install
	$(ONE_THREAD) $(BIN)/python scripts/build_notebooks.py

studies: install
	$(ONE_THREAD) $(BIN)/python scripts/run_studies.py $(if $(SCHEDULER),--scheduler $(SCHEDULER))

bench: install
	$(ONE_THREAD) $(BIN)/python benchmarks/run.py

.PHONY: site
site: install
	$(ONE_THREAD) $(BIN)/python scripts/build_site.py
