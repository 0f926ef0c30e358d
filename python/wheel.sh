#!/bin/sh
# wheel.sh PYTHON FOLDER [PROGRAM]: an sdist, and from it a wheel that carries its shared libraries. PYTHON needs build,
# auditwheel, wheel and patchelf, whose Debian 12 version is too old. A PROGRAM rides along in the package.
# With a CUDA toolkit the wheel has the CUDA module, but not NVIDIA's libraries: those come with tsvd[cuda].
set -eu
python=$1 folder=$2 program=${3:-}
raw=$(mktemp -d)
trap 'rm -rf "$raw"' EXIT
"$python" -m build --outdir "$raw" "$(dirname "$0")/.."
if [ -n "$program" ]; then
  "$python" -m wheel unpack --dest "$raw/open" "$raw"/*.whl
  install --strip "$program" "$raw"/open/*/tsvd
  "$python" -m wheel pack --dest-dir "$raw" "$raw"/open/*
fi
PATH="$(dirname "$python"):$PATH" "$python" -m auditwheel repair --wheel-dir "$folder" "$raw"/*.whl \
  --exclude 'libcudart.so.*' --exclude 'libcublas*.so.*' --exclude 'libcurand.so.*' --exclude 'libcusparse.so.*' \
  --exclude 'libnvJitLink.so.*'
cp "$raw"/*.tar.gz "$folder"
