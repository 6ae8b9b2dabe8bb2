# Each target first sets up what it needs in .venv. That takes Python 3.10+ and a C compiler.
PYTHON ?= python3
BIN = .venv/bin
CYTHON = $(shell find repad -name '*.pyx' -o -name '*.pxd' -o -name '*.pxi')
COMPILED = pyproject.toml setup.py $(CYTHON) $(wildcard csrc/*.[ch] repad/_partition/kernels/*.h) repad/include/repad_api.h

# Compiling every installed module is most of pip's time, so bytecode is cached on first use.
INSTALL = $(BIN)/pip install --quiet --no-compile --editable
unexport PYTHONDONTWRITEBYTECODE
# Two workers fill the cores that BLAS would use. Each takes a run of tests that share fixtures.
PYTEST = OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist worksteal

.PHONY: demo test test-slow lint docs bench clean

demo: build/installed
	$(BIN)/repad demo

test: build/installed-test
	$(PYTEST) -m 'not slow'

test-slow: build/installed-dev
	$(PYTEST) -m slow

# cython-lint looks for pycodestyle on the path.
lint: build/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint $(CYTHON)
	$(BIN)/mypy

docs: build/installed-dev
	$(BIN)/mkdocs build

bench: build/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m bench.speed

clean:
	rm -rf build csrc/build dist wheelhouse *.egg-info
	find repad -name '*.so' -delete

# The pip that comes with an older Python takes twice as long to resolve the rest.
$(BIN)/pip:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --upgrade pip

build/installed: $(COMPILED) $(BIN)/pip
	$(INSTALL) .
	touch $@

build/installed-test: $(COMPILED) $(BIN)/pip
	$(INSTALL) '.[test]'
	touch build/installed $@

build/installed-dev: $(COMPILED) $(BIN)/pip
	$(INSTALL) '.[dev]'
	touch build/installed build/installed-test $@
