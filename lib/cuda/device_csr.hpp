// A CSR matrix in GPU memory: how it gets there, and its transpose.
#pragma once

#include <algorithm>
#include <vector>

#include <tsvd/lib/cuda/state.hpp>

namespace tsvd::detail {

template <class T>
inline constexpr cudaDataType value_type = std::is_same_v<T, float> ? CUDA_R_32F : CUDA_R_64F;

template <class T, class Int>
struct DeviceCsr {
  Index rows, cols;
  Array<Int> offsets, indices;
  Array<T> values;

  /// Uninitialized arrays for an m x n matrix.
  DeviceCsr(const Cuda& cuda, Index m, Index n, Index nonzeros)
      : rows(m),
        cols(n),
        offsets(cuda.allocate(sizeof(Int) * (m + 1)), m + 1),
        indices(cuda.allocate(sizeof(Int) * nonzeros), nonzeros),
        values(cuda.allocate(sizeof(T) * nonzeros), nonzeros) {}

  /// Borrows arrays that are in device memory already.
  DeviceCsr(const Csr<T, Int>& S, Index nonzeros)
      : rows(S.rows),
        cols(S.cols),
        offsets(borrow(S.offsets), rows + 1),
        indices(borrow(S.indices), nonzeros),
        values(borrow(S.values), nonzeros) {}

  /// The size of this matrix or of its transpose, whichever is larger.
  double bytes() const {
    return bytes_of<T>(values.size()) + bytes_of<Int>(indices.size()) + bytes_of<Int>(std::max(rows, cols));
  }

 private:
  static Buffer borrow(const void* data) { return {Buffer(), const_cast<void*>(data)}; }
};

/// Copies an array to or from the device, waits for it, and records it in the trace.
template <class Item>
void transfer(const Cuda& cuda, const Item* from, Item* to, Index count, cudaMemcpyKind kind) {
  if (count == 0) return;
  const Event event{.kind = Event::Kind::transfer,
                    .name = kind == cudaMemcpyHostToDevice ? "to_device" : "to_host",
                    .rows = count,
                    .cols = 1,
                    .bytes = bytes_of<Item>(count)};
  traced(cuda, event, [&] {
    check(cudaMemcpyAsync(to, from, sizeof(Item) * count, kind, cuda.state().stream.get()));
    cuda.synchronize();
  });
}

/// A copy of S on the device. S may have other index types than Int, and offsets that start above 0.
template <class Int, class T, class Stored>
DeviceCsr<T, Int> upload(const Cuda& cuda, const Csr<T, Stored>& S) {
  const Index first = S.offsets[0];
  const Index count = S.offsets[S.rows] - first;
  DeviceCsr<T, Int> copy(cuda, S.rows, S.cols, count);
  std::vector<Int> integers(S.rows + 1);
  std::transform(S.offsets, S.offsets + S.rows + 1, integers.begin(),
                 [first](Index p) { return static_cast<Int>(p - first); });
  transfer(cuda, integers.data(), copy.offsets.data(), S.rows + 1, cudaMemcpyHostToDevice);
  if constexpr (std::is_same_v<Int, Stored>) {
    transfer(cuda, S.indices + first, copy.indices.data(), count, cudaMemcpyHostToDevice);
  } else {
    integers.assign(S.indices + first, S.indices + first + count);
    transfer(cuda, integers.data(), copy.indices.data(), count, cudaMemcpyHostToDevice);
  }
  transfer(cuda, S.values + first, copy.values.data(), count, cudaMemcpyHostToDevice);
  return copy;
}

/// The transpose, by cuSPARSE.
template <class T>
DeviceCsr<T, std::int32_t> transposed(const Cuda& cuda, const DeviceCsr<T, std::int32_t>& S) {
  DeviceCsr<T, std::int32_t> out(cuda, S.cols, S.rows, S.values.size());
  // The two routines differ only in their last argument.
  const auto convert = [&](auto routine, auto* last) {
    check(routine(cuda.state().sparse.get(), static_cast<int>(S.rows), static_cast<int>(S.cols),
                  static_cast<int>(S.values.size()), S.values.data(), S.offsets.data(), S.indices.data(),
                  out.values.data(), out.offsets.data(), out.indices.data(), value_type<T>, CUSPARSE_ACTION_NUMERIC,
                  CUSPARSE_INDEX_BASE_ZERO, CUSPARSE_CSR2CSC_ALG1, last));
  };
  std::size_t bytes = 0;
  convert(cusparseCsr2cscEx2_bufferSize, &bytes);
  convert(cusparseCsr2cscEx2, cuda.allocate(bytes).get());
  return out;
}

/// The transpose, by way of the host: cuSPARSE transposes with 32-bit indices only.
template <class T>
DeviceCsr<T, std::int64_t> transposed(const Cuda& cuda, const DeviceCsr<T, std::int64_t>& S) {
  const CsrArrays<T, std::int64_t> on_host(S.rows, S.cols, S.values.size());
  transfer(cuda, S.offsets.data(), on_host.offsets.data(), S.rows + 1, cudaMemcpyDeviceToHost);
  transfer(cuda, S.indices.data(), on_host.indices.data(), S.values.size(), cudaMemcpyDeviceToHost);
  transfer(cuda, S.values.data(), on_host.values.data(), S.values.size(), cudaMemcpyDeviceToHost);
  const Input<T> transpose = by_rows(on_host.input().t());
  if (const auto* narrow = std::get_if<Csr<T, std::int32_t>>(&transpose.stored))
    return upload<std::int64_t>(cuda, *narrow);
  return upload<std::int64_t>(cuda, std::get<Csr<T, std::int64_t>>(transpose.stored));
}

}  // namespace tsvd::detail
