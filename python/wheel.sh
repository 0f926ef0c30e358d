#!/bin/sh
# wheel.sh PYTHON FOLDER: an sdist, and from it a wheel that carries its shared libraries. PYTHON needs build, auditwheel
# and patchelf, whose Debian 12 version is too old.
# NVIDIA's libraries are too large to carry, so this wheel is for the CPU; `pip install .` also builds CUDA.
set -eu
raw=$(mktemp -d)
trap 'rm -rf "$raw"' EXIT
SKBUILD_CMAKE_DEFINE="TSVD_CUDA=OFF" "$1" -m build --outdir "$raw" "$(dirname "$0")/.."
PATH="$(dirname "$1"):$PATH" "$1" -m auditwheel repair --wheel-dir "$2" "$raw"/*.whl
cp "$raw"/*.tar.gz "$2"
