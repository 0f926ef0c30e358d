// Sparse rows times row-major panels. Sums are in double whatever the matrix's precision: a scatter adds up a whole
// column term by term.
#include <tsvd/lib/cpu/simd.hpp>

#include <algorithm>
#include <type_traits>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "tsvd/lib/cpu/sparse_simd.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace tsvd::detail::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

/// One row of a panel, in registers.
template <int Width>
struct Row {
  using Tag = hn::CappedTag<double, Width == 12 ? 4 : Width>;
  static constexpr int lanes = hn::MaxLanes(Tag{}), count = Width / lanes;
  hn::Vec<Tag> part[count];

  static HWY_INLINE Row zero() {
    Row row;
#pragma GCC unroll 16
    for (int v = 0; v < count; ++v) row.part[v] = hn::Zero(Tag{});
    return row;
  }
  static HWY_INLINE Row load(const double* from) {
    Row row;
#pragma GCC unroll 16
    for (int v = 0; v < count; ++v) row.part[v] = hn::Load(Tag{}, from + Index{v} * lanes);
    return row;
  }
  HWY_INLINE void store(double* to) const {
#pragma GCC unroll 16
    for (int v = 0; v < count; ++v) hn::Store(part[v], Tag{}, to + Index{v} * lanes);
  }
  /// this + values[p] * other, where a matrix without values has ones.
  template <class Value = void>
  HWY_INLINE Row plus(const Row& other, const Value* values = nullptr, Index p = 0) const {
    Row row;
#pragma GCC unroll 16
    for (int v = 0; v < count; ++v) {
      if constexpr (std::is_void_v<Value>)
        row.part[v] = hn::Add(part[v], other.part[v]);
      else
        row.part[v] = hn::MulAdd(hn::Set(Tag{}, values[p]), other.part[v], part[v]);
    }
    return row;
  }
};

/// The entries of a tile, and the panel that they index.
template <class Int, class Value, int Width, Index stride>
struct Entries {
  using R = Row<Width>;
  static constexpr int largest_batch = R::lanes > 1 ? 8 : 1;  // scalar code is long enough as it is
  const Int* HWY_RESTRICT indices;
  const Value* HWY_RESTRICT values;
  double* HWY_RESTRICT panel;

  template <bool far>
  HWY_INLINE double* row(Index p) const {
    if constexpr (far) {
#pragma GCC unroll 4
      for (Index line = 0; line < stride; line += 8)
        __builtin_prefetch(panel + indices[p + fetch_ahead] * stride + line);
    }
    return panel + indices[p] * stride;
  }

  template <bool far>
  HWY_INLINE R gather(Index p, Index end) const {
    R y = R::zero();
    if (end - p >= 8) {  // several sums, since each waits for its last addition
      constexpr int sums = R::count == 1 ? 4 : (R::count <= 4 ? 2 : 1);
      R part[sums];
      std::fill_n(part, sums, y);
      for (; p + 4 <= end; p += 4) {
        if constexpr (far) {  // non-temporal, so that the matrix does not push the panel out of the caches
          __builtin_prefetch(indices + p + 4 * fetch_ahead, 0, 0);
          if constexpr (!std::is_void_v<Value>) __builtin_prefetch(values + p + 4 * fetch_ahead, 0, 0);
        }
#pragma GCC unroll 4
        for (int e = 0; e < 4; ++e) part[e % sums] = part[e % sums].plus(R::load(row<far>(p + e)), values, p + e);
      }
      for (const R& sum : part) y = y.plus(sum);
    }
    for (; p < end; ++p) y = y.plus(R::load(row<far>(p)), values, p);
    return y;
  }

  // The indices of a batch are all read before its first store, which would otherwise hold up the loads behind it.

  template <bool far, int batch = largest_batch>
  HWY_INLINE void scatter(const R& y, Index p, Index end) const {
    for (; p + batch <= end; p += batch) {
      double* to[batch];
#pragma GCC unroll 8
      for (int e = 0; e < batch; ++e) to[e] = row<far>(p + e) + stride - Width;
#pragma GCC unroll 8
      for (int e = 0; e < batch; ++e) R::load(to[e]).plus(y, values, p + e).store(to[e]);
      if constexpr (batch < largest_batch) {
        p += batch;
        break;
      }
    }
    if constexpr (batch > 1) scatter<far, batch / 2>(y, p, end);
  }

