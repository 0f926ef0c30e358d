// Sparse rows times row-major panels. Sums are in the panel's type, Real.
//
// There is a kernel for each sweep, index format, value type, panel width and instruction set. Together they take
// minutes to compile, so several files each instantiate a share.

// Highway includes this file once for each instruction set, and flips HWY_TARGET_TOGGLE in between.
#if defined(TSVD_SPARSE_SIMD_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef TSVD_SPARSE_SIMD_INL
#undef TSVD_SPARSE_SIMD_INL
#else
#define TSVD_SPARSE_SIMD_INL
#endif

#include <hwy/highway.h>

#include <algorithm>
#include <array>
#include <type_traits>

#include <tsvd/lib/cpu/sparse_simd.hpp>

// Makes each kernel one function. AddressSanitizer's checks would make that so long that it takes minutes to compile.
#if HWY_IS_ASAN || defined(__SANITIZE_ADDRESS__)
#define TSVD_INLINE inline
#else
#define TSVD_INLINE HWY_INLINE
#endif

// Unrolls a loop of up to 16 steps in full, which keeps its vectors in registers. The fallback without SIMD has too few
// registers for that, and leaves the choice to the compiler.
#undef TSVD_UNROLL
#if HWY_TARGET == HWY_SCALAR || HWY_TARGET == HWY_EMU128
#define TSVD_UNROLL
#else
#define TSVD_UNROLL _Pragma("GCC unroll 16")
#endif

HWY_BEFORE_NAMESPACE();
namespace tsvd::detail::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

inline constexpr bool has_simd = hn::MaxLanes(hn::ScalableTag<double>{}) > 1 && HWY_TARGET != HWY_EMU128;

/// One row of a panel, in registers.
template <class Real, int Width>
struct PanelRow {
  using Tag = hn::CappedTag<Real, Width == 12 ? 4 : Width>;  // the lanes are a power of two that divides the width
  static constexpr int lanes = hn::MaxLanes(Tag{});
  static constexpr int vectors = Width / lanes;
  hn::Vec<Tag> part[vectors];

  /// GCC would compile an implicit one for the baseline, into which NEON's vectors cannot be inlined.
  TSVD_INLINE PanelRow() {}

  static TSVD_INLINE PanelRow zero() {
    PanelRow row;
    TSVD_UNROLL
    for (int v = 0; v < vectors; ++v) row.part[v] = hn::Zero(Tag{});
    return row;
  }

  static TSVD_INLINE PanelRow load(const Real* from) {
    PanelRow row;
    TSVD_UNROLL
    for (int v = 0; v < vectors; ++v) row.part[v] = hn::Load(Tag{}, from + Index{v} * lanes);
    return row;
  }

  TSVD_INLINE void store(Real* to) const {
    TSVD_UNROLL
    for (int v = 0; v < vectors; ++v) hn::Store(part[v], Tag{}, to + Index{v} * lanes);
  }

  /// this + values[p] * other, or this + other if there are no values.
  template <class Value = void>
  TSVD_INLINE PanelRow plus(const PanelRow& other, const Value* values = nullptr, Index p = 0) const {
    PanelRow row;
    TSVD_UNROLL
    for (int v = 0; v < vectors; ++v) {
      if constexpr (std::is_void_v<Value>)
        row.part[v] = hn::Add(part[v], other.part[v]);
      else
        row.part[v] = hn::MulAdd(hn::Set(Tag{}, values[p]), other.part[v], part[v]);
    }
    return row;
  }
};

/// How many sums a gather keeps. Each addition waits for the one before, so a row of few vectors needs several.
constexpr int independent_sums(int vectors) {
  if (vectors == 1) return 4;
  return vectors <= 4 ? 2 : 1;
}

/// The entries of a tile, and the panel that they index, whose rows are `stride` entries apart. Value is void if all
/// values are 1.
template <class Real, class Int, class Value, int Width, Index stride>
struct Entries {
  using Row = PanelRow<Real, Width>;

