#!/bin/sh
# Runs the demo from each way of installing pycum, in clean environments outside the checkout.
# Expects the output of `make dist`.
set -eu
python=$1
root=$(pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cp -r examples "$scratch"
cd "$scratch"

check() { # name, expected backend, what to install
    echo "== $1"
    "$python" -m venv "$1"
    "$1/bin/python" -m pip install --quiet --no-cache-dir "$3"
    "$1/bin/python" -W error examples/demo.py >"$1.txt"
    grep "^backend: $2" "$1.txt"
    "$1/bin/pycum" cases >/dev/null
}

check wheel fortran "$(ls "$root"/dist/*manylinux*.whl)"
if ldd wheel/lib/python*/site-packages/pycum/_core/*.so | grep gfortran; then
    echo "The wheel needs libgfortran." >&2
    exit 1
fi
check git fortran "git+file://$root"
(
    export CC=no-such-compiler FC=no-such-compiler
    check sdist numpy "$(ls "$root"/dist/*.tar.gz)"
)
