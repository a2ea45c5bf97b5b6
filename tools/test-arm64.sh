#!/bin/sh
# Cross-builds pycum for arm64 on Debian, and runs a slice of the tests under emulation.
# It installs nothing outside build/arm64. Further arguments go to pytest.
set -eu
python=$1
shift
work=$(pwd)/build/arm64
root=$work/root

for tool in aarch64-linux-gnu-gcc aarch64-linux-gnu-gfortran qemu-aarch64; do
    command -v $tool >/dev/null || {
        echo "$tool is missing. Run:"
        echo "    sudo apt-get install gfortran-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user"
        exit 1
    }
done

arm64_apt() { # apt with a state of its own, in which nothing is installed
    apt-get -qq -o Dir::State="$work/apt" -o Dir::State::status="$work/apt/status" \
        -o Dir::Cache="$work/apt" -o APT::Architecture=arm64 -o APT::Architectures=arm64 \
        -o APT::Sandbox::User="$(id -un)" -o Debug::NoLocking=true "$@"
}

if [ ! -e "$work/unpacked" ]; then
    echo "== Fetching Python and its packages for arm64"
    mkdir -p "$work/apt/lists/partial" "$work/apt/archives/partial" "$root"
    : >"$work/apt/status"
    arm64_apt update
    arm64_apt install -y --download-only --no-install-recommends \
        python3 libpython3-dev libstdc++6 libgfortran5
    for package in "$work"/apt/archives/*.deb; do dpkg -x "$package" "$root"; done
    [ -e "$root/lib" ] || ln -s usr/lib "$root/lib"
    version=$(readlink "$root/usr/bin/python3")
    "$python" -m pip install --quiet --upgrade --target "$work/packages" --only-binary :all: \
        --python-version "${version#python}" \
        --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 \
        hypothesis matplotlib mpmath numpy pandas pytest scipy statsmodels
    touch "$work/unpacked"
fi

# -0 makes this script sys.executable, so that child processes are emulated too.
cat >"$work/python" <<END
#!/bin/sh
export PYTHONHOME="$root/usr" PYTHONPATH="$work/installed:$work/packages:$(pwd)/tools"
exec qemu-aarch64 -L "$root" -0 "$work/python" "$root/usr/bin/python3" "\$@"
END
chmod +x "$work/python"
cat >"$work/cross.ini" <<END
[binaries]
c = 'aarch64-linux-gnu-gcc'
fortran = 'aarch64-linux-gnu-gfortran'
ar = 'aarch64-linux-gnu-ar'
strip = 'aarch64-linux-gnu-strip'
python = '$work/python'

[built-in options]
c_args = ['-idirafter', '$root/usr/include']

[host_machine]
system = 'linux'
cpu_family = 'aarch64'
cpu = 'aarch64'
endian = 'little'
END

echo "== Building"
[ -e "$work/meson/build.ninja" ] || meson setup "$work/meson" --cross-file "$work/cross.ini" \
    -Dfortran=enabled -Dpython.bytecompile=-1 -Dpython.platlibdir="$work/installed" \
    -Dpython.purelibdir="$work/installed"
rm -rf "$work/installed"
meson install --quiet -C "$work/meson"

echo "== Testing"
export OPENBLAS_NUM_THREADS=1
"$work/python" -c 'import platform, pycum; print(platform.machine()); pycum.show_config()'
exec "$work/python" -m pytest -q -p no:cacheprovider -p emulated_slice "$@"