  /// The entries in one step of a gather's main loop.
  static constexpr int gather_step = 4;
  static constexpr int gather_sums = independent_sums(Row::vectors);
  /// The entries in one step of a scatter. Scalar code is long enough without batches.
  static constexpr int largest_batch = has_simd ? 8 : 1;
  /// The longest row that has unrolled code of its own in a fused sweep.
  static constexpr int longest_short_row = 12;
  static constexpr Index longest_float_sum = 512;
  /// The matrix is prefetched further ahead than the panel, because prefetching the panel reads its indices.
  static constexpr Index matrix_prefetch_distance = 4 * prefetch_distance;

  const Int* HWY_RESTRICT indices;
  const Value* HWY_RESTRICT values;
  Real* HWY_RESTRICT panel;

  /// The panel's row for entry p.
  template <bool prefetch>
  TSVD_INLINE Real* panel_row(Index p) const {
    if constexpr (prefetch) {
      TSVD_UNROLL
      for (Index line = 0; line < stride; line += per_cache_line<Real>)
        __builtin_prefetch(panel + indices[p + prefetch_distance] * stride + line);
    }
    return panel + indices[p] * stride;
  }

  /// Non-temporal, so that the matrix does not push the panel out of the caches.
  TSVD_INLINE void prefetch_matrix(Index p) const {
    __builtin_prefetch(indices + p + matrix_prefetch_distance, 0, prefetch_non_temporal);
    if constexpr (!std::is_void_v<Value>)
      __builtin_prefetch(values + p + matrix_prefetch_distance, 0, prefetch_non_temporal);
  }

  /// The sum, over the entries [p, end), of each value times its row of the panel.
  template <bool prefetch>
  TSVD_INLINE Row gather(Index p, Index end) const {
    Row y = Row::zero();
    if (end - p >= 2 * gather_step) {
      Row sums[gather_sums];
      std::fill_n(sums, gather_sums, y);
      for (; p + gather_step <= end; p += gather_step) {
        if constexpr (prefetch) prefetch_matrix(p);
        TSVD_UNROLL
        for (int e = 0; e < gather_step; ++e)
          sums[e % gather_sums] = sums[e % gather_sums].plus(Row::load(panel_row<prefetch>(p + e)), values, p + e);
      }
      for (const Row& sum : sums) y = y.plus(sum);
    }
    for (; p < end; ++p) y = y.plus(Row::load(panel_row<prefetch>(p)), values, p);
    return y;
  }

  /// The same with no long sum in float, whose rounding errors would grow with its length.
  template <bool prefetch>
  TSVD_INLINE Row gather_in_stretches(Index p, Index end) const {
    if (std::is_same_v<Real, double> || end - p <= longest_float_sum) return gather<prefetch>(p, end);
    HWY_ALIGN std::array<Real, Width> sums{};
    std::array<double, Width> totals{};
    for (; p < end; p += longest_float_sum) {
      gather<prefetch>(p, std::min(end, p + longest_float_sum)).store(sums.data());
      for (int j = 0; j < Width; ++j) totals[j] += sums[j];
    }
    for (int j = 0; j < Width; ++j) sums[j] = static_cast<Real>(totals[j]);
    return Row::load(sums.data());
  }

  /// For the entries [p, end), adds each value times y to the last `Width` entries of its row of the panel. What full
  /// batches leave goes in at most one batch of each smaller power of two.
  ///
  /// The indices of a batch are all read before its first store, which would otherwise hold up the loads behind it.
  template <bool prefetch, int batch = largest_batch>
  TSVD_INLINE void scatter(const Row& y, Index p, Index end) const {
    for (; p + batch <= end; p += batch) {
      Real* to[batch];
      TSVD_UNROLL
      for (int e = 0; e < batch; ++e) to[e] = panel_row<prefetch>(p + e) + stride - Width;
      TSVD_UNROLL
      for (int e = 0; e < batch; ++e) Row::load(to[e]).plus(y, values, p + e).store(to[e]);
      if constexpr (batch < largest_batch) {
        p += batch;
        break;
      }
    }
    if constexpr (batch > 1) scatter<prefetch, batch / 2>(y, p, end);
  }

