#!/usr/bin/env bash
# Builds a release archive into dist/, or the folder given, and prints its path. Its program is that of the wheel,
# so ARCH and PROFILE mean what they do for wheel.sh. Beside the archive it leaves the wheel, and the program itself
# in a folder named for its processor.
set -euo pipefail
out=$(realpath -m "${1:-$(dirname "$0")/../dist}")
cd "$(dirname "$0")/.."

arch=${ARCH:-$(uname -m)}
wheel=$(deploy/wheel.sh "$out")

stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
python3 -m zipfile --extract "$wheel" "$stage/wheel"
program=$(echo "$stage"/wheel/*.data/scripts/tidewarp)
chmod +x "$program"
name="tidewarp-$(cargo pkgid -p tidewarp | sed 's/.*[#@]//')-$arch-unknown-linux-gnu"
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
