#!/bin/sh
# run.sh SECONDS [market|table|libsvm|npy|npz|hdf5...]: fuzzes each parser for that long. Needs clang,
# libclang-rt-dev and python3-h5py.
set -eu
cd "$(dirname "$0")/../.."
seconds=$1
shift
out=build/fuzz
mkdir -p $out/market $out/table $out/libsvm $out/npy $out/npz $out/hdf5

# The parsers are compiled here, with the sanitizers. The rest comes from the ordinary build.
[ -x $out/fuzz ] || clang++ -std=c++20 -O0 -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all -Ibuild/include \
  tests/fuzz/fuzz.cpp $(ls io/bytes/*.cpp io/formats/*.cpp io/formats/*/*.cpp | grep -Ev 'external_sort|rows') lib/input/storage.cpp \
  build/libtsvd.a -lfmt -lhwy -llapacke -larchive -lz -lmatio -licui18n -licuuc $(pkg-config --cflags --libs hdf5 liblzf) -l:libgomp.so.1 -o $out/fuzz

# Sound files, from which the fuzzer starts.
printf '%%%%MatrixMarket matrix coordinate real symmetric\n%% c\n3 3 2\n1 1 2.5d0\n3 2 -1\n' >$out/market/coordinate
printf '%%%%MatrixMarket matrix array integer skew-symmetric\n3 3\n1\n2\n3\n' >$out/market/array
printf 'Title;;\n;"a";b\n# c\nu;1,5;2\n"v ""w""";3;4\n' >$out/table/semicolons
printf ',0,1\r\n0,1.5,2\r\n1,3,4\r\n' | iconv -t UTF-16 >$out/table/wide
printf 'gene,0,6,12,class\ng1,.5,NA,2,x\ng2,.7,1,3,y\ng3,1,2,.4,x\n' >$out/table/labelled
printf '# src dst\n1 2 .5\n1 3 2\n4 2 1\n' >$out/table/edges
printf '2 2\n" 1 2\n# 3 4\n' >$out/table/words
printf '+1 qid:1 1:0.5 3:2 # c\n1,2 0:1\n' >$out/libsvm/samples
/usr/bin/python3 -c "
import h5py, numpy as np, scipy.sparse as sp
for kind in ['<f8', '>i2', 'f2']: np.save('$out/npy/' + kind[-2:], np.ones((2, 3), kind))
for kind in ['csr', 'coo', 'bsr', 'dia']: sp.save_npz('$out/npz/' + kind, sp.eye(4, 6).asformat(kind), compressed=False)
a = sp.eye(3, 4, format='csr')
with h5py.File('$out/hdf5/h5ad', 'w') as f, h5py.File('$out/hdf5/10x', 'w') as g:
    for key in ['data', 'indices', 'indptr']: f['X/' + key] = g['m/' + key] = getattr(a, key)
    f['X'].attrs.update({'encoding-type': np.bytes_('csr_matrix'), 'shape': a.shape})
    f['obs/a'] = g['m/barcodes'] = np.array(list('abc'), 'S')
    f['var/a'] = g['m/genes'] = g['m/gene_names'] = np.array(list('abcd'), 'S')
    f['obs'].attrs['_index'] = f['var'].attrs['_index'] = np.bytes_('a')
    g['m/shape'] = 4, 3"

for parser in ${*:-market table libsvm npy npz hdf5}; do
  # HDF5's files are longer, and its library leaks on damaged ones.
  if [ $parser = hdf5 ]; then length=16384 leaks=0; else length=2048 leaks=1; fi
  ASAN_OPTIONS=detect_leaks=$leaks $out/fuzz -max_total_time="$seconds" -max_len=$length -timeout=60 -rss_limit_mb=0 -artifact_prefix=$out/ "$out/$parser"
done
