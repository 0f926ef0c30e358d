// The list of devices. A device that joins it inherits every test.
#pragma once

#include <tsvd/tsvd.hpp>
#ifdef TSVD_TEST_CUDA
#include <tsvd/cuda.hpp>
#endif

#include "oracle.hpp"

namespace test {

/// A precision and a device for a test to run on. Templated tests call it `Where`.
template <class T, class D>
struct On {
  using Scalar = T;
  using Device = D;
  using Matrix = tsvd::Matrix<T, D>;
  static constexpr double eps = std::numeric_limits<T>::epsilon();

  D device = D();

  /// Copies X to the device, in this precision. `get` brings it back.
  Matrix put(const MatrixXd& X) const {
    const tsvd::HostMatrix<T> here(tsvd::Host(), X.rows(), X.cols());
    for (Index j = 0; j < X.cols(); ++j) std::copy_n(X.col(j).data(), X.rows(), here.raw().col(j));
    Matrix there(device);
    there = tsvd::to_device(here);
    return there;
  }

  tsvd::Operator<T, D> as_operator(const MatrixXd& A, Layout layout) const {
    return tsvd::make_operator(device, stored<T>(A, layout));
  }

  /// The names of the calls, temporaries and transfers that `job` makes, in order.
  std::string record(const std::function<void()>& job) {
    device.trace().start();
    job();
    device.trace().stop();
    std::string names;
    for (const tsvd::Event& event : device.trace().events()) {
      if (event.kind == tsvd::Event::Kind::allocation) continue;
      if (!names.empty()) names += ' ';
      names += event.name;
    }
    return names;
  }
};

template <class T, class D>
MatrixXd get(const tsvd::View<T, D>& X) {
  if constexpr (!D::addressable) {
    return get(tsvd::to_host(X));
  } else {
    MatrixXd copy(X.rows(), X.cols());
    for (Index j = 0; j < X.cols(); ++j) std::copy_n(X.raw().col(j), X.rows(), copy.col(j).data());
    return copy;
  }
}

inline tsvd::HostMatrix<> on_host(const MatrixXd& X) { return tsvd::to_host(On<double, tsvd::Cpu>().put(X)); }

using CpuDouble = On<double, tsvd::Cpu>;
using CpuFloat = On<float, tsvd::Cpu>;
#ifdef TSVD_TEST_CUDA
using CudaDouble = On<double, tsvd::Cuda>;
using CudaFloat = On<float, tsvd::Cuda>;
#define DEVICES test::CpuDouble, test::CpuFloat, test::CudaDouble, test::CudaFloat
#else
#define DEVICES test::CpuDouble, test::CpuFloat
#endif

}  // namespace test
