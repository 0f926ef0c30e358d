#!/bin/bash
# run.sh RELEASE PREFIX: runs a release's examples, and its tests of the command and the module, against today's tsvd.
# PREFIX is an install of it. The Python module and the CUDA stand-in, which are not installed there, come from build/.
set -euo pipefail
cd "$(dirname "$0")/../.."
here=$PWD/tests/compatibility
build=$PWD/build
prefix=$(realpath "$2")
old=$(mktemp -d)
trap 'rm -rf "$old"' EXIT
git archive "$1" | tar -x -C "$old"

cmake -S "$here" -B "$old/examples-build" -DCMAKE_PREFIX_PATH="$prefix" -DRELEASE="$old"
cmake --build "$old/examples-build"
ctest --test-dir "$old/examples-build" --parallel "$(nproc)" --output-on-failure

# The release's tests look for these in a build folder.
mkdir -p "$old/build/tests/cuda"
ln -s "$prefix"/bin/* "$build/python" "$old/build"
ln -s "$build/tests/cuda/libstandin-module.so" "$old/build/tests/cuda"
mapfile -t excluded < <(sed -E '/^(#|$)/d; s/^/--deselect=/' "$here/excluded.txt")
cd "$old"
export TSVD_BUILD=$old/build PYTHONPATH=$build/python
printf '%s\n' tests/python tests/cli/test_*.py | xargs -P "$(nproc)" -n 1 "$build/venv/bin/pytest" -q "${excluded[@]}"
