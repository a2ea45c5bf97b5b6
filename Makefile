# Every target creates the environment .venv and builds pycum in it, if that is not yet done.
PYTHON ?= python3
VENV := .venv
PY := $(VENV)/bin/python
PIP := $(PY) -m pip install --quiet --disable-pip-version-check
PYTEST := -m pytest -q -n auto --maxprocesses=8
CHECKED := build/checked
PRINT_PACKAGES := import sysconfig; print(sysconfig.get_path("purelib"))
export PATH := $(CURDIR)/$(VENV)/bin:$(PATH)

.PHONY: demo test lint test-checked bench dist distcheck compiled clean
.NOTPARALLEL:

demo: $(VENV)/group-build
	@if tools/ensure-compiler.sh $(PY); then fortran=enabled; \
	else echo "Running on NumPy alone."; fortran=disabled; fi; \
	$(MAKE) --silent $(VENV)/fortran-$$fortran
	@$(PY) examples/demo.py

# There is a test process for each core, so each gets one BLAS thread.
test test-checked: export OPENBLAS_NUM_THREADS = 1

test: compiled $(VENV)/group-test
	@$(PY) -c 'import pycum'  # rebuilds edited Fortran once, before the test processes race to
	$(PY) $(PYTEST)

lint: compiled $(VENV)/group-lint $(VENV)/group-test
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy --strict src
	$(VENV)/bin/fortitude check fortran examples tests
	gfortran -Wall -Wextra -Werror -fimplicit-none -fsyntax-only fortran/cum1990/*.f

# The tests again, on a build with every run-time check of gfortran. It gets an environment
# of its own, which borrows the packages of .venv.
test-checked: compiled $(VENV)/group-test
	$(PY) -m venv --clear --without-pip $(CHECKED)
	$(PY) -c '$(PRINT_PACKAGES)' > "$$($(CHECKED)/bin/python -c '$(PRINT_PACKAGES)')/borrowed.pth"
	$(CHECKED)/bin/python -m pip install --quiet --no-build-isolation --no-deps --ignore-installed \
	    . -Csetup-args=-Dfortran=enabled -Csetup-args=-Dfortran_args=-fcheck=all
	$(CHECKED)/bin/python $(PYTEST)

bench: compiled $(VENV)/group-bench
	$(PY) benchmarks/run.py

# meson packs the last commit, not the working tree.
dist: compiled $(VENV)/group-dist
	rm -rf dist
	$(PY) -m build -Csetup-args=-Dfortran=enabled
	$(PY) -m auditwheel repair --wheel-dir dist dist/*-linux_*.whl
	rm dist/*-linux_*.whl

distcheck: dist
	tools/check-dist.sh $(CURDIR)/$(PY)

clean:
	rm -rf $(VENV) build dist

compiled: $(VENV)/group-build
	@tools/ensure-compiler.sh $(PY)
	@$(MAKE) --silent $(VENV)/fortran-enabled

$(VENV)/created:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("pycum needs Python 3.11 or later; try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(PIP) 'pip>=25.1'
	@touch $@

$(VENV)/group-%: pyproject.toml $(VENV)/created
	$(PIP) --group $*
	@touch $@

# An editable install: later edits, Fortran included, are rebuilt at the next import.
$(VENV)/fortran-%: $(VENV)/group-build
	@echo "Building pycum with Fortran $*."
	$(PIP) --no-build-isolation --editable . -Cbuild-dir=build/fortran-$* -Csetup-args=-Dfortran=$*
	@rm -f $(VENV)/fortran-* && touch $@
