// The only places where ranks talk. Each does nothing in a context that has no ranks.
#pragma once

#include <cmath>
#include <vector>

#include <tsvd/dsl/calls.hpp>

namespace tsvd::detail {

/// Lets `exchange` change Y's entries, as contiguous doubles on the host.
template <Scalar T, Device D, class Exchange>
void through_host(const View<T, D>& Y, const Exchange& exchange) {
  const HostMatrix<T> H = download(Y);
  const Index m = Y.rows();
  std::vector<double> x(Y.raw().size());
  for (Index j = 0; j < Y.cols(); ++j) std::copy_n(H.raw().col(j), m, x.data() + j * m);
  exchange(*Y.device().ranks(), x);
  for (Index j = 0; j < Y.cols(); ++j) std::copy_n(x.data() + j * m, m, H.raw().col(j));
  upload<T>(H, Y);
}

/// Completes a sum over the long side, of which Y holds this rank's part.
template <Scalar T, Device D>
void sum_over_ranks(const View<T, D>& Y) {
  through_host(Y, [](const Ranks& ranks, std::vector<double>& x) { ranks.sum(x.data(), std::ssize(x)); });
}

/// Completes a reduction of each column.
template <Scalar T, Device D>
void reduce_over_ranks(Reduce how, const View<T, D>& Y) {
  through_host(Y, [how](const Ranks& ranks, std::vector<double>& x) {
    const Index n = std::ssize(x);
    std::vector<double> all(n * ranks.size);
    std::copy(x.begin(), x.end(), all.begin() + n * ranks.rank);
    ranks.sum(all.data(), std::ssize(all));
    std::fill(x.begin(), x.end(), 0);
    for (Index e = 0; e < std::ssize(all); ++e) {
      double& y = x[e % n];
      if (how == Reduce::leading)
        y = y != 0 ? y : all[e];
      else
        y = how == Reduce::norm ? std::hypot(y, all[e]) : std::max(y, all[e]);
    }
  });
}

/// Where ranks round differently, gives all of them rank 0's copy of a replicated result, so that they decide alike.
template <Scalar T, Device D>
void agree(const View<T, D>& Y) {
  const Ranks* const all = Y.device().ranks();
  if (!all || all->alike || Y.device().split()) return;
  through_host(Y, [](const Ranks& ranks, std::vector<double>& x) { ranks.broadcast(x.data(), std::ssize(x)); });
}

}  // namespace tsvd::detail
