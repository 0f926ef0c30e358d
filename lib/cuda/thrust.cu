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
    const Index i = e % X.rows, j = e / X.rows;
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
    x = inverse ? x / d[rows ? i : j] : x * d[rows ? i : j];
  }
};

template <class T>
struct Mirror {
  Block<T> W;
  _CCCL_HOST_DEVICE void operator()(T& x, Index i, Index j) const {
    if (i < j) x = W.data[j + i * W.ld];
  }
};

template <class T>
struct Gather {
  Reduce how;
  const T* bars;
  Block<T> X;
  Index lanes;

  _CCCL_HOST_DEVICE void operator()(T& y, Index lane, Index j) const {
    const T* const x = X.data + j * X.ld;
    if (how == Reduce::leading) {  // order matters, so each lane takes a run
      const Index end = lane + 1 < lanes ? (lane + 1) * Entrywise<T>::fan_in : X.rows;
      Index i = lane * Entrywise<T>::fan_in;
      while (i < end && fabs(static_cast<double>(x[i])) < bars[j]) ++i;
      y = i < end ? x[i] : 0;
      return;
    }
    double largest = 0, sum = 0;  // neighbouring lanes read neighbouring entries
    for (Index i = lane; i < X.rows; i += lanes) {
      const double size = fabs(static_cast<double>(x[i]));
      largest = size < HUGE_VAL ? fmax(largest, size) : HUGE_VAL;
    }
    const bool plain = how == Reduce::largest || largest == 0 || largest == HUGE_VAL;
    for (Index i = lane; !plain && i < X.rows; i += lanes) sum += (x[i] / largest) * (x[i] / largest);
    y = static_cast<T>(plain ? largest : largest * sqrt(sum));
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
void Entrywise<T>::reduce(Reduce how, const T* bars, Block<T> X, Block<T> Y) const {
  for_each_entry(stream, Y, Gather<T>{how, bars, X, Y.rows});
}

template struct Entrywise<float>;
template struct Entrywise<double>;

}  // namespace tsvd::detail
