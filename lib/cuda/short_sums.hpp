// Keeps the sums of a sparse product short in float. cuSPARSE may add a sum's terms in order, and a column of a million
// entries would then leave a residual above the tolerance. Only the offsets are made anew.
#pragma once

#include <tsvd/lib/cuda/slabs.hpp>

namespace tsvd::detail {

/// What one SpMM call takes of a slab, and how its product joins the result.
template <class T>
struct Summand {
  enum class Joins {
    in_place,   ///< SpMM adds it to the result
    apart,      ///< it is made apart, and then added
    by_pieces,  ///< the same, and rows first_piece[i] to first_piece[i + 1] of it are pieces of the result's row i
  };
  Slab<T> S;
  Joins joins = Joins::in_place;
  Array<std::int32_t> first_piece = {};
};

/// For S B: the same entries, with each long row cut into several.
template <class T>
Summand<T> with_short_rows(const Cuda& cuda, const Slab<T>& S) {
  if (S.cols < 2 * float_stretch) return {S};
  const Array<std::int32_t> offsets = downloaded(cuda, S.offsets.data(), S.rows + 1);
  const auto is_long = [](Index begin, Index end) { return end - begin >= 2 * float_stretch; };
  if (std::ranges::adjacent_find(offsets, is_long) == offsets.end()) return {S};

  std::vector<std::int32_t> starts;
  std::vector<std::int32_t> first_piece{0};
  for (Index i = 0; i < S.rows; ++i) {
    for (Index p = offsets[i]; p < offsets[i + 1]; p += float_stretch) starts.push_back(static_cast<std::int32_t>(p));
    first_piece.push_back(static_cast<std::int32_t>(starts.size()));
  }
  Slab<T> pieces = S;
  pieces.rows = std::ssize(starts);
  starts.push_back(offsets[S.rows]);
  pieces.offsets = uploaded<std::int32_t>(cuda, starts.data(), pieces.rows + 1);
  return {.S = pieces,
          .joins = Summand<T>::Joins::by_pieces,
          .first_piece = uploaded<std::int32_t>(cuda, first_piece.data(), S.rows + 1)};
}

/// For S'B: thin slabs, whose columns are short.
template <class T>
std::vector<Summand<T>> with_short_columns(const Cuda& cuda, const Slab<T>& S) {
  constexpr Index usual_rows = 4 * float_stretch;  // a launch for fewer would cost more than its work
  constexpr Index least_per_column = 64;           // nonzeros, so that adding up the products costs little beside them
  const Index nonzeros = round_up(std::max(S.nonzeros() * usual_rows / S.rows, least_per_column * S.cols), 4);
  if (2 * nonzeros > S.nonzeros()) return {{S}};
  const Array<std::int32_t> offsets = downloaded(cuda, S.offsets.data(), S.rows + 1);
  std::vector<Summand<T>> summands;
  for (Slab<T>& thin : cut_into_slabs(cuda, S.cols, std::span<const std::int32_t>(offsets.data(), S.rows + 1),
                                      S.indices, S.values, nonzeros)) {
    thin.first_row += S.first_row;
    summands.push_back({.S = std::move(thin), .joins = Summand<T>::Joins::apart});
  }
  return summands;
}

/// The SpMM calls that make up S B, or S'B if `transposing`.
template <class T>
std::vector<Summand<T>> summands_of(const Cuda& cuda, const Slabs<T>& S, bool transposing) {
  std::vector<Summand<T>> all;
  for (const Slab<T>& slab : S) {
    if (std::same_as<T, double>)
      all.push_back({slab});
    else if (transposing)
      std::ranges::move(with_short_columns(cuda, slab), std::back_inserter(all));
    else
      all.push_back(with_short_rows(cuda, slab));
  }
  return all;
}

}  // namespace tsvd::detail
