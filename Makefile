PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The workers fill the cores, so BLAS's own threads would only spin against them.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

.PHONY: demo serve test test-slow pytest kernels lint docs notebooks benchmarks

demo: $(VENV)/.has-demo
	$(BIN)/onebitrec demo

# Thumbs given on the page last until the virtual environment is removed.
serve: $(VENV)/.has-serve $(VENV)/films.obr
	$(BIN)/onebitrec serve $(VENV)/films.obr --db sqlite:///$(VENV)/films.db

$(VENV)/films.obr: | $(VENV)/.has-demo
	$(BIN)/onebitrec demo -o $@ > /dev/null

# mypy and the compiler each take one core.
test: $(VENV)/.has-dev
	$(MAKE) --jobs 2 lint pytest

kernels: $(VENV)/.has-dev
	$(BIN)/python -m tests.compiling

pytest: kernels
	$(PYTEST) -m "not slow"

# Notebooks, kills, fuzzing, clusters and the browser.
test-slow: $(VENV)/.has-dev
	$(PYTEST) -m slow

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@if $(BIN)/python -V | grep -qF ' 3.10.'; then \
		echo "mypy is skipped: the last NumPy for Python 3.10 has faulty shape types."; \
	else $(BIN)/mypy; fi
	$(BIN)/lint-imports

# Builds the manual in build/site, and fails on a broken link.
docs: $(VENV)/.has-docs
	$(BIN)/mkdocs build --strict

# Runs the notebooks at full size and stores their outputs.
notebooks: $(VENV)/.has-dev
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/jupyter execute --inplace notebooks/*.ipynb

# Rewrites every figure in docs/. Needs ONEBITREC_DATA; see docs/results.md.
benchmarks: $(VENV)/.has-dev
	$(BIN)/python -m pip install --quiet -r benchmarks/requirements.txt
	$(BIN)/python -m benchmarks

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)
