#!/bin/sh
# run.sh SECONDS [market|table|npy|npz...]: fuzzes each parser for that long. Needs clang and libclang-rt-dev.
set -eu
cd "$(dirname "$0")/../.."
seconds=$1
shift
out=build/fuzz
mkdir -p $out/market $out/table $out/npy $out/npz

# The parsers are compiled here, with the sanitizers. The rest comes from the ordinary build.
[ -x $out/fuzz ] || clang++ -std=c++20 -O0 -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all -Ibuild/include \
  tests/fuzz/fuzz.cpp $(ls lib/io/*.cpp | grep -Ev 'chart|write|external_sort|rows') lib/input/storage.cpp \
  build/libtsvd.a -lfmt -lhwy -larchive -lz -lmatio -l:libgomp.so.1 -o $out/fuzz

# Sound files, from which the fuzzer starts.
printf '%%%%MatrixMarket matrix coordinate real symmetric\n%% c\n3 3 2\n1 1 2.5d0\n3 2 -1\n' >$out/market/coordinate
printf '%%%%MatrixMarket matrix array integer skew-symmetric\n3 3\n1\n2\n3\n' >$out/market/array
printf 'Title;;\n;"a";b\n# c\nu;1,5;2\n"v ""w""";3;4\n' >$out/table/semicolons
printf ',0,1\r\n0,1.5,2\r\n1,3,4\r\n' | iconv -t UTF-16 >$out/table/wide
/usr/bin/python3 -c "
import numpy as np, scipy.sparse as sp
for kind in ['<f8', '>i2', 'f2']: np.save('$out/npy/' + kind[-2:], np.ones((2, 3), kind))
for kind in ['csr', 'coo', 'bsr', 'dia']: sp.save_npz('$out/npz/' + kind, sp.eye(4, 6).asformat(kind), compressed=False)"

for parser in ${*:-market table npy npz}; do
  $out/fuzz -max_total_time="$seconds" -max_len=2048 -timeout=60 -rss_limit_mb=0 -artifact_prefix=$out/ "$out/$parser"
done
