#!/usr/bin/env bash
# Builds the program for ARM Linux and for Windows, runs those under QEMU and Wine, and holds their results against
# this computer's. It installs what it needs on an x86-64 Debian, and takes too long to be part of .ci/run.
#
#     deploy/platforms.sh [ARGUMENT]...    passes the arguments on to pytest, as in `-k windows`
#     FEATURES=ec2,kubernetes              builds the cloud providers too
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(realpath -m "${CARGO_TARGET_DIR:-target}/platforms")

packages=(gcc-aarch64-linux-gnu gcc-mingw-w64-x86-64 libc6-dev-arm64-cross nasm qemu-user wine wine64)
if [ "$(dpkg-query -W -f '${db:Status-Status}\n' "${packages[@]}" 2>&1 | sort -u)" != installed ]; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${packages[@]}"
fi
if [ ! -x "$work/python/bin/pytest" ]; then
    python3 -m venv --clear "$work/python"
    "$work/python/bin/pip" install -q pytest
fi

# Builds for a target. If rustup has not added that, its standard library is built too, from conda-forge's copy of the source.
build() {
    local libraries options=()
    libraries=$(rustc --print sysroot)/lib/rustlib
    if [ ! -d "$libraries/$1" ]; then
        if [ ! -d "$libraries/src" ]; then
            micromamba create -q -y --no-deps -p "$work/source" -c conda-forge "rust-src=$(rustc -V | cut -d ' ' -f 2)"
            cp -r "$work/source/lib/rustlib/src" "$libraries/"
        fi
        options=(-Zbuild-std)
    fi
    RUSTC_BOOTSTRAP=1 CARGO_INCREMENTAL=0 CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc \
        cargo build --locked -p tidewarp --profile draft --features "${FEATURES:-}" --target "$1" --target-dir "$work" \
        "${options[@]}"
}
build x86_64-pc-windows-gnu
build aarch64-unknown-linux-gnu
if [ -z "${TIDEWARP_BINARY:-}" ]; then
    cargo build --locked --workspace
    TIDEWARP_BINARY=$(realpath "${CARGO_TARGET_DIR:-target}/debug/tidewarp")
fi

export TIDEWARP_BINARY TIDEWARP_BUILDS=$work PYTHONDONTWRITEBYTECODE=1
"$work/python/bin/pytest" -q -p no:cacheprovider tests/platforms "$@"
