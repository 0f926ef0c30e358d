// What the rules are made of: traced kernel calls, temporaries and transfers.
#pragma once

#include <tsvd/lib/host/host.hpp>

namespace tsvd::detail {

/// One kernel call, which writes Y. `entries_read` counts those of its other operands.
template <Scalar T, Device D, class Kernel>
void call(std::string_view name, const View<T, D>& Y, double flops, Index entries_read, const Kernel& kernel) {
  if (Y.raw().size() == 0) return;
  const double bytes = bytes_of<T>(entries_read + Y.raw().size());
  traced(Y.device(), {.name = name, .rows = Y.rows(), .cols = Y.cols(), .flops = flops, .bytes = bytes}, kernel);
}

/// m n k flops, as a double so that it cannot overflow.
inline double flops(Index m, Index n, Index k = 1) {
  return static_cast<double>(m) * static_cast<double>(n) * static_cast<double>(k);
}

template <Scalar T, Device D>
Matrix<T, D> temporary(const D& context, Index rows, Index cols) {
  if (Trace* trace = context.active_trace())
    trace->record({.kind = Event::Kind::temporary, .name = "temporary", .rows = rows, .cols = cols});
  return Matrix<T, D>(context, rows, cols);
}

template <Scalar T>
Event transfer_event(std::string_view name, const Block<T>& X) {
  return {.kind = Event::Kind::transfer, .name = name, .rows = X.rows, .cols = X.cols, .bytes = bytes_of<T>(X.size())};
}

template <Scalar T, Device D>
void upload(const HostView<T>& from, const View<T, D>& to) {
  if (to.raw().size() == 0) return;
  traced(to.device(), transfer_event("to_device", to.raw()), [&] { to.device().upload(from.raw(), to.raw()); });
}

template <Scalar T, Device D>
HostMatrix<T> download(const View<T, D>& from) {
  HostMatrix<T> to(Host::of(from.device()), from.rows(), from.cols());
  if (to.raw().size() == 0) return to;
  traced(from.device(), transfer_event("to_host", to.raw()), [&] { from.device().download(from.raw(), to.raw()); });
  return to;
}

/// Y = alpha op(X) + beta Y, where X is Y itself or does not overlap it.
template <Scalar T, Device D>
void axpby(double alpha, const View<T, D>& X, bool transposed, double beta, const View<T, D>& Y) {
  const bool only_copies = alpha == 1 && beta == 0;
  call("axpby", Y, only_copies ? 0 : flops(Y.rows(), Y.cols()), X.raw().size(),
       [&] { Y.device().axpby(static_cast<T>(alpha), X.raw(), transposed, static_cast<T>(beta), Y.raw()); });
}

template <Scalar T, Device D>
void fill(double value, double diagonal, const View<T, D>& Y) {
  call("fill", Y, 0, 0, [&] { Y.device().fill(static_cast<T>(value), static_cast<T>(diagonal), Y.raw()); });
}

/// Y = beta Y. With beta = 0, Y is not read.
template <Scalar T, Device D>
void rescale(double beta, const View<T, D>& Y) {
  if (beta == 0)
    fill(0, 0, Y);
  else if (beta != 1)
    axpby(beta, Y, false, 0, Y);
}

/// Y = beta Y + alpha Z, where write(Z) overwrites Z. Z is Y itself if that is `safe` and beta is 0.
template <Scalar T, Device D, class Write>
void overwrite(const View<T, D>& Y, double beta, double alpha, bool safe, const Write& write) {
  if (safe && beta == 0) {
    write(Y);
    rescale(alpha, Y);
  } else {
    const Matrix<T, D> Z = temporary<T>(Y.device(), Y.rows(), Y.cols());
    write(Z);
    axpby(alpha, Z, false, beta, Y);
  }
}

}  // namespace tsvd::detail
