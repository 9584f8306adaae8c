# `make demo` and `make test` need only Python 3.11+, make and a C compiler.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/installed
LOWEST := $(VENV)-lowest
QUICK := --numprocesses 2 --ignore tests/cluster -m "not long"
KERNELS := $(shell find mpidnc -name "*.pyx" -o -name "*.pxd" -o -name "*.pxi" -o -name "*.h")

.PHONY: install demo test test-cluster test-lowest lint benchmark sionna clean

install: $(INSTALLED)

$(INSTALLED): setup.cfg setup.py pyproject.toml $(KERNELS)
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("mpidnc needs Python 3.11+; try make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv "$(VENV)"
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[gis,mpich,test]"
	touch "$@"

# This environment compiles nothing, and borrows the checkout with its kernels. That is what users get too:
# pip builds with the newest SciPy and Cython, whichever SciPy is installed.
$(LOWEST)/installed: setup.cfg .ci/lowest.py | $(INSTALLED)
	$(BIN)/python -m venv --clear "$(LOWEST)"
	$(BIN)/python .ci/lowest.py >"$(LOWEST)/requirements.txt"
	$(LOWEST)/bin/pip install --quiet --disable-pip-version-check --requirement "$(LOWEST)/requirements.txt"
	pwd >"$$($(LOWEST)/bin/python -c 'import site; print(site.getsitepackages()[0])')/mpidnc.pth"
	printf '#!/bin/sh\nexec "$${0%%/*}/python" -P -m mpidnc "$$@"\n' >"$(LOWEST)/bin/mpidnc"
	chmod +x "$(LOWEST)/bin/mpidnc"
	touch "$@"

demo: $(INSTALLED)
	@mkdir -p build/demo
	$(BIN)/mpidnc generate -o build/demo/net.h5 --force --preset cell-free --rrhs 6400 --users 1600 --density 400 \
		--links-per-user 40 --snapshots 48 --symbols 14
	$(BIN)/mpiexec -n 2 $(BIN)/mpidnc detect build/demo/net.h5 -o build/demo/out.h5 --force --mse
	$(BIN)/mpidnc evaluate build/demo/net.h5 build/demo/out.h5

test: $(INSTALLED)
	$(BIN)/pytest $(QUICK)

test-cluster: $(INSTALLED)
	$(BIN)/pytest --numprocesses 2 --dist loadfile tests/cluster
	$(BIN)/pytest --numprocesses 2 -m long

test-lowest: $(INSTALLED) $(LOWEST)/installed
	$(LOWEST)/bin/pytest $(QUICK)

lint: $(INSTALLED)
	$(BIN)/pip install --quiet --disable-pip-version-check mypy ruff scipy-stubs types-psutil
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(INSTALLED)
	benchmarks/install-peers.sh $(BIN)/pip
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python -m benchmarks $(ARGS)

sionna: $(INSTALLED)
	$(BIN)/pip install --quiet --disable-pip-version-check sionna-no-rt torch==2.13.0
	$(BIN)/python -m benchmarks.sionna_check

clean:
	rm -rf "$(VENV)" "$(LOWEST)" build dist *.egg-info
	find mpidnc -name "*.so" -delete
