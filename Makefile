PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
# The tests run one process a core, so BLAS must not start threads of its own.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: lab install test test-lowest test-newest lint notebooks studies bench

lab: install
	$(BIN)/survkit lab notebooks

install: $(READY)

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[lab,formats,docs,dev]"
	touch $@

test: install
	$(ONE_THREAD) $(BIN)/pytest -q -rs -n 2 --dist loadfile
	$(ONE_THREAD) $(BIN)/pytest -q -n 2 --dist loadfile --nbval --nbval-current-env \
		--nbval-cell-timeout 300 -p no:doctest -o addopts= notebooks/*.ipynb notebooks/studies/*.ipynb

# The tests again, in an environment of their own: with each package at its lower bound, or newest.
test-lowest: RESOLVE := --resolution lowest-direct
test-newest: RESOLVE := --override scripts/newest.txt
test-lowest test-newest: test-%: install
	$(BIN)/python -m venv --clear --without-pip .venv/$*
	$(BIN)/uv pip install --quiet --python .venv/$* $(RESOLVE) --editable ".[lab,formats,docs,dev]"
	$(ONE_THREAD) .venv/$*/bin/python -m pytest -q -rs -n 2 --dist loadfile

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
