# Every target creates the environment .venv and builds pycum in it, if that is not yet done.
PYTHON ?= python3
VENV := .venv
PY := $(VENV)/bin/python
PIP := $(PY) -m pip install --quiet --disable-pip-version-check
PYTEST := -m pytest -q -n auto --maxprocesses=8
FLANG ?= flang-new-19
PRINT_PACKAGES := import sysconfig; print(sysconfig.get_path("purelib"))
export PATH := $(CURDIR)/$(VENV)/bin:$(PATH)

.PHONY: demo test lint docs test-checked test-flang test-arm64 bench dist distcheck compiled clean
.NOTPARALLEL:

demo: $(VENV)/group-build
	@if tools/ensure-compiler.sh $(PY); then fortran=enabled; \
	else echo "Running on NumPy alone."; fortran=disabled; fi; \
	$(MAKE) --silent $(VENV)/fortran-$$fortran
	@$(PY) examples/demo.py

# There is a test process for each core, so each gets one BLAS thread.
test test-checked test-flang: export OPENBLAS_NUM_THREADS = 1

test: compiled $(VENV)/group-test
	@$(PY) -c 'import pycum'  # rebuilds edited Fortran once, before the test processes race to
	$(PY) $(PYTEST) $(ARGS)

lint: compiled $(VENV)/group-lint $(VENV)/group-test
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy --strict src
	$(VENV)/bin/mypy --strict examples/typed_program.py
	$(VENV)/bin/fortitude check fortran examples tests
	gfortran -Wall -Wextra -Werror -fimplicit-none -fsyntax-only fortran/cum1990/*.f

docs: compiled $(VENV)/group-docs
	$(PY) -m sphinx -q -W --keep-going -E docs build/docs

# The tests again, on another build: $(call test_build,DIRECTORY,VARIABLES,OPTIONS OF PIP).
# It gets an environment of its own, which borrows the packages of .venv.
define test_build
$(PY) -m venv --clear --without-pip $1
$(PY) -c '$(PRINT_PACKAGES)' > "$$($1/bin/python -c '$(PRINT_PACKAGES)')/borrowed.pth"
$2 $1/bin/python -m pip install --quiet --no-build-isolation --no-deps --ignore-installed \
    . -Cbuild-dir=$1-meson -Csetup-args=-Dfortran=enabled $3
$1/bin/python -c 'import pycum; pycum.show_config()'
$1/bin/python $(PYTEST) $(ARGS)
endef

# With every run-time check of gfortran.
test-checked: compiled $(VENV)/group-test
	$(call test_build,build/checked,,-Csetup-args=-Dfortran_args=-fcheck=all)

# Not in CI. The tests of ports still compile their own Fortran with gfortran.
test-flang: compiled $(VENV)/group-test
	@command -v $(FLANG) >/dev/null || { echo "Run: sudo apt-get install flang-19"; exit 1; }
	$(call test_build,build/flang,FC=$(FLANG))

# Not in CI: the 1990 reference cases and ten minutes of the kernels' tests, emulated.
test-arm64: $(VENV)/group-build
	tools/test-arm64.sh $(PY) $(ARGS)

bench: compiled $(VENV)/group-bench
	$(PY) benchmarks/run.py
	$(PY) benchmarks/bench_structured.py

# meson packs the last commit, not the working tree.
dist: compiled $(VENV)/group-dist
	rm -rf dist
	$(PY) -m build -Csetup-args=-Dfortran=enabled
	$(PY) -m auditwheel repair --wheel-dir dist dist/*-linux_*.whl
	rm dist/*-linux_*.whl

distcheck: dist
	tools/check-dist.sh $(CURDIR)/$(PY) $(ARGS)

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