  /// The fused product of the rows from r that have this length, `together` at a time and without a loop inside.
  template <int length, bool far, int together = std::max(1, 8 / length)>
  HWY_INLINE void short_rows(const SparseTile& tile, Index& r, Index& p) const {
    constexpr int batch = length * together;
    for (; r + together <= tile.count && tile.lengths[r] == length && tile.lengths[r + together - 1] == length;
         r += together, p += batch) {
      double* rows[batch];
#pragma GCC unroll 16
      for (int e = 0; e < batch; ++e) rows[e] = row<far>(p + e);
#pragma GCC unroll 8
      for (int first = 0; first < batch; first += length) {
        R y = R::zero();
#pragma GCC unroll 16
        for (int e = first; e < first + length; ++e) y = y.plus(R::load(rows[e]), values, p + e);
#pragma GCC unroll 16
        for (int e = first; e < first + length; ++e)
          R::load(rows[e] + Width).plus(y, values, p + e).store(rows[e] + Width);
      }
    }
    if constexpr (together > 1)
      short_rows<length, far, 1>(tile, r, p);
    else if constexpr (length < 12)
      short_rows<length + 1, far>(tile, r, p);
  }
};

template <Sweep sweep, class Int, class Value, int Width, bool far>
void run(const SparseTile& shared, double* HWY_RESTRICT panel, double* HWY_RESTRICT local) {
  using R = Row<Width>;
  const SparseTile tile = shared;  // a copy, which stores cannot alias
  const Entries<Int, Value, Width, sweep == Sweep::fused ? 2 * Width : Width> entries{
      static_cast<const Int*>(tile.indices), static_cast<const Value*>(tile.values), panel};
  Index r = 0, p = 0;
  if constexpr (sweep == Sweep::fused && Width <= 4 && R::lanes > 1)
    if (tile.by_length) entries.template short_rows<1, far>(tile, r, p);
  for (; r < tile.count; p += tile.lengths[r++]) {
    const Index end = p + tile.lengths[r];
    if constexpr (sweep == Sweep::fused) {
      entries.template scatter<false>(entries.template gather<far>(p, end), p, end);
    } else {
      __builtin_prefetch(local + Index{tile.order[std::min(r + 6, tile.count - 1)]} * Width);
      double* const own = local + Index{tile.order[r]} * Width;
      if constexpr (sweep == Sweep::gather)
        R::load(own).plus(entries.template gather<far>(p, end)).store(own);
      else
        entries.template scatter<far>(R::load(own), p, end);
    }
  }
}

template <Sweep sweep, class Int, class Value, bool far>
SparseKernel by_width(Index width) {
  if (width <= 4) return width == 2 ? run<sweep, Int, Value, 2, far> : run<sweep, Int, Value, 4, far>;
  if (width == 8) return run<sweep, Int, Value, 8, far>;
  return width == 12 ? run<sweep, Int, Value, 12, far> : run<sweep, Int, Value, 16, far>;
}

template <Sweep sweep, class Int, bool far>
SparseKernel by_value(int bytes, Index width) {
  if (bytes == 0) return by_width<sweep, Int, void, far>(width);
  return bytes == 4 ? by_width<sweep, Int, float, far>(width) : by_width<sweep, Int, double, far>(width);
}

template <Sweep sweep>
SparseKernel by_index(SparseFormat format, Index width) {
  if (format.far) return by_value<sweep, std::uint32_t, true>(format.value_bytes, width);
  if (format.index_bytes == 2) return by_value<sweep, std::uint16_t, false>(format.value_bytes, width);
  return by_value<sweep, std::uint32_t, false>(format.value_bytes, width);
}

const char* target_name() { return hwy::TargetName(HWY_TARGET); }

SparseKernel by_sweep(Sweep sweep, SparseFormat format, Index width) {
  if (sweep == Sweep::fused) return by_index<Sweep::fused>(format, width);
  return sweep == Sweep::gather ? by_index<Sweep::gather>(format, width) : by_index<Sweep::scatter>(format, width);
}

}  // namespace tsvd::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace tsvd::detail {

HWY_EXPORT(by_sweep);
HWY_EXPORT(target_name);

const char* simd_name() { return HWY_DYNAMIC_DISPATCH(target_name)(); }

SparseKernel sparse_kernel(Sweep sweep, SparseFormat format, Index width) {
  return HWY_DYNAMIC_DISPATCH(by_sweep)(sweep, format, width);
}

}  // namespace tsvd::detail
#endif
