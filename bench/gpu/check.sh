#!/bin/sh
# Runs the test suite on the real libraries, times the solvers, and writes gpu-report.md in the current folder.
here=$(dirname "$(realpath "$0")")
cuda=${CUDA_HOME:-/usr/local/cuda}/lib64
run() { LD_LIBRARY_PATH="$scratch/lib:$cuda${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}" "$@"; }
device=${1:-cuda}  # "cpu" tries the script itself where there is no GPU
if [ "$device" = cuda ] && ! nvidia-smi -L; then
  echo "There is no GPU to check." >&2
  exit 1
fi
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
matrices=$scratch/matrices
mkdir "$matrices" && tar -C "$scratch" -xzf "$here/lib.tar.gz" || exit 1
status=0
{
  printf '# tsvd on %s\n\n' "$device"
  [ "$device" != cuda ] || nvidia-smi --query-gpu=name,driver_version,memory.total --format=csv,noheader
  printf '\n## Tests\n\n```\n'
  if [ "$device" = cuda ]; then run "$here/tsvd-gpu-tests" || status=1; else echo "not run"; fi
  printf '```\n\n## Timings\n\n'
  run "$here/gpu-timings" "$device" "$matrices" || status=1
  printf '\n## Peers\n\n'
  python3 "$here/gpu_peers.py" "$matrices" || echo "The peers did not run: they need Python with NumPy."
} >gpu-report.md 2>&1
cat gpu-report.md
exit $status
