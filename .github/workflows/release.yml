# Builds wheels and archives for a tag, tries each wheel where it was built, and drafts a release of them.
# This workflow has never run. docs/python.md says what has been tried of each platform.
name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm, windows-2025, macos-15, macos-15-intel]
    runs-on: ${{ matrix.runner }}
    env:
      # AWS-LC then needs no assembler on Windows.
      AWS_LC_SYS_PREBUILT_NASM: "1"
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: rustup toolchain install 1.95 --profile minimal && rustup default 1.95
      - if: runner.os == 'Linux'
        run: deploy/archive.sh
      - if: runner.os != 'Linux'
        run: |
          pip install 'maturin~=1.17'
          maturin build --release --out dist
          name="tidewarp-$(cargo pkgid -p tidewarp | sed 's/.*[#@]//')-$(rustc --print host-tuple)"
          python -m zipfile --extract dist/*.whl wheel
          mkdir "$name"
          cp -r wheel/*.data/scripts/tidewarp* README.md LICENSE-* docs "$name"
          chmod +x "$name"/tidewarp*
          tar -czf "dist/$name.tar.gz" "$name"
      - name: Install the wheel, and run the demo
        run: |
          pip install --only-binary=:all: dist/*.whl
          cd "$RUNNER_TEMP"
          tidewarp demo
          python -c 'import tidewarp as tw; print(tw.open("tidewarp-demo/day").trips())'
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.runner }}
          path: |
            dist/*.whl
            dist/*.tar.gz

  draft:
    if: github.ref_type == 'tag'
    needs: build
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          merge-multiple: true
      - run: |
          sha256sum -- *.whl *.tar.gz > SHA256SUMS
          gh release create "$GITHUB_REF_NAME" --repo "$GITHUB_REPOSITORY" --draft -- *
        env:
          GH_TOKEN: ${{ github.token }}
