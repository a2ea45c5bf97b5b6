#!/bin/sh
# Runs the demo from each way of installing pycum, in clean environments outside the checkout.
# Expects the output of `make dist`. Further arguments choose among the ways.
set -eu
python=$1
shift
root=$(pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cp -r examples "$scratch"
unset VIRTUAL_ENV
# Build tools on the PATH would hide a missing build requirement.
uv=$(command -v uv)
PATH=$(echo "$PATH" | tr : '\n' | grep -vxF "$(dirname "$python")" | paste -sd :)

try() { # environment, expected backend
    (
        cd "$(mktemp -d -p "$scratch")"
        "$1/bin/python" -W error ../examples/demo.py >demo.txt
        grep "^backend: $2" demo.txt
        grep "^1990 routine: $2" demo.txt
        "$1/bin/pycum" source source >/dev/null
        cat source/cum.f source/cum1990.h source/driver.R >/dev/null
        "$1/bin/pycum" cases | "$1/bin/python" source/driver.py | "$1/bin/pycum" validate - |
            grep "^PASS: identical"
    )
}

with_pip() { # expected backend, arguments of pip install
    backend=$1
    shift
    "$python" -m venv "$scratch/$way"
    "$scratch/$way/bin/python" -m pip install --quiet --no-cache-dir "$@"
    try "$scratch/$way" "$backend"
}

enter_clone() {
    git clone --quiet "$root" "$scratch/$way-clone"
    cd "$scratch/$way-clone"
}

for way in ${*:-wheel git sdist editable uv-sync uv-pip}; do
    echo "== $way"
    cd "$scratch"
    case $way in
    wheel)
        with_pip fortran "$root"/dist/*manylinux*.whl
        if ldd wheel/lib/python*/site-packages/pycum/_core/*.so | grep gfortran; then
            echo "The wheel needs libgfortran." >&2
            exit 1
        fi
        ;;
    git) with_pip fortran "git+file://$root" ;;
    sdist) (
        export CC=no-such-compiler FC=no-such-compiler
        with_pip numpy "$root"/dist/*.tar.gz
    ) ;;
    editable)
        enter_clone
        with_pip fortran -e .
        touch fortran/cum1990/cum.f
        "$scratch/$way/bin/python" -c 'import pycum' 2>&1 | grep 'run again: pip install -e'
        ;;
    uv-sync)
        enter_clone
        "$uv" sync --quiet --python "$python"
        try "$(pwd)/.venv" fortran
        touch fortran/cum1990/cum.f # uv run must build again
        "$uv" run --quiet pycum --version
        ;;
    uv-pip)
        enter_clone
        "$uv" venv --quiet --python "$python"
        "$uv" pip install --quiet .
        try "$(pwd)/.venv" fortran
        ;;
    *)
        echo "There is no way called $way." >&2
        exit 2
        ;;
    esac
done
