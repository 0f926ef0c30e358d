#!/bin/sh
# pack.sh BUILD FOLDER: the GPU check as one folder, for a machine that has only NVIDIA's driver and toolkit.
set -eu
build=$1 folder=$2
rm -rf "$folder"
mkdir -p "$folder/lib"
cp "$build/bench/gpu-timings" "$build/tests/cuda/tsvd-gpu-tests" "$(dirname "$0")/check.sh" "$(dirname "$0")/gpu_peers.py" "$folder"
strip "$folder/gpu-timings" "$folder/tsvd-gpu-tests"
# Everything but the C library, which every system has, and NVIDIA's own.
ldd "$folder/gpu-timings" "$folder/tsvd-gpu-tests" | awk '$3 ~ /^\// {print $3}' | sort -u |
  grep -Ev '/lib(c|m|dl|rt|pthread|cud[a-z]*|cublas[A-Za-z]*|cusparse|curand|nvJitLink)\.so' | xargs -I{} cp -L {} "$folder/lib"
tar -C "$folder" -czf "$folder/lib.tar.gz" --remove-files lib
du -sh "$folder"
