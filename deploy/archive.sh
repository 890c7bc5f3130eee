#!/usr/bin/env bash
# Builds a release archive with all cloud features into dist/, or the folder given, and prints its path.
# Beside the archive it leaves the program itself, in a folder named for its processor.
#
# It is linked against glibc 2.28 by Zig, which it installs for itself, so it runs on any Linux since 2018,
# wherever it was built. MPI is left out: a program with it runs only where that same MPI is installed.
#
#     ARCH=aarch64    builds for ARM, after `rustup target add aarch64-unknown-linux-gnu`
#     PROFILE=draft   builds sooner, for tests: the program is slow, and checks for overflow
set -euo pipefail
out=$(realpath -m "${1:-$(dirname "$0")/../dist}")
cd "$(dirname "$0")/.."

glibc=2.28
arch=${ARCH:-$(uname -m)}
profile=${PROFILE:-release}
target=$arch-unknown-linux-gnu
# Its C code is compiled against other headers than that of other builds, so it shares nothing with those.
work=$(realpath -m "${CARGO_TARGET_DIR:-target}/archive")

if [ ! -x "$work/tools/bin/cargo-zigbuild" ]; then
    python3 -m venv --clear "$work/tools"
    "$work/tools/bin/pip" install -q 'cargo-zigbuild~=0.24' 'ziglang~=0.17' >&2
fi
PATH="$work/tools/bin:$PATH" CARGO_PROFILE_RELEASE_STRIP=symbols \
    cargo zigbuild --locked -p tidewarp --features ec2,kubernetes \
    --profile "$profile" --target "$target.$glibc" --target-dir "$work" >&2
program=$work/$target/${profile/#dev/debug}/tidewarp

stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
name="tidewarp-$(cargo pkgid -p tidewarp | sed 's/.*[#@]//')-$target"
install -D "$program" "$stage/$name/tidewarp"
install -D "$program" "$out/$arch/tidewarp"
if [ "$arch" = "$(uname -m)" ]; then
    mkdir "$stage/$name/completions"
    for shell in bash fish zsh; do
        "$program" completions "$shell" > "$stage/$name/completions/tidewarp.$shell"
    done
fi
cp -r --parents README.md CONTRIBUTING.md LICENSE-APACHE LICENSE-MIT cli/GUIDE.md deploy docs "$stage/$name"
tar -C "$stage" -czf "$out/$name.tar.gz" --owner 0 --group 0 "$name"
(cd "$out" && sha256sum "$name.tar.gz" > "$name.tar.gz.sha256")
echo "$out/$name.tar.gz"
