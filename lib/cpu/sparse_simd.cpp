// Sparse rows times row-major panels. Sums are in double whatever the matrix's precision: a scatter adds up a whole
// column term by term.
#include <tsvd/lib/cpu/simd.hpp>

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
  using Tag = hn::CappedTag<double, Width>;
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

template <Sweep sweep, class Int, class Value, int Width>
void run(const SparseTile& tile, double* HWY_RESTRICT panel, double* HWY_RESTRICT local) {
  using R = Row<Width>;
  constexpr Index stride = sweep == Sweep::fused ? 2 * Width : Width;
  const auto* HWY_RESTRICT const indices = static_cast<const Int*>(tile.indices);
  const auto* HWY_RESTRICT const values = static_cast<const Value*>(tile.values);
  const std::uint32_t* const lengths = tile.lengths;
  const std::uint16_t* const order = tile.order;
  double* const z = panel + stride - Width;
  for (Index r = 0, count = tile.count, begin = 0; r < count; ++r) {
    const Index end = begin + lengths[r];
    R y = R::zero();
    if constexpr (sweep == Sweep::scatter) {
      y = R::load(local + Index{order[r]} * Width);
    } else {
      Index p = begin;
      if (end - p >= 8) {  // several sums, since each waits for its last addition
        R y1 = y, y2 = y, y3 = y;
        for (; p + 4 <= end; p += 4) {
          y = y.plus(R::load(panel + indices[p] * stride), values, p);
          y1 = y1.plus(R::load(panel + indices[p + 1] * stride), values, p + 1);
          y2 = y2.plus(R::load(panel + indices[p + 2] * stride), values, p + 2);
          y3 = y3.plus(R::load(panel + indices[p + 3] * stride), values, p + 3);
        }
        y = y.plus(y1).plus(y2.plus(y3));
      }
      for (; p < end; ++p) y = y.plus(R::load(panel + indices[p] * stride), values, p);
    }
    if constexpr (sweep == Sweep::gather) {
      y.store(local + Index{order[r]} * Width);
    } else {
      for (Index p = begin; p < end; ++p) {
        double* const to = z + indices[p] * stride;
        R::load(to).plus(y, values, p).store(to);
      }
    }
    begin = end;
  }
}

template <Sweep sweep, class Int, class Value>
SparseKernel by_width(Index width) {
  if (width <= 4) return width == 2 ? run<sweep, Int, Value, 2> : run<sweep, Int, Value, 4>;
  return width == 8 ? run<sweep, Int, Value, 8> : run<sweep, Int, Value, 16>;
}

template <Sweep sweep, class Int>
SparseKernel by_value(int bytes, Index width) {
  if (bytes == 0) return by_width<sweep, Int, void>(width);
  return bytes == 4 ? by_width<sweep, Int, float>(width) : by_width<sweep, Int, double>(width);
}

template <Sweep sweep>
SparseKernel by_index(SparseFormat format, Index width) {
  if (format.index_bytes == 2) return by_value<sweep, std::uint16_t>(format.value_bytes, width);
  return by_value<sweep, std::uint32_t>(format.value_bytes, width);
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
