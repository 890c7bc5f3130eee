#!/usr/bin/env bash
# Builds the Python wheel for Linux into dist/, or the folder given, and prints its path. It holds the program
# with all cloud features.
#
# The program is linked against glibc 2.28 by Zig, which this installs for itself with maturin, so it runs on any Linux
# since 2018, wherever it was built. MPI is left out: a program with it runs only where that same MPI is installed.
#
#     ARCH=aarch64    builds for ARM, after `rustup target add aarch64-unknown-linux-gnu`
#     PROFILE=draft   builds sooner, for tests: the program is slow, and checks for overflow
set -euo pipefail
out=$(realpath -m "${1:-$(dirname "$0")/../dist}")
cd "$(dirname "$0")/.."

# Its C code is compiled against other headers than that of other builds, so it shares nothing with those.
work=$(realpath -m "${CARGO_TARGET_DIR:-target}/archive")
if [ ! -x "$work/tools/bin/maturin" ]; then
    python3 -m venv --clear "$work/tools"
    "$work/tools/bin/pip" install -q 'maturin~=1.17' 'ziglang~=0.17' >&2
fi

stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
PATH="$work/tools/bin:$PATH" maturin build --zig --compatibility manylinux_2_28 --profile "${PROFILE:-release}" \
    --target "${ARCH:-$(uname -m)}-unknown-linux-gnu" --target-dir "$work" --out "$stage" >&2
wheel=$(basename "$stage"/*.whl)
install -D -m 644 "$stage/$wheel" "$out/$wheel"
echo "$out/$wheel"
