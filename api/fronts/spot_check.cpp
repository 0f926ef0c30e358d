#include <tsvd/api/fronts/spot_check.hpp>

#include <tsvd/algorithms/solver/accuracy.hpp>

namespace tsvd::detail {
namespace {

/// The matrix that the job decomposes, on the CPU and not packed.
template <Scalar T>
Operator<T, Cpu> host_operator(const RowTiles<T>& A, const Job& job) {
  const Cpu cpu(job.options.threads, job.memory);
  if (!job.centres()) return tiled_operator(cpu, A, Use::once);
  return centred_operator(cpu, standardize(scanned(A, cpu.threads()), job.scale, cpu.threads()), Use::once);
}

/// X w, in the place of `shape`.
template <Scalar T>
Matrix<T, Cpu> mixture(Matrix<T, Cpu> shape, const View<T, Cpu>& X, const HostView<>& w) {
  shape = X * to_device(cast<T>(w));
  return shape;
}

}  // namespace

template <Scalar T>
bool passes_spot_check(const RowTiles<T>& A, const Job& job, const Result<T, Cpu>& result) {
  const Index k = std::ssize(result.s);
  if (k == 0) return true;
  const Operator<T, Cpu> unscaled = host_operator(A, job);
  const Shape shape = Shape::of(unscaled.map());
  const Accuracy accuracy(shape, job.rank, job.options);
  const int exponent = shape.exponent;
  const Operator<T, Cpu> B = unscaled.counting(exponent);

  // Each triplet's weight is such that the residual which it claims adds at most `unit` to the mixture's.
  const double sigma_1 = std::ldexp(result.norm, exponent);
  const double unit = accuracy.floor(sigma_1);
  HostMatrix<> w(Host(), k, 1);
  HostMatrix<> s(Host(), k, 1);
  Rng rng{job.options.seed};
  w = randn(rng);
  for (Index i = 0; i < k; ++i) {
    s(i) = std::ldexp(result.s[i], exponent);
    const double claimed = result.residuals[i] * accuracy.unit_of_residual(s(i), sigma_1);
    w(i) = std::copysign(unit > 0 ? unit / (claimed + unit) : 1, w(i));
  }
  const HostMatrix<> sw = diag(s) * w;
  // By Hoeffding's inequality, k terms with random signs sum to more than this with a chance under 1e-7.
  const double most = 6 * std::sqrt(static_cast<double>(k)) * unit;

  const Matrix<T, Cpu> v = mixture(B.right_vectors(1), result.V, w);
  const bool unit_vectors = std::abs(norm(v) / norm(w) - 1) < 0.01;  // zeros would have no residual
  if (job.options.values_only) {
    const Matrix<T, Cpu> expected = mixture(B.right_vectors(1), result.V, HostMatrix<>(diag(s) * sw));
    return norm(B.t() * (B * v) - expected) <= 2 * sigma_1 * most && unit_vectors;
  }
  // The residual on the long side is small for any vectors, by the way they are finished. The other one is the test.
  if (is_wide(B)) return norm(B * v - mixture(B.left_vectors(1), result.U, sw)) <= most && unit_vectors;
  const Matrix<T, Cpu> u = mixture(B.left_vectors(1), result.U, w);
  return norm(B.t() * u - mixture(B.right_vectors(1), result.V, sw)) <= most && unit_vectors;
}

template bool passes_spot_check(const RowTiles<float>&, const Job&, const Result<float, Cpu>&);
template bool passes_spot_check(const RowTiles<double>&, const Job&, const Result<double, Cpu>&);

}  // namespace tsvd::detail
