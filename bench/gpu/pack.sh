#!/bin/sh
# pack.sh BUILD FOLDER PYTHON: the GPU check as one folder, for a machine with that version of Python.
# It holds the check's scripts, and tsvd's wheel with the test suite inside.
set -eu
build=$1 folder=$2 python=$3
here=$(dirname "$0")
most_mebibytes=45
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

case $python in python3.*) export PYENV_VERSION="${python#python}" ;; esac  # or pyenv would hide that version
"$python" -m venv "$scratch/tools" ||
  { echo "The pack is built for the Python that will run it: install $python, or name it in GPU_PYTHON." >&2; exit 1; }
"$scratch/tools/bin/pip" install --quiet build auditwheel wheel patchelf
"$here/../../python/wheel.sh" "$scratch/tools/bin/python" "$scratch/dist" "$build/tests/cuda/tsvd-gpu-tests"

rm -rf "$folder"
mkdir -p "$folder"
cp "$here"/*.py "$folder"
# LZMA makes the wheel's libraries far smaller than its own compression does.
"$python" - "$scratch"/dist/*.whl "$folder" <<'END'
import os, sys, zipfile
wheel = zipfile.ZipFile(sys.argv[1])
with zipfile.ZipFile(os.path.join(sys.argv[2], os.path.basename(sys.argv[1])), "w") as packed:
    for member in wheel.infolist():
        packed.writestr(member, wheel.read(member), zipfile.ZIP_LZMA)
END
# The files of tests that reach the GPU, with the kernels before whole solves.
(cd "$here/../../tests" && grep -l 'Cuda\|DEVICES\|solvers()' cuda/on_device.cpp lib/*.cpp dsl/*.cpp algorithms/*.cpp |
  xargs grep -l TEST_CASE) >"$folder/suite.txt"
size=$(du -sm "$folder" | cut -f1)
echo "$folder has $size MiB"
[ "$size" -le $most_mebibytes ] || { echo "That is more than $most_mebibytes." >&2; exit 1; }
