#!/usr/bin/env bash
# Builds a release archive with all cloud features into dist/, or the folder given, and prints its path.
# MPI is left out: a binary with it runs only where that same MPI is installed.
set -euo pipefail
out=$(realpath -m "${1:-$(dirname "$0")/../dist}")
cd "$(dirname "$0")/.."

stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
cargo install --locked --path cli --features ec2,kubernetes --root "$stage" --no-track >&2
version=$("$stage/bin/tidewarp" --version | cut -d ' ' -f 2)
name="tidewarp-$version-$(rustc --print host-tuple)"

mkdir -p "$stage/$name/completions" "$out"
strip -o "$stage/$name/tidewarp" "$stage/bin/tidewarp"
for shell in bash fish zsh; do
    "$stage/$name/tidewarp" completions "$shell" > "$stage/$name/completions/tidewarp.$shell"
done
cp -r --parents README.md CONTRIBUTING.md LICENSE-APACHE LICENSE-MIT cli/GUIDE.md deploy docs "$stage/$name"
tar -C "$stage" -czf "$out/$name.tar.gz" --owner 0 --group 0 "$name"
(cd "$out" && sha256sum "$name.tar.gz" > "$name.tar.gz.sha256")
echo "$out/$name.tar.gz"
