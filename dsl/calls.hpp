// What the rules are made of: traced kernel calls, temporaries and transfers.
#pragma once

#include <tsvd/dsl/nodes.hpp>

namespace tsvd::detail {

/// One kernel call that writes Y and reads that many other entries.
template <Scalar T, Device D, class Kernel>
void call(std::string_view name, const View<T, D>& Y, double flops, Index read, const Kernel& kernel) {
  const auto bytes = static_cast<double>(sizeof(T) * (read + Y.raw().size()));
  if (Y.raw().size() > 0) traced(Y.device(), {Event::Kind::call, name, Y.rows(), Y.cols(), flops, bytes}, kernel);
}

inline double flops(Index m, Index n, Index k) {
  return static_cast<double>(m) * static_cast<double>(n) * static_cast<double>(k);
}

template <Scalar T, Device D>
Matrix<T, D> temporary(const D& context, Index rows, Index cols) {
  if (Trace* trace = context.active_trace()) trace->record({Event::Kind::temporary, "temporary", rows, cols});
  return Matrix<T, D>(context, rows, cols);
}

template <Scalar T, Device D>
void upload(const HostView<T>& from, const View<T, D>& to) {
  const Event event{
      Event::Kind::transfer, "to_device", to.rows(), to.cols(), 0, flops(to.rows(), to.cols(), sizeof(T))};
  if (to.raw().size() > 0) traced(to.device(), event, [&] { to.device().upload(from.raw(), to.raw()); });
}

template <Scalar T, Device D>
HostMatrix<T> download(const View<T, D>& from) {
  HostMatrix<T> to(Host::of(from.device()), from.rows(), from.cols());
  const Event event{Event::Kind::transfer, "to_host", to.rows(), to.cols(), 0, flops(to.rows(), to.cols(), sizeof(T))};
  if (to.raw().size() > 0) traced(from.device(), event, [&] { from.device().download(from.raw(), to.raw()); });
  return to;
}

/// Y = alpha op(X) + beta Y, where X is Y itself or does not overlap it.
template <Scalar T, Device D>
void axpby(double alpha, const View<T, D>& X, bool transposed, double beta, const View<T, D>& Y) {
  const Index size = Y.raw().size();
  call("axpby", Y, beta == 0 && alpha == 1 ? 0 : static_cast<double>(size), size,
       [&] { Y.device().axpby(static_cast<T>(alpha), X.raw(), transposed, static_cast<T>(beta), Y.raw()); });
}

template <Scalar T, Device D>
void fill(double value, double diagonal, const View<T, D>& Y) {
  call("fill", Y, 0, 0, [&] { Y.device().fill(static_cast<T>(value), static_cast<T>(diagonal), Y.raw()); });
}

/// Y = beta Y
template <Scalar T, Device D>
void rescale(double beta, const View<T, D>& Y) {
  if (beta != 1) beta == 0 ? fill(0, 0, Y) : axpby(beta, Y, false, 0, Y);
}

/// Y = beta Y + alpha Z, where write(Z) overwrites Z. Z is Y itself if that is `safe` and beta is 0.
template <Scalar T, Device D, class Write>
void overwrite(const View<T, D>& Y, double beta, double alpha, bool safe, const Write& write) {
  if (safe && beta == 0) return write(Y), rescale(alpha, Y);
  const Matrix<T, D> Z = temporary<T>(Y.device(), Y.rows(), Y.cols());
  write(Z);
  axpby(alpha, Z, false, beta, Y);
}

}  // namespace tsvd::detail
