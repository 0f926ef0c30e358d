#include <tsvd/lib/input/axes.hpp>

#include <cmath>

#include <tsvd/lib/error.hpp>
#include <tsvd/lib/system/memory.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail {

Axes::Axes(Block<double> V, const std::vector<double>& mean, const std::vector<double>& scale)
    : mean_(mean.empty() ? std::vector<double>(V.rows) : mean), origin_(V.cols) {
  require_memory(bytes_of<double>(V.size()), "the axes");
  weights_.reserve(V.size());
  for (Index j = 0; j < V.rows; ++j)
    for (Index c = 0; c < V.cols; ++c) weights_.push_back(V(j, c) / (scale.empty() ? 1 : scale[j]));
}

void Axes::add_zero(Index j, std::vector<double>& scores) const {
  for (Index c = 0; c < count(); ++c) scores[c] -= mean_[j] * weights_of(j)[c];
}

Axes Axes::for_columns(const std::vector<Index>& ours) const {
  require_memory(bytes_of<double>(columns() + std::ssize(ours), count() + 1), "the axes");
  Axes theirs = *this;
  theirs.weights_.assign(ours.size() * count(), 0);
  theirs.mean_.assign(ours.size(), 0);
  std::vector<bool> lacking(columns(), true);
  for (Index j = 0; j < std::ssize(ours); ++j) {
    if (ours[j] < 0) continue;
    std::copy_n(weights_of(ours[j]), count(), theirs.weights_.begin() + j * count());
    theirs.mean_[j] = mean_[ours[j]];
    lacking[ours[j]] = false;
  }
  for (Index j = 0; j < columns(); ++j)
    if (lacking[j]) add_zero(j, theirs.origin_);
  return theirs;
}

template <Scalar T>
void Axes::project(const RowTiles<T>& X, Block<double> scores, int threads) const {
  require(X.cols_of_A() == columns(), "the samples have {} columns, and the axes have {}", X.cols_of_A(), columns());
  const Index k = count();

  // A dense entry is centred before it is weighed, which loses no digits to a large mean. A sparse row starts as zeros.
  std::vector<double> start = origin_;
  for (Index j = 0; X.sparse && j < columns(); ++j) add_zero(j, start);
  const Array<double> sums(X.rows_of_A() * k);
  for (Index i = 0; i < X.rows_of_A(); ++i) std::ranges::copy(start, sums.begin() + i * k);

  for (Index t = 0; t < X.tiles(); ++t) {
    const Input<T> piece = X.piece_of_A(t);
    if (X.sparse) scan(piece, threads);  // which checks the indices
    const Index top = X.transposed ? 0 : X.cuts[t];
    const Index left = X.transposed ? X.cuts[t] : 0;
    const auto add = [&](Index i, Index j, double x) {
      if (nan_is_mean && !X.sparse && std::isnan(x)) return;
      const double centred = X.sparse ? x : x - mean_[left + j];
      const double* const weights = weights_of(left + j);
      double* const sum = sums.data() + (top + i) * k;
      for (Index c = 0; c < k; ++c) sum[c] += centred * weights[c];
    };
    const Index parts = piece.transposed ? 1 : parts_for(static_cast<double>(piece.nonzeros()), threads);
    parallel_ranges(parts, stored_rows(piece), 1,
                    [&](Index, Index first, Index rows) { for_each_entry(piece, first, first + rows, add); });
  }

  for (Index i = 0; i < scores.rows; ++i)
    for (Index c = 0; c < k; ++c) {
      require(std::isfinite(sums[i * k + c]), "row {} has an entry that is not finite, or too large", i + 1);
      scores(i, c) = sums[i * k + c];
    }
}

template void Axes::project(const RowTiles<float>&, Block<double>, int) const;
template void Axes::project(const RowTiles<double>&, Block<double>, int) const;

}  // namespace tsvd::detail
