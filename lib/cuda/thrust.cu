#include <tsvd/lib/cuda/thrust.hpp>

#include <thrust/for_each.h>
#include <thrust/iterator/counting_iterator.h>

#include <cmath>

#include <tsvd/lib/cuda/launch.hpp>

namespace tsvd::detail {
namespace {

/// Calls job(entry, i, j) on each entry of a block.
template <class T, class Job>
struct AtEntry {
  Block<T> X;
  Job job;
  _CCCL_HOST_DEVICE void operator()(Index e) const {
    const Index i = e % X.rows;
    const Index j = e / X.rows;
    job(X.data[i + j * X.ld], i, j);
  }
};

template <class T, class Job>
void for_each_entry(CUstream_st* stream, const Block<T>& X, const Job& job) {
  launch(stream, [=](const auto& policy) {
    thrust::for_each_n(policy, thrust::counting_iterator<Index>(0), X.size(), AtEntry<T, Job>{X, job});
  });
}

template <class T>
struct Fill {
  T value, diagonal;
  _CCCL_HOST_DEVICE void operator()(T& x, Index i, Index j) const { x = i == j ? diagonal : value; }
};

template <class T>
struct Scale {
  const T* d;
  bool rows, inverse;
  _CCCL_HOST_DEVICE void operator()(T& x, Index i, Index j) const {
    const T factor = d[rows ? i : j];
    x = inverse ? x / factor : x * factor;
  }
};

template <class T>
struct Mirror {
  Block<T> W;
  _CCCL_HOST_DEVICE void operator()(T& x, Index i, Index j) const {
    if (i < j) x = W.data[j + i * W.ld];
  }
};

/// One level of a reduction. Each column of X is shared among `lanes` GPU threads, and each of them writes one y.
template <class T>
struct ReduceLevel {
  Reduce how;
  const T* thresholds;
  Block<T> X;
  Index lanes;

  _CCCL_HOST_DEVICE void operator()(T& y, Index lane, Index j) const {
    const T* const x = X.data + j * X.ld;
    if (how == Reduce::leading)
      y = leading(x, lane, thresholds[j]);
    else if (how == Reduce::largest)
      y = static_cast<T>(largest(x, lane));
    else
      y = static_cast<T>(norm(x, lane));
  }

  /// Order matters for the leading entry, so each lane takes a run of consecutive entries.
  _CCCL_HOST_DEVICE T leading(const T* x, Index lane, T threshold) const {
    const Index end = lane + 1 < lanes ? (lane + 1) * Entrywise<T>::fan_in : X.rows;
    Index i = lane * Entrywise<T>::fan_in;
    while (i < end && fabs(static_cast<double>(x[i])) < threshold) ++i;
    return i < end ? x[i] : 0;
  }

  /// The largest magnitude, or infinity if an entry is not finite. Neighbouring lanes read neighbouring entries.
  _CCCL_HOST_DEVICE double largest(const T* x, Index lane) const {
    double most = 0;
    for (Index i = lane; i < X.rows; i += lanes) {
      const double size = fabs(static_cast<double>(x[i]));
      most = size < HUGE_VAL ? fmax(most, size) : HUGE_VAL;
    }
    return most;
  }

  /// The 2-norm, relative to the largest entry so that no square overflows or underflows.
  _CCCL_HOST_DEVICE double norm(const T* x, Index lane) const {
    const double scale = largest(x, lane);
    if (scale == 0 || scale == HUGE_VAL) return scale;
    double sum = 0;
    for (Index i = lane; i < X.rows; i += lanes) sum += (x[i] / scale) * (x[i] / scale);
    return scale * sqrt(sum);
  }
};

}  // namespace

template <class T>
void Entrywise<T>::fill(T value, T diagonal, Block<T> X) const {
  for_each_entry(stream, X, Fill<T>{value, diagonal});
}

template <class T>
void Entrywise<T>::scale(const T* d, bool rows, bool inverse, Block<T> Y) const {
  for_each_entry(stream, Y, Scale<T>{d, rows, inverse});
}

template <class T>
void Entrywise<T>::mirror(Block<T> W) const {
  for_each_entry(stream, W, Mirror<T>{W});
}

template <class T>
void Entrywise<T>::reduce(Reduce how, const T* thresholds, Block<T> X, Block<T> Y) const {
  for_each_entry(stream, Y, ReduceLevel<T>{.how = how, .thresholds = thresholds, .X = X, .lanes = Y.rows});
}

template struct Entrywise<float>;
template struct Entrywise<double>;

}  // namespace tsvd::detail
