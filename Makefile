# `make demo` and `make test` need only Python 3.11+, make and a C compiler.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/installed
KERNELS := $(wildcard mpidnc/*/*.pyx mpidnc/*/*.pxd mpidnc/*/*.h)

.PHONY: install demo test lint benchmark sionna clean

install: $(INSTALLED)

$(INSTALLED): setup.cfg setup.py pyproject.toml $(KERNELS)
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("mpidnc needs Python 3.11+; try make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv "$(VENV)"
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[mpich,test]"
	touch "$@"

demo: $(INSTALLED)
	@mkdir -p build/demo
	$(BIN)/mpidnc generate -o build/demo/net.h5 --rrhs 2000 --snapshots 16 --symbols 14 --force
	$(BIN)/mpiexec -n 2 $(BIN)/mpidnc detect build/demo/net.h5 -o build/demo/out.h5 --force
	$(BIN)/mpidnc evaluate build/demo/net.h5 build/demo/out.h5

test: $(INSTALLED)
	$(BIN)/pytest --numprocesses 2

lint: $(INSTALLED)
	$(BIN)/pip install --quiet --disable-pip-version-check mypy ruff scipy-stubs types-psutil
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(INSTALLED)
	benchmarks/install-peers.sh $(BIN)/pip
	$(BIN)/python -m benchmarks $(ARGS)

sionna: $(INSTALLED)
	$(BIN)/pip install --quiet --disable-pip-version-check sionna-no-rt torch==2.13.0
	$(BIN)/python -m benchmarks.sionna_check

clean:
	rm -rf "$(VENV)" build dist *.egg-info mpidnc/*/*.so
