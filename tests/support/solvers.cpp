#include "solvers.hpp"

#include "devices.hpp"

namespace test {
namespace {

/// By the entry that users of that device call.
template <class D, class T>
tsvd::Result<T, D> solve_on(const tsvd::Input<T>& A, const tsvd::Rank& rank, const tsvd::Options& options,
                            Centring centring) {
  const auto scaling = centring == Centring::scale ? tsvd::Scaling::unit_variance : tsvd::Scaling::none;
  if constexpr (std::is_same_v<D, tsvd::Cpu>) {
    return centring == Centring::none ? tsvd::svd(A, rank, options) : tsvd::pca(A, rank, options, scaling);
  } else {
    if (centring == Centring::none) return tsvd::svd(tsvd::make_operator(D(), A), rank, options);
    return tsvd::pca(D(), A, rank, options, scaling);
  }
}

template <class Where>
Solver solver_on() {
  using T = typename Where::Scalar;
  using D = typename Where::Device;
  return {fmt::format("{} in {}", D::name, sizeof(T) == 4 ? "float" : "double"), sizeof(T) == 4,
          [](const MatrixXd& A, Layout layout, const tsvd::Rank& rank, tsvd::Options options, Centring centring) {
            options.must_converge = false;
            const auto result = solve_on<D>(stored<T>(A, layout), rank, options, centring);
            VectorXd s(result.s.size());
            std::copy(result.s.begin(), result.s.end(), s.begin());
            return Answer{{result}, get(result.U), get(result.V),
                          s,        Where::eps,    options.tol.value_or(sizeof(T) == 4 ? 1e-4 : 1e-8)};
          }};
}

template <class... Where>
std::vector<Solver> solvers_on() {
  return {solver_on<Where>()...};
}

}  // namespace

const std::vector<Solver>& solvers() {
  static const std::vector<Solver> all = solvers_on<DEVICES>();
  return all;
}

void verify(const MatrixXd& A, const Answer& answer, const VectorXd& values) {
  const Index k = values.size();
  REQUIRE(answer.s.size() == k);
  if (k == 0) return;
  CHECK(answer.s.allFinite());
  CHECK(answer.s.minCoeff() >= 0);
  CHECK(std::is_sorted(answer.s.begin(), answer.s.end(), std::greater<>()));
  CHECK(skew(answer.U) < 200 * answer.eps);
  CHECK(skew(answer.V) < 200 * answer.eps);
  CHECK((answer.converged || !answer.hint.empty()));

  const double top = answer.s[0] > 0 ? answer.s[0] : 1,
               floor = 10 * answer.eps * std::sqrt(std::max(A.rows(), A.cols()));
  const MatrixXd B = A / top, AV = times(B, answer.V), AtU = times(B.transpose(), answer.U);
  for (Index i = 0; i < k; ++i) {
    CAPTURE(i);
    const double sigma = answer.s[i] / top, rho = std::max((AV.col(i) - sigma * answer.U.col(i)).norm(),
                                                           (AtU.col(i) - sigma * answer.V.col(i)).norm());
    CHECK(std::abs(answer.residuals[i] * (sigma > floor ? sigma : 1) - rho) <= 0.01 * rho + floor / 2);
    const VectorXd v = answer.V.col(i);
    CHECK(*std::find_if(v.begin(), v.end(),
                        [half = v.cwiseAbs().maxCoeff() / 2](double x) { return std::abs(x) >= half; }) > 0);
    const double rounding = 30 * answer.eps + 1e-13;  // the oracle rounds too
    CHECK(sigma <= values[i] / top + rounding);       // Ritz values approach from below
    if (!answer.converged) continue;
    CHECK(rho <= std::max(answer.tol * sigma, floor) + floor / 2);
    CHECK(std::abs(sigma - values[i] / top) <= answer.tol * values[i] / top + rounding);
  }
}

}  // namespace test
