#!/bin/sh
# Succeeds if the Fortran can be built for the given Python, installing what is missing through
# apt where that needs no password. Otherwise prints the command to run, and fails.
python=$1

missing() {
    command -v "${FC:-gfortran}" >/dev/null 2>&1 || echo gfortran
    command -v "${CC:-cc}" >/dev/null 2>&1 || echo gcc libc6-dev
    headers=$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')
    [ -f "$headers/Python.h" ] || echo python3-dev
}

packages=$(missing | xargs)
[ -z "$packages" ] && exit 0

if command -v apt-get >/dev/null 2>&1; then
    as_root=env
    [ "$(id -u)" = 0 ] || as_root="sudo -n env"
    if $as_root true 2>/dev/null; then
        echo "Missing: $packages. Installing with apt-get now."
        $as_root apt-get update -qq
        # shellcheck disable=SC2086
        $as_root DEBIAN_FRONTEND=noninteractive apt-get install -y -qq $packages >/dev/null
        [ -z "$(missing)" ] && exit 0
    fi
    advice="sudo apt-get install $packages"
elif command -v dnf >/dev/null 2>&1; then
    advice="sudo dnf install gcc-gfortran python3-devel"
elif command -v pacman >/dev/null 2>&1; then
    advice="sudo pacman -S gcc-fortran"
elif command -v zypper >/dev/null 2>&1; then
    advice="sudo zypper install gcc-fortran python3-devel"
elif command -v apk >/dev/null 2>&1; then
    advice="sudo apk add gfortran musl-dev python3-dev"
elif [ "$(uname)" = Darwin ]; then
    advice="brew install gcc"
else
    advice="conda install -c conda-forge c-compiler fortran-compiler"
fi
echo "pycum's Fortran cannot be built here yet. To get a compiler, run:"
echo "    $advice"
exit 1