  /// The fused product of the short rows of a tile that is sorted by length, starting with those of this length. They
  /// go `together` at a time, to fill a batch, and without a loop inside. Advances row r and entry p past them.
  template <int length, bool prefetch, int together = std::max(1, largest_batch / length)>
  TSVD_INLINE void fuse_short_rows(const SparseTile& tile, Index& r, Index& p) const {
    constexpr int batch = length * together;
    while (r + together <= tile.listed && tile.lengths[r] == length && tile.lengths[r + together - 1] == length) {
      Real* rows[batch];
      TSVD_UNROLL
      for (int e = 0; e < batch; ++e) rows[e] = panel_row<prefetch>(p + e);
      TSVD_UNROLL
      for (int first = 0; first < batch; first += length) {
        Row y = Row::zero();
        TSVD_UNROLL
        for (int e = first; e < first + length; ++e) y = y.plus(Row::load(rows[e]), values, p + e);
        TSVD_UNROLL
        for (int e = first; e < first + length; ++e)
          Row::load(rows[e] + Width).plus(y, values, p + e).store(rows[e] + Width);
      }
      r += together;
      p += batch;
    }
    if constexpr (together > 1)
      fuse_short_rows<length, prefetch, 1>(tile, r, p);
    else if constexpr (length < longest_short_row)
      fuse_short_rows<length + 1, prefetch>(tile, r, p);
  }
};

/// Sorting by length visits the rows of `local` out of order, so each is prefetched this many rows early.
inline constexpr Index local_prefetch_distance = 6;

/// A SparseKernel.
template <class Real, Sweep sweep, IndexFormat format, class Value, int Width>
void sweep_tile(const SparseTile& shared, Real* HWY_RESTRICT panel, Real* HWY_RESTRICT local) {
  using Row = PanelRow<Real, Width>;
  using Int = std::conditional_t<format == IndexFormat::narrow, std::uint16_t, std::uint32_t>;
  constexpr bool prefetch = format == IndexFormat::wide && Width > 1;
  constexpr Index stride = sweep == Sweep::fused ? 2 * Width : Width;
  // Borrowed rows are not sorted by length.
  constexpr bool unrolls_short_rows =
      sweep == Sweep::fused && format != IndexFormat::borrowed && Width * sizeof(Real) <= 32 && has_simd;

  const SparseTile tile = shared;  // a copy, which stores cannot alias
  const Entries<Real, Int, Value, Width, stride> entries{static_cast<const Int*>(tile.indices),
                                                         static_cast<const Value*>(tile.values), panel};
  Index r = 0;  // the listed row
  Index p = 0;  // its first entry
  if constexpr (unrolls_short_rows) {
    if (tile.by_length) entries.template fuse_short_rows<1, prefetch>(tile, r, p);
  }
  for (; r < tile.listed; ++r) {
    const Index end = p + tile.lengths[r];
    if constexpr (sweep == Sweep::fused) {
      // The gather has fetched the rows that the scatter needs.
      entries.template scatter<false>(entries.template gather_in_stretches<prefetch>(p, end), p, end);
    } else {
      __builtin_prefetch(local + Index{tile.order[std::min(r + local_prefetch_distance, tile.listed - 1)]} * Width);
      Real* const own = local + Index{tile.order[r]} * Width;
      if constexpr (sweep == Sweep::gather)
        Row::load(own).plus(entries.template gather<prefetch>(p, end)).store(own);
      else
        entries.template scatter<prefetch>(Row::load(own), p, end);
    }
    p += tile.lengths[r];
  }
}

template <class Real, Sweep sweep, IndexFormat format, class Value>
SparseKernel<Real> kernel_of_width(Index width) {
  if constexpr (std::is_same_v<Real, double>) {
    if (width == 1) return sweep_tile<Real, sweep, format, Value, 1>;
    if (width == 2) return sweep_tile<Real, sweep, format, Value, 2>;
    if (width == 12) return sweep_tile<Real, sweep, format, Value, 12>;
  }
  if (width == 4) return sweep_tile<Real, sweep, format, Value, 4>;
  if (width == 8) return sweep_tile<Real, sweep, format, Value, 8>;
  return sweep_tile<Real, sweep, format, Value, 16>;
}

template <class Real, Sweep sweep, IndexFormat format>
SparseKernel<Real> kernel_for(int value_bytes, Index width) {
  if constexpr (format != IndexFormat::borrowed) {
    if (value_bytes == 0) return kernel_of_width<Real, sweep, format, void>(width);
  }
  if (value_bytes == sizeof(float)) return kernel_of_width<Real, sweep, format, float>(width);
  return kernel_of_width<Real, sweep, format, Real>(width);
}

}  // namespace tsvd::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
